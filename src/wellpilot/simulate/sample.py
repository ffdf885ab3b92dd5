"""The sample plate: controls, and dose series of two made-up drugs."""

from dataclasses import dataclass, replace

from wellpilot.data.content import Content
from wellpilot.data.timelapse import Plate
from wellpilot.data.treatments import Treatments
from wellpilot.measure.settings import MeasureSettings
from wellpilot.simulate.camera import GREEN, RED
from wellpilot.simulate.cells import Culture
from wellpilot.simulate.plate import Specimen, simulated_plate
from wellpilot.simulate.settings import SimulationSettings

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
    """Each row is a control and one drug's rising doses; a drug has two rows."""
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
