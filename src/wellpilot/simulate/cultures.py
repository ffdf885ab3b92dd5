"""What simulated wells hold: cultures that merely differ, or two made-up drugs."""

from dataclasses import dataclass, replace

import numpy as np

from wellpilot.data.treatments import Content, Treatments
from wellpilot.data.wells import FORMATS, Well
from wellpilot.simulate.cells import Culture

_UNTREATED = Culture(density=0.04, haste=2, lifelike=True)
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


def drug_plate(wells: int) -> tuple[list[Culture], Treatments]:
    """Along a row, a control and a drug's rising doses; each drug has two rows."""
    cultures, contents = [], {}
    for well in first_wells(wells):
        drug = (ARRESTER, KILLER)[well.row // 2 % 2]
        if dose := (0, *drug.doses)[well.column % (len(drug.doses) + 1)]:
            label = f"{drug.name} {dose:g} {drug.unit}"
            contents[well] = Content(label, drug.name, float(dose), drug.unit)
        else:
            contents[well] = Content("Control", control=True)
        cultures.append(drug.culture(dose) if dose else _UNTREATED)
    return cultures, Treatments(contents)


def first_wells(wells: int) -> tuple[Well, ...]:
    """Of the smallest plate that has so many, row by row."""
    columns = FORMATS[next(n for n in FORMATS if n >= wells)][1]
    return tuple(Well(*divmod(n, columns)) for n in range(wells))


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
