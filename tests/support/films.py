"""Films of simulated cells as tables of nuclei, with a detector's errors."""

import numpy as np
import pandas as pd

from wellpilot.simulate.cells import Culture
from wellpilot.simulate.plate import simulated_plate
from wellpilot.simulate.settings import SimulationSettings
from wellpilot.simulate.truth import true_nuclei

WIDTH = 13
CONTROL = Culture(0.04, lifelike=True)
G1_HOURS, CYCLE_HOURS = 9, 20


def plate_of(cultures, hours=36, interval=0.5, **settings):
    """The lazy plate, and its specimen."""
    scans = round(hours / interval) + 1
    imaging = {"fields": 1, "scans": scans, "interval": f"{interval} h", **settings}
    return simulated_plate(SimulationSettings(**imaging), cultures)


def true_film(cultures, *when, **settings):
    """The nuclei that show a colour, with their true cells."""
    nuclei = true_nuclei(*plate_of(cultures, *when, **settings))
    return nuclei[nuclei.phase != ""].reset_index(drop=True)


def detected(nuclei, seed=0, missed=0.03):
    """Without the cells' numbers, and with some rows lost and some made up."""
    rng = np.random.default_rng(seed)
    false = nuclei.sample(frac=missed / 2, random_state=rng)
    false[["y", "x"]] = rng.uniform(0, nuclei.x.max(), (len(false), 2))
    seen = pd.concat(
        [nuclei[rng.random(len(nuclei)) > missed], false[false.phase != "dead"]]
    )
    return seen.drop(columns=["cell", "parent"])


def map_of(folder, *treatments):
    """For the wells of `plate_of`, up to three."""
    rows = [f"A{n},{name}" for n, name in enumerate(treatments, 1)]
    (path := folder / "map.csv").write_text("\n".join(["well,treatment", *rows]))
    return path


def walkers(*paths, interval=0.5):
    """Each path gives (y, x) for each scan, or None where it is not seen."""
    rows = [
        (scan, scan * interval, *place)
        for path in paths
        for scan, place in enumerate(path)
        if place
    ]
    return pd.DataFrame(rows, columns=["scan", "hours", "y", "x"])
