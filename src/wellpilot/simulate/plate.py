"""Simulated plates, rendered on demand, with their truth; the sample is one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array
from wellpilot.data.contents import Content
from wellpilot.data.timelapse import ImageKey, Plate
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import FORMATS, Well
from wellpilot.measure.settings import MeasureSettings
from wellpilot.simulate.camera import CHANNELS, GREEN, RED, photograph
from wellpilot.simulate.cells import PROGRESS, Colony, Culture
from wellpilot.simulate.settings import SimulationSettings

JITTER = 0.1
"""The stage's error, in nucleus widths."""


def varied_cultures(wells: int, seed: int) -> list[Culture]:
    """Wells that differ: in density, by a drug, by synchrony, and one that is empty."""
    rng = np.random.default_rng((seed, wells))
    cultures = [
        Culture(
            density=min(0.2, 0.07 * rng.lognormal(0, 0.4)),
            drug_hours=rng.uniform(2, 10) if turn % 6 == 1 else np.inf,
            phase=rng.uniform(0, 2) if turn % 3 == 2 else None,
        )
        for turn in rng.permutation(wells)
    ]
    if wells >= 4:
        cultures[-1] = Culture(density=0)
    return cultures


class Specimen:
    """Living wells that can be photographed at any time, in any order."""

    def __init__(
        self,
        cultures: Sequence[Culture],
        size: int,
        seed: int,
        remember: bool = True,
        nucleus: float | None = None,
    ) -> None:
        self.cultures, self.size, self.seed = cultures, size, seed
        self.nucleus = nucleus or max(13.0, size / 75)  # 40 px in 3000, as in the paper
        self._remember = remember
        self._colonies: dict[tuple[int, int], Colony] = {}

    def _colony(self, well: int, field: int) -> Colony:
        if (well, field) not in self._colonies:
            self._colonies[well, field] = Colony(
                self.cultures[well],
                self.size / self.nucleus,
                (self.seed, well, field, 1),
                self._remember,
            )
        return self._colonies[well, field]

    def image(
        self,
        well: int,
        field: int,
        hours: float,
        channel: str,
        exposures_before: int,
        arrived: float | None = None,
    ) -> Array:
        """`arrived` is when the stage came, if earlier: its error is from then."""
        place, moment = (self.seed, well, field), round(hours * 3600)
        came = moment if arrived is None else round(arrived * 3600)
        side = self.size / self.nucleus
        dust = np.random.default_rng((*place, 2))
        stage = np.random.default_rng((*place, 3, came))
        return photograph(
            self._colony(well, field).at(hours),
            dust.uniform(0, side, (dust.poisson(1 + side / 20), 2)),
            channel,
            size=self.size,
            nucleus=self.nucleus,
            shift=stage.normal(0, JITTER * self.nucleus, 2),
            exposures_before=exposures_before,
            rng=np.random.default_rng((*place, 4, moment, CHANNELS.index(channel))),
        )

    def truth(self, well: int, field: int, hours: float) -> tuple[int, int]:
        """Nuclei in G1, and all nuclei, whose centre is in view."""
        colony = self._colony(well, field)
        cells = colony.at(hours)
        progress = cells[colony.in_view(cells), PROGRESS]
        return int((progress < 1).sum()), len(progress)


@dataclass(frozen=True)
class _Rendering:
    specimen: Specimen
    key: ImageKey
    hours: float

    def read(self) -> Array:
        well, field, scan, channel = self.key
        return self.specimen.image(well, field, self.hours, CHANNELS[channel], scan)

    def fingerprint(self) -> str:
        specimen, well = self.specimen, self.key.well
        made_from = specimen.cultures[well], specimen.size, specimen.seed
        return f"{made_from} {self.key} {self.hours}"


def simulated_plate(
    settings: SimulationSettings,
    cultures: Sequence[Culture] | None = None,
    nucleus: float | None = None,
) -> tuple[Plate, Specimen]:
    """A lazy plate, and the specimen that knows its truth."""
    cultures = cultures or varied_cultures(settings.wells, settings.seed)
    specimen = Specimen(cultures, settings.size, settings.seed, nucleus=nucleus)
    plate_format = next(n for n in FORMATS if n >= len(cultures))
    columns = FORMATS[plate_format][1]
    hours = np.arange(settings.scans) * settings.interval
    shape = (len(cultures), settings.fields, settings.scans, len(CHANNELS))
    plate = Plate(
        format="simulated",
        path=None,
        wells=tuple(Well(*divmod(n, columns)) for n in range(len(cultures))),
        plate_format=plate_format,
        channels=CHANNELS,
        hours=hours,
        shape=(settings.size, settings.size),
        dtype=np.dtype(np.uint16),
        present=np.ones(shape, bool),
        locate=lambda key: _Rendering(specimen, key, hours[key.scan]),
    )
    return plate, specimen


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


SAMPLE_RECIPE = MeasureSettings(channel=RED, count="nuclei", green_channel=GREEN)
"""Nuclei in both colours, which the G1 share needs."""

# Small images of small, quick cells: enough for an answer, measured in seconds.
# Scripts count on the released wells, fields and hours.
_IMAGING = SimulationSettings(fields=4, size=112)
_NUCLEUS = 5.5
_UNTREATED = Culture(density=0.04, haste=2)
_HILL = 1.5


@dataclass(frozen=True)
class Drug:
    """At `ec50` it has half of its greatest effect on the growth rate."""

    name: str
    unit: str
    doses: tuple[float, ...]
    ec50: float
    most_slowing: float = 0.0
    most_killing: float = 0.0

    def culture(self, dose: float) -> Culture:
        effect = 1 / (1 + (self.ec50 / dose) ** _HILL)
        return replace(
            _UNTREATED,
            slowing=effect * self.most_slowing,
            killing=effect * self.most_killing,
        )


ARRESTER = Drug("Arrester", "nM", (10, 30, 100, 300, 1000), 80, most_slowing=0.9)
KILLER = Drug("Killer", "µM", (0.1, 0.3, 1, 3, 10), 1.2, most_killing=0.06)


def simulated_sample() -> tuple[Plate, Specimen]:
    """Each row is a control and a made-up drug's rising doses; a drug has two rows."""
    contents, cultures = [], []
    for drug in (ARRESTER, ARRESTER, KILLER, KILLER):
        contents.append(Content("Control", control=True))
        cultures.append(_UNTREATED)
        for dose in drug.doses:
            label = f"{drug.name} {dose:g} {drug.unit}"
            contents.append(Content(label, drug.name, float(dose), drug.unit))
            cultures.append(drug.culture(dose))
    plate, specimen = simulated_plate(_IMAGING, cultures, _NUCLEUS)
    treatments = Treatments(dict(zip(plate.wells, contents, strict=True)))
    return replace(plate, treatments=treatments), specimen
