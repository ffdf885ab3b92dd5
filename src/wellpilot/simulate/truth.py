"""What a simulated plate truly holds: its counts, its tracks and each cell's life."""

from itertools import product

import numpy as np
import pandas as pd

from wellpilot.data.quantities import CLASS_NAMES
from wellpilot.data.timelapse import Plate
from wellpilot.simulate.cells import (
    AGE,
    CELL,
    CLASS,
    DYING,
    PARENT,
    PROGRESS,
    STEP_HOURS,
    Colony,
    X,
    Y,
)
from wellpilot.simulate.plate import Specimen


def truth_table(plate: Plate, specimen: Specimen) -> pd.DataFrame:
    """A row an image: `count` nuclei in G1, of `nuclei` in all."""
    rows = [
        (str(well), field, scan, hours, *specimen.truth(w, field, hours))
        for (w, well), field, (scan, hours) in product(
            enumerate(plate.wells), range(plate.fields), enumerate(plate.hours)
        )
    ]
    columns = ["well", "field", "scan", "hours", "count", "nuclei"]
    return pd.DataFrame(rows, columns=columns)


def true_nuclei(plate: Plate, specimen: Specimen) -> pd.DataFrame:
    """Those in view, as `lineages` reads them. A dark one has no phase."""
    frames = []
    for (w, well), field, (scan, hours) in product(
        enumerate(plate.wells), range(plate.fields), enumerate(plate.hours)
    ):
        colony = specimen.colony(w, field)
        cells = (cells := colony.at(hours))[colony.in_view(cells)]
        y, x = (specimen.nucleus * cells[:, [Y, X]]).round(2).T
        place = {"well": str(well), "field": field, "scan": scan, "hours": hours}
        phase = np.array([*CLASS_NAMES, ""])[cells[:, CLASS].astype(int)]
        names = {
            "cell": cells[:, CELL].astype(int),
            "parent": cells[:, PARENT].astype(int),
        }
        frames.append(pd.DataFrame(place | {"y": y, "x": x, "phase": phase} | names))
    nuclei = pd.concat(frames, ignore_index=True)
    return nuclei.assign(parent=nuclei["parent"].astype("Int64").replace(0, None))


def true_cells(plate: Plate, specimen: Specimen) -> pd.DataFrame:
    """As cells.csv, with the cells just beyond the image's edge too."""
    lives = {
        (str(well), field): _lives(specimen.colony(w, field), plate.hours[-1])
        for (w, well), field in product(enumerate(plate.wells), range(plate.fields))
    }
    return pd.concat(lives, names=["well", "field"]).reset_index(["well", "field"])


def _lives(colony: Colony, hours: float) -> pd.DataFrame:
    """A row for each cell until then, seen or not. Hours are on the clock."""
    tick = STEP_HOURS / colony.culture.haste
    steps = []
    for step in range(int(hours / tick + 1e-6) + 1):
        cells = colony.state(step)[:, [CELL, PARENT, PROGRESS, DYING, AGE]]
        steps.append(np.column_stack([cells, np.full(len(cells), step * tick)]))
    names = ["cell", "parent", "progress", "dying", "age", "hours"]
    rows = pd.DataFrame(np.concatenate(steps), columns=names)
    killed, rows = rows["cell"][rows["dying"] >= 0], rows[rows["dying"] < 0]
    lives = rows.groupby("cell").agg(
        parent=("parent", "first"), first=("hours", "min"), last=("hours", "max")
    )
    gain = rows.groupby("cell")["progress"].diff()
    turn = rows["hours"] - tick * (rows["progress"] - 1) / gain
    turn = turn[(rows["progress"] >= 1) & (rows["progress"] - gain < 1)]
    early = rows.groupby("cell")["age"].first() / colony.culture.haste
    born = (lives["first"] - early).where(lives["parent"] > 0)
    g1_end = pd.Series(turn.to_numpy(), rows["cell"][turn.index]).reindex(lives.index)
    fates = {
        "divided": lives.index.isin(lives["parent"]),
        "died": lives.index.isin(killed),
        "lost": lives["last"] < hours - tick + 1e-6,
    }
    end = born.groupby(lives["parent"]).first().reindex(lives.index)
    return (
        pd.DataFrame(
            {
                "parent": lives["parent"].where(born.notna()).astype("Int64"),
                "first_hours": lives["first"],
                "last_hours": lives["last"],
                "fate": np.select(list(fates.values()), list(fates), "film ended"),
                "g1_hours": g1_end - born,
                "s_g2_m_hours": end - g1_end,
                "cycle_hours": end - born,
            }
        )
        .reset_index()
        .astype({"cell": int})
    )
