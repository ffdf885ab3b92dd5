"""The state that one viewer's docks share. It knows no widgets."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from psygnal import Signal

from wellpilot.api.planning import FIRST_EXPERIMENT, Experiment, without_stale
from wellpilot.base.arrays import Floats
from wellpilot.data.mosaic import Layout
from wellpilot.data.quantities import Place
from wellpilot.export.words import counted
from wellpilot.gui.state.coordinates import Transform
from wellpilot.project.channels import Contrast
from wellpilot.project.project import Project
from wellpilot.project.screen import ScreenProject
from wellpilot.project.setting_rules import without_leftovers
from wellpilot.project.stored.corrections import count_unsaved, mark_unsaved
from wellpilot.run.loop import Round
from wellpilot.run.replay import Replay

_WORK = {
    "measurement": "the counts",
    "analysis": "the results",
    "lineages": "what single cells did",
    "fit": "α and β",
    "replay": "the rehearsal",
}


def _fingerprint(result: Any) -> str | None:
    return None if result is None else result.origin.fingerprint


@dataclass(frozen=True, eq=False)
class WellValues:
    """For the heatmap: a value for each well, or for each scan and well."""

    name: str
    values: Floats
    least_range: tuple[float, ...] = ()
    """The colours span at least this, so that noise does not look like an effect."""


class Highlight(NamedTuple):
    """What the step in view shows on the canvas, in place of a rehearsal."""

    wells: tuple[int, ...]
    heat: WellValues | None


class Part(NamedTuple):
    """One square of a field that is cut into `across` by `across`, row by row."""

    well: int
    field: int
    number: int = 0
    across: int = 1

    def box(self, layout: Layout) -> tuple[Floats, Floats]:
        """Its corner and its size on the canvas."""
        size = np.divide(layout.field_shape, self.across)
        corner = layout.field_corners[self.well, self.field]
        return corner + size * divmod(self.number, self.across), size


class Workspace:
    """The project, and which scan, well and field are in view. GUI thread only."""

    leaving = Signal()
    """Another plate or table is about to open."""
    opened = Signal()
    """Another plate or table. `changed` follows."""
    changed = Signal()
    """Settings or results."""
    moved = Signal()
    """The scan, well or field in view."""
    zoom_asked = Signal(object)
    """A well, a `Part`, or None for the whole plate."""
    planned = Signal()
    """The experiment."""
    step_asked = Signal(str)
    """The title of a step that is to come into view, and do what it is needed for."""
    screen_asked = Signal(object)
    """The paths of plates that are to be opened together."""
    highlighted = Signal()
    """The highlight."""

    def __init__(self) -> None:
        self.project = Project()
        self.screen: ScreenProject | None = None
        """Several plates, of which `project` may be one."""
        self.saved_screen: ScreenProject | None = None
        self.heat = "Priority"
        self.highlight: Highlight | None = None
        self.experiment = Experiment.parse(FIRST_EXPERIMENT)
        self.looks: list[Contrast] = []
        self.lies_on: Transform | None = None
        """Set where the plate is a layer of the user's, which shows its images."""
        self.scan = self.well = self.field = 0
        self._saved = self.project
        self._paper: tuple[Replay | None, Replay] | None = None
        self._shows_paper = False

    @property
    def paper(self) -> Replay | None:
        """The paper's policy, if it was rehearsed beside the project's replay."""
        is_current = self._paper and self._paper[0] is self.project.replay
        return self._paper[1] if self._paper and is_current else None

    @property
    def replay(self) -> Replay | None:
        """The rehearsal that is stepped through."""
        return (self.paper if self._shows_paper else None) or self.project.replay

    @property
    def unsaved(self) -> list[str]:
        """In words, the work that is in no file."""
        now, then = self.project, self._saved
        lost = [
            words
            for name, words in _WORK.items()
            if getattr(now, name) is not None
            and _fingerprint(getattr(now, name)) != _fingerprint(getattr(then, name))
        ]
        if now.treatments != then.treatments and not now.map_input.plate_map:
            lost.append("the plate map")
        if images := count_unsaved(now.corrections):
            lost.append(f"your corrections of {counted(images, 'image')}")
        if self.has_unsaved_edits:
            lost.append("your corrections of tracks")
        return lost

    @property
    def has_unsaved_edits(self) -> bool:
        return self.project.track_edits != self._saved.track_edits

    def mark_saved(self, project: Project) -> None:
        self._saved = project

    def forget_saving(self) -> None:
        self._saved = Project()
        mark_unsaved(self.project.corrections)
        self.changed.emit()

    def set_paper(self, beside: Replay | None, paper: Replay) -> None:
        self._paper = beside, paper

    def show_paper(self, wanted: bool) -> None:
        self._shows_paper = wanted
        self.changed.emit()

    def open(
        self, project: Project, looks: list[Contrast], lies_on: Transform | None = None
    ) -> None:
        self.leaving.emit()
        if self.screen and not any(p is project for p in self.screen.plates.values()):
            self.screen = None
        self.project, self.looks, self.lies_on = project, looks, lies_on
        self._saved, self._paper, self._shows_paper = project, None, False
        self.highlight = Highlight((), None)
        self.scan = self.well = self.field = 0
        self.opened.emit()
        self.changed.emit()

    def update(self, changes: dict[str, Any]) -> None:
        if recipe := changes.get("measure_settings"):
            recipe = without_leftovers(self.project.measure_settings, recipe)
            changes = changes | {"measure_settings": recipe}
        self.project = self.project.changed(changes)
        self.changed.emit()

    def set_screen(self, screen: ScreenProject | None) -> None:
        self.screen = screen
        self.changed.emit()

    @property
    def has_unsaved_screen(self) -> bool:
        """Only images take long to count again."""
        plates = self.screen.plates.values() if self.screen else ()
        is_costly = any(plate.measurement and not plate.workspace for plate in plates)
        return is_costly and self.screen is not self.saved_screen

    def set_experiment(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.planned.emit()

    def plan(self, **sections: Any) -> None:
        old = self.experiment
        self.set_experiment(without_stale(old, old.replace(**sections)))

    def show_heat(self, name: str) -> None:
        if name != self.heat:
            self.heat = name
            self.changed.emit()

    def set_highlight(self, highlight: Highlight | None) -> None:
        if highlight != self.highlight:
            self.highlight = highlight
            self.highlighted.emit()

    def move(
        self, scan: int | None = None, well: int | None = None, field: int | None = None
    ) -> None:
        now = self.scan, self.well, self.field
        asked = zip((scan, well, field), now, strict=True)
        self.scan, self.well, self.field = (
            old if new is None else new for new, old in asked
        )
        if (self.scan, self.well, self.field) != now:
            self.moved.emit()

    def show_well(self, well: int, field: int = 0, scan: int | None = None) -> None:
        self.zoom_asked.emit(well)
        self.move(scan, well, field)

    @property
    def place(self) -> Place:
        return self.well, self.field, self.scan

    @property
    def round(self) -> Round | None:
        """The replayed round of the scan in view; None during calibration."""
        replay = self.replay
        if replay is None or not 0 <= self.scan - replay.start < len(replay.rounds):
            return None
        return replay.rounds[self.scan - replay.start]
