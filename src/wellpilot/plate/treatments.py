"""What is in each well, by the user's plate map."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from wellpilot.base.arrays import Ints
from wellpilot.plate.design import Design
from wellpilot.plate.wells import Well, parse_well


@dataclass(frozen=True)
class Content:
    """What one well holds. Texts are the user's, and stay text wherever shown."""

    label: str = ""
    """The treatment's name: equal for replicates, and only for them."""
    drug: str = ""
    dose: float | None = None
    """In `unit`, which is the same for all wells of one drug."""
    unit: str = ""
    drug2: str = ""
    dose2: float | None = None
    unit2: str = ""
    replicate: str = ""
    cell_line: str = ""
    control: bool = False
    blank: bool = False

    @property
    def series(self) -> tuple[Any, ...] | None:
        """Equal for treatments that differ in the first drug's dose alone."""
        if self.dose is None or self.control or self.blank or not self.drug:
            return None
        return self.cell_line, self.drug, self.unit, self.drug2, self.dose2, self.unit2


@dataclass(frozen=True)
class Treatments:
    """The contents of the wells that a plate map names."""

    contents: dict[Well, Content] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.contents)

    @cached_property
    def labels(self) -> dict[Well, str]:
        return {well: c.label for well, c in self.contents.items() if c.label}

    @cached_property
    def controls(self) -> frozenset[Well]:
        return frozenset(well for well, c in self.contents.items() if c.control)

    def describe(self, well: Well) -> str:
        label = self.labels.get(well, "")
        if well in self.controls and "control" not in label.casefold():
            return f"{label} (control)".strip()
        return label

    def groups(self, wells: Sequence[Well]) -> dict[str, list[int]]:
        """The positions of each treatment's wells; controls come first."""
        found: dict[str, list[int]] = {}
        for at in sorted(
            range(len(wells)), key=lambda n: wells[n] not in self.controls
        ):
            if name := self.describe(wells[at]):
                found.setdefault(name, []).append(at)
        return found

    def design(self, wells: Sequence[Well]) -> Design:
        """The map as arrays over these wells."""
        held = [self.contents.get(well, Content()) for well in wells]
        names = [self.describe(well) for well in wells]
        return Design(
            control=np.array([c.control for c in held]),
            blank=np.array([c.blank for c in held]),
            line=_numbered([c.cell_line for c in held]),
            treatment=_numbered(
                [
                    (n, c.cell_line) if n else None
                    for n, c in zip(names, held, strict=True)
                ]
            ),
            series=_numbered([c.series for c in held]),
            dose=np.array([c.dose if c.series else None for c in held], float),
        )

    def stored(self) -> dict[str, Any]:
        labels = {str(well): label for well, label in self.labels.items()}
        return {"labels": labels, "controls": list(map(str, sorted(self.controls)))}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        labels = {parse_well(w): text for w, text in stored.get("labels", {}).items()}
        return cls.of_labels(
            labels, frozenset(map(parse_well, stored.get("controls", ())))
        )

    @classmethod
    def of_labels(
        cls, labels: Mapping[Well, str], controls: frozenset[Well] = frozenset()
    ) -> Self:
        return cls(
            {
                well: Content(labels.get(well, ""), control=well in controls)
                for well in sorted({*labels, *controls})
            }
        )


def _numbered(keys: Sequence[Any]) -> Ints:
    """From 0 in the order of first appearance; -1 for None."""
    distinct = dict.fromkeys(key for key in keys if key is not None)
    numbers = {key: number for number, key in enumerate(distinct)}
    return np.array([numbers.get(key, -1) for key in keys], np.intp)
