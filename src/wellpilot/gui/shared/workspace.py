"""The state that one viewer's docks share. It knows no widgets."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from psygnal import Signal

from wellpilot.api.project import Project
from wellpilot.base.arrays import Floats
from wellpilot.gui.shared.looks import ChannelLook
from wellpilot.gui.shared.recipe import without_leftovers
from wellpilot.live.experiment import Experiment
from wellpilot.plate.layout import Layout
from wellpilot.plate.quantities import Place
from wellpilot.run.loop import Round

# The simulator, at a pace for watching. The survey passes once over 96 wells.
_FIRST_EXPERIMENT = {
    "microscope": {"speed": 600},
    "schedule": {"wells_per_round": 4, "survey": 0.5},
    "measure": {"count": "nuclei"},
    "safety": {"preflight": True},
}
_OF_ONE_MICROSCOPE = (
    *("size", "pixel_size", "options", "light_off", "intensity_properties"),
    *("z_min", "z_max", "confirm_jump"),
)


@dataclass(frozen=True, eq=False)
class WellValues:
    """A value for each well, for the heatmap."""

    name: str
    values: Floats
    least_range: tuple[float, float]
    """The colours span at least this, so that noise does not look like an effect."""


class Spotlight(NamedTuple):
    """What the Results step shows on the canvas, in place of a replay."""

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


def _without_stale(old: Experiment, new: Experiment) -> Experiment:
    """Places and light from one microscope or format must never drive another."""
    was, now = old.microscope, new.microscope
    if now.kind != was.kind:
        carried = [n for n in _OF_ONE_MICROSCOPE if getattr(now, n) == getattr(was, n)]
        new = new.replace(
            microscope=now.replace(**dict.fromkeys(carried)),
            channels={},
            z_offsets={},
            intensities={},
        )
    if now.kind != was.kind or new.plate.format != old.plate.format:
        plate = new.plate.replace(position_list=None)
        return new.replace(calibration={}, positions={}, plate=plate)
    # Another configuration may be another stage, as after the demo devices.
    return new if now.config == was.config else new.replace(calibration={})


class Workspace:
    """The project, and which scan, well and field are in view. GUI thread only."""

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
    replay_asked = Signal()
    spotlit = Signal()
    """The spotlight."""

    def __init__(self) -> None:
        self.project = Project()
        self.heat = "Index"
        self.spotlight: Spotlight | None = None
        self.experiment = Experiment.parse(_FIRST_EXPERIMENT)
        self.looks: list[ChannelLook] = []
        self.scan = self.well = self.field = 0

    def open(self, project: Project, looks: list[ChannelLook]) -> None:
        self.project, self.looks, self.spotlight = project, looks, None
        self.scan = self.well = self.field = 0
        self.opened.emit()
        self.changed.emit()

    def update(self, changes: dict[str, Any]) -> None:
        if recipe := changes.get("measure_settings"):
            recipe = without_leftovers(self.project.measure_settings, recipe)
            changes = changes | {"measure_settings": recipe}
        self.project = self.project.changed(changes)
        self.changed.emit()

    def set_experiment(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.planned.emit()

    def plan(self, **sections: Any) -> None:
        old = self.experiment
        self.set_experiment(_without_stale(old, old.replace(**sections)))

    def show_heat(self, name: str) -> None:
        if name != self.heat:
            self.heat = name
            self.changed.emit()

    def set_spotlight(self, spotlight: Spotlight | None) -> None:
        if spotlight != self.spotlight:
            self.spotlight = spotlight
            self.spotlit.emit()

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
        replay = self.project.replay
        if replay is None or not 0 <= self.scan - replay.start < len(replay.rounds):
            return None
        return replay.rounds[self.scan - replay.start]
