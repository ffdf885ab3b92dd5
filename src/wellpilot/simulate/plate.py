"""Simulated plates, rendered on demand, with their truth; the sample is one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.data.quantities import DEAD, G1, UNKNOWN
from wellpilot.data.timelapse import ImageKey, Plate
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import FORMATS
from wellpilot.measure.settings import MeasureSettings
from wellpilot.simulate.camera import CHANNELS, DYE, GREEN, RED, photograph
from wellpilot.simulate.cells import (
    CLASS,
    Colony,
    Culture,
)
from wellpilot.simulate.cultures import drug_plate, first_wells, varied_cultures
from wellpilot.simulate.settings import SimulationSettings

JITTER = 0.1
"""The stage's error, in nucleus widths."""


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

    def colony(self, well: int, field: int) -> Colony:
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
            self.colony(well, field).at(hours),
            dust.uniform(0, side, (dust.poisson(1 + side / 20), 2)),
            channel,
            size=self.size,
            nucleus=self.nucleus,
            shift=stage.normal(0, JITTER * self.nucleus, 2),
            exposures_before=exposures_before,
            rng=np.random.default_rng(
                (*place, 4, moment, (*CHANNELS, DYE).index(channel))
            ),
        )

    def truth(self, well: int, field: int, hours: float) -> tuple[int, int]:
        """Nuclei in G1, and all, that live, show a colour and are in view."""
        colony = self.colony(well, field)
        cells = colony.at(hours)
        classes = cells[colony.in_view(cells), CLASS]
        return int((classes == G1).sum()), int(
            (~np.isin(classes, (UNKNOWN, DEAD))).sum()
        )


@dataclass(frozen=True)
class _Rendering:
    specimen: Specimen
    key: ImageKey
    hours: float

    def read(self) -> Array:
        well, field, scan, channel = self.key
        return self.specimen.image(
            well, field, self.hours, (*CHANNELS, DYE)[channel], scan
        )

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
    treatments = Treatments()
    if settings.specimen == "drugs":
        cultures, treatments = drug_plate(settings.wells)
    cultures = cultures or varied_cultures(settings.wells, settings.seed)
    channels = (*CHANNELS, DYE) if settings.dye else CHANNELS
    specimen = Specimen(cultures, settings.size, settings.seed, nucleus=nucleus)
    plate_format = next(n for n in FORMATS if n >= len(cultures))
    hours = np.arange(settings.scans) * settings.interval
    shape = (len(cultures), settings.fields, settings.scans, len(channels))
    plate = Plate(
        format="simulated",
        path=None,
        wells=first_wells(len(cultures)),
        plate_format=plate_format,
        channels=channels,
        hours=hours,
        shape=(settings.size, settings.size),
        dtype=np.dtype(np.uint16),
        present=np.ones(shape, bool),
        locate=lambda key: _Rendering(specimen, key, hours[key.scan]),
        treatments=treatments,
    )
    return plate, specimen


SAMPLE_RECIPE = MeasureSettings(channel=RED, count="nuclei", green_channel=GREEN)
"""Nuclei in both colours, which the G1 share needs."""

# Small images of small, quick cells: enough for an answer, measured in seconds.
# Scripts count on the released wells, fields and hours.
_IMAGING = SimulationSettings(fields=4, size=112, specimen="drugs")
_NUCLEUS = 5.5


def simulated_sample() -> tuple[Plate, Specimen]:
    """The drug plate, in 24 wells."""
    return simulated_plate(_IMAGING, nucleus=_NUCLEUS)
