"""What is in each well, by the user's plate map."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from wellpilot.base.arrays import Bools, Floats, Ints
from wellpilot.data.contents import Content, settle
from wellpilot.data.labels import LabelReader
from wellpilot.data.wells import Well, parse_well


@dataclass(frozen=True, eq=False)
class Design:
    """Each array has an entry for each well."""

    control: Bools
    blank: Bools
    """Without cells."""
    line: Ints
    """Equal for wells of one cell line, which are compared with its controls."""
    treatment: Ints
    """Equal for replicates; -1 for a well that the map does not name."""
    series: Ints
    """Equal for treatments that differ in dose alone; -1 without a dose, and for
    controls and blanks."""
    dose: Floats
    """In one unit within a series; NaN outside any."""

    def references(self, usable: Bools) -> list[tuple[Bools, Bools]]:
        """Each cell line's wells, and the usable ones that stand for no effect.

        Those are its controls; for a line without any, all its wells with cells.
        """
        found = []
        for line in np.unique(self.line):
            members = self.line == line
            cells = members & usable & ~self.blank
            controls = cells & self.control
            found.append((members, controls if controls.any() else cells))
        return found


__all__ = ["Content", "Treatments"]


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
            line=_numbered(backgrounds(held)),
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
        """Labels and controls also stand alone, which is all that version 1 reads."""
        labels = {str(well): label for well, label in self.labels.items()}
        stored = {"labels": labels, "controls": list(map(str, sorted(self.controls)))}
        if not self:
            return stored
        contents = {str(well): _stated(c) for well, c in self.contents.items()}
        return stored | {"contents": contents}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        if "contents" in stored:
            contents = stored["contents"].items()
            return cls({parse_well(well): _content(kept) for well, kept in contents})
        labels = {parse_well(w): text for w, text in stored.get("labels", {}).items()}
        return cls.of_labels(
            labels, frozenset(map(parse_well, stored.get("controls", ())))
        )

    @classmethod
    def of_labels(
        cls, labels: Mapping[Well, str], controls: frozenset[Well] = frozenset()
    ) -> Self:
        """With exactly these labels and controls, and what else the labels tell."""
        reader = LabelReader(labels.values())
        wells = sorted({*labels, *controls})
        contents = settle({well: reader.read(labels.get(well, "")) for well in wells})
        return cls(
            {
                well: replace(
                    content,
                    label=labels.get(well, ""),
                    control=well in controls,
                    blank=content.blank and well not in controls,
                )
                for well, content in contents.items()
            }
        )


def _stated(content: Content) -> dict[str, Any]:
    unset = vars(Content())
    return {k: v for k, v in vars(content).items() if v != unset[k]}


def _content(stored: Mapping[str, Any]) -> Content:
    return Content(
        **{f.name: stored[f.name] for f in fields(Content) if f.name in stored}
    )


def backgrounds(held: Sequence[Content]) -> list[tuple[str, str]]:
    """The cell line, and the condition too where each one has controls of its own."""
    controlled = {(c.cell_line, c.condition) for c in held if c.control}
    with_cells = {(c.cell_line, c.condition) for c in held if c.label and not c.blank}
    pooled = {line for line, _ in with_cells - controlled}
    return [(c.cell_line, "" if c.cell_line in pooled else c.condition) for c in held]


def _numbered(keys: Sequence[Any]) -> Ints:
    """From 0 in the order of first appearance; -1 for None."""
    distinct = dict.fromkeys(key for key in keys if key is not None)
    numbers = {key: number for number, key in enumerate(distinct)}
    return np.array([numbers.get(key, -1) for key in keys], np.intp)
