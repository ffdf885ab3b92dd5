"""The plate map as rows of the tables: treatments, and series of doses."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wellpilot.base.arrays import Bools, Floats, Ints
from wellpilot.data.contents import Content
from wellpilot.data.counts import CountTable
from wellpilot.data.treatments import backgrounds
from wellpilot.data.wells import FORMATS

UNMAPPED = "all wells"
_LONG_SERIES = 6


@dataclass(frozen=True)
class Groups:
    """Treatments, controls first. Equal names in two cell lines are two treatments."""

    held: list[Content]
    """By well."""
    contents: list[Content]
    """By treatment."""
    of_well: Ints
    """Each well's treatment; -1 for a well that the map does not name."""
    is_mapped: bool
    places: Ints
    """By well, its row and column."""
    plate_shape: tuple[int, int]

    @classmethod
    def of(cls, looks: CountTable) -> "Groups":
        held = [_named(looks.treatments.contents.get(w)) for w in looks.wells]
        held = list(map(_in_background, held, backgrounds(held)))
        is_mapped = any(content.label for content in held)
        if not is_mapped:
            held = [Content(UNMAPPED)] * len(held)
        firsts: dict[tuple[str, str], Content] = {}
        for content in sorted(held, key=lambda content: not content.control):
            if content.label:
                firsts.setdefault((content.label, content.cell_line), content)
        numbers = {key: number for number, key in enumerate(firsts)}
        of_well = np.array([numbers.get((c.label, c.cell_line), -1) for c in held])
        plate = np.array(looks.wells), FORMATS[looks.plate_format]
        return cls(held, list(firsts.values()), of_well, is_mapped, *plate)

    @cached_property
    def members(self) -> Floats:
        """(treatment, well): 1 for its wells, else 0."""
        return 1.0 * (np.arange(len(self.contents))[:, None] == self.of_well)

    @cached_property
    def control(self) -> Bools:
        """By well."""
        return np.array([c.control and not c.blank for c in self.held])

    @cached_property
    def blank(self) -> Bools:
        """By well."""
        return np.array([c.blank for c in self.held])

    @cached_property
    def line(self) -> Ints:
        """By well: the number of its cell line."""
        return np.unique([c.cell_line for c in self.held], return_inverse=True)[1]

    @cached_property
    def first_well(self) -> Ints:
        """By treatment."""
        return np.asarray(self.members.argmax(1))

    @cached_property
    def controls(self) -> Floats:
        """(cell line, well): 1 for its controls, else 0."""
        lines = np.arange(self.line.max() + 1)[:, None]
        return 1.0 * ((lines == self.line) & self.control)

    @cached_property
    def is_tested(self) -> Bools:
        """By treatment: it is neither a control nor a blank."""
        return ~(self.control | self.blank)[self.first_well]

    @cached_property
    def series_names(self) -> list[str]:
        """By treatment; empty outside any series of doses."""
        lines = {c.cell_line for c in self.contents if not c.blank}
        names = {
            c.series: _series_name(c, len(lines) > 1) for c in self.contents if c.series
        }
        taken = list(names.values())
        # One drug in two units that cannot be converted gives two series.
        return [
            f"{name} in {c.unit}" if taken.count(name) > 1 else name
            for c in self.contents
            for name in [names[c.series] if c.series else ""]
        ]

    @cached_property
    def series(self) -> dict[str, list[int]]:
        """The treatments of each series of doses, by rising dose."""
        found: dict[str, list[int]] = {}
        for number, name in enumerate(self.series_names):
            if name:
                found.setdefault(name, []).append(number)
        return {
            name: sorted(numbers, key=lambda n: self.contents[n].dose or 0)
            for name, numbers in found.items()
        }

    @cached_property
    def lowest_doses(self) -> Bools:
        """By well: it has one of the two lowest of six doses or more, of one drug."""
        long = (ns for ns in self.series.values() if len(ns) >= _LONG_SERIES)
        lowest = [n for ns in long for n in ns[:2] if not self.contents[n].drug2]
        return np.isin(self.of_well, lowest)

    def second_drug_alone(self, treatment: int) -> int:
        """The treatment with only this one's second drug; -1 if there is none."""
        mix = self.contents[treatment]
        for number, c in enumerate(self.contents):
            alike = (c.drug, c.dose, c.unit) == (mix.drug2, mix.dose2, mix.unit2)
            beside = (c.cell_line, c.condition) == (mix.cell_line, mix.condition)
            if alike and beside and not c.drug2:
                return number
        return -1


def map_columns(contents: list[Content], *names: str) -> dict[str, Any]:
    """Fields of these contents as columns; a missing dose is NaN."""
    kinds = {"dose": float, "dose2": float, "control": bool, "blank": bool}
    return {
        name: np.array([getattr(c, name) for c in contents], kinds.get(name, object))
        for name in names
    }


def _named(content: Content | None) -> Content:
    if content is None or content.label:
        return content or Content()
    role = "blank" if content.blank else "control" if content.control else ""
    return replace(content, label=role)


def _in_background(content: Content, background: tuple[str, str]) -> Content:
    """A condition with controls of its own is set apart as a cell line is."""
    if not background[1]:
        return content
    return replace(content, cell_line=", ".join(filter(None, background)), condition="")


def _series_name(content: Content, with_line: bool) -> str:
    name = content.drug
    if content.drug2:
        dose = "" if content.dose2 is None else f"{content.dose2:g} {content.unit2}"
        name = f"{name} + {content.drug2} {dose}".strip()
    if content.condition:
        name = f"{name}, {content.condition}"
    return f"{name} ({content.cell_line})" if with_line and content.cell_line else name
