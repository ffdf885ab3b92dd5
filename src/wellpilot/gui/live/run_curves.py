"""Every well's counts so far, with one well picked out."""

from collections.abc import Mapping

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.data.quantities import COUNT
from wellpilot.gui.shared.looks import GREY, ORANGE
from wellpilot.gui.shared.plots import Plot
from wellpilot.live.journal.follower import Course


class RunCurves(Plot):
    """A look that failed or was flagged has no point."""

    def __init__(self) -> None:
        super().__init__("hours", "count", height=130)
        self.add_curve("all", GREY).setPen(GREY, width=1)
        self.add_curve("picked", ORANGE)
        self.add_curve("looks", ORANGE, dots=True)
        self._courses: Mapping[str, Course] | None = None
        self._picked = ""

    @property
    def has_any(self) -> bool:
        return bool(self._courses)

    def show_courses(
        self, courses: Mapping[str, Course], unit: str | None, picked: str
    ) -> None:
        if courses is self._courses and picked == self._picked:
            return
        self._courses, self._picked = courses, picked
        self.setLabel("left", "G1 nuclei" if unit == "nuclei" else "active tiles")
        self.setLabel("bottom", f"hours; orange is {picked}" if picked else "hours")
        points = {well: _points(course) for well, course in courses.items()}
        gap = np.full((2, 1), np.nan)
        joined = np.hstack([gap, *(np.hstack([p, gap]) for p in points.values())])
        self.curves["all"].setData(*joined, connect="finite")
        for name in ("picked", "looks"):
            self.curves[name].setData(*points.get(picked, np.empty((2, 0))))


def _points(course: Course) -> Floats:
    points = np.stack([course.hours, course.quantities[COUNT]])
    return points[:, np.isfinite(points[1])]
