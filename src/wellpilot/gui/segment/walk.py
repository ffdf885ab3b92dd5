"""Where "Check the counts" goes: a spread of images, and a crowded one in parts."""

import math

from wellpilot.data.quantities import COUNT, TOTAL, Place
from wellpilot.gui.segment.words import is_counted_otherwise
from wellpilot.gui.state.workspace import Part
from wellpilot.measure.corrections import suiting
from wellpilot.measure.count_check import LEAST_IMAGES, spread_of_images
from wellpilot.project.project import Project

_AT_A_GLANCE = 150
"""Nuclei, in one part of an image."""


def why_not(project: Project) -> str:
    """What keeps the counts from being checked, if anything."""
    if project.plate is None or project.table is None or project.recipe is None:
        return "Measure the plate, and you can check its counts."
    if is_counted_otherwise(project):
        return "Measure again, and you can check the counts."
    if project.recipe.unit != "nuclei":
        return "Only counts of nuclei can be checked, and not tiles."
    return ""


class Walk:
    """It goes on where an earlier one stopped; after a whole one, it starts over."""

    def __init__(self, project: Project) -> None:
        assert project.recipe
        table = project.uncorrected()
        self.places = spread_of_images(table.by_field())
        self.recipe, self.skipped, self._part = project.recipe, 0, 0
        self._nuclei = table.by_field(TOTAL if TOTAL in table.quantities else COUNT)
        acting = suiting(project.corrections, project.recipe)
        checked = {place for place, correction in acting.items() if correction.checked}
        self._left = [p for p in self.places if p not in checked] or list(self.places)

    @property
    def is_too_short(self) -> bool:
        return len(self.places) < LEAST_IMAGES

    @property
    def is_over(self) -> bool:
        return not self._left

    @property
    def place(self) -> Place:
        return self._left[0]

    @property
    def number(self) -> int:
        """Of the image, from 1."""
        return len(self.places) - len(self._left) + 1

    @property
    def part(self) -> Part:
        across = math.ceil(math.sqrt(self._nuclei[self.place] / _AT_A_GLANCE))
        return Part(*self.place[:2], self._part, max(1, across))

    @property
    def is_at_last_part(self) -> bool:
        return self._part == self.part.across**2 - 1

    def go_on(self) -> None:
        if self.is_at_last_part:
            self._next_image()
        else:
            self._part += 1

    def skip(self) -> None:
        self.skipped += 1
        self._next_image()

    def _next_image(self) -> None:
        self._left.pop(0)
        self._part = 0
