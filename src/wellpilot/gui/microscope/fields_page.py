"""The Fields page: where in each well the camera looks."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from wellpilot.api.planning import (
    Experiment,
    Position,
    WellView,
    add_field,
    lay_out_fields,
    own_positions,
    remove_field,
    scouting_places,
    stage_place,
    well_outline,
    with_field_at,
    with_listed_fields,
    with_pattern,
)
from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import joined
from wellpilot.data.wells import Well, parse_well
from wellpilot.gui.microscope.device_tasks import DeviceTasks
from wellpilot.gui.microscope.page import Page, show_rows
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import (
    Fold,
    Note,
    button,
    combo,
    offer,
    row,
    tooltip,
)
from wellpilot.gui.widgets.dialogs import agrees, ask_path
from wellpilot.gui.widgets.plots import BLUE, ORANGE, faded
from wellpilot.gui.widgets.task import TaskBar

_MARGIN, _DOT, _NEAR = 6, 4, 6
"""Pixels."""
_NOWHERE = np.empty((0, 2))


class WellDrawing(QWidget):
    """Columns run to the right and rows downwards, as on the plate's map."""

    clicked = Signal(object, bool)
    """An offset in mm from the well's centre, and whether it is that of a field."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(230)
        self.setToolTip(tooltip("Click to add a field, or on a field to remove it."))
        self.view, self.name = WellView(96), ""
        self.fields: Floats = _NOWHERE
        self.scouted: Floats = _NOWHERE
        self._text = QColor("gray")

    def set_theme(self, background: str, text: str) -> None:
        self._text = QColor(text)
        self.update()

    def show_well(
        self,
        name: str,
        view: WellView,
        fields: Floats = _NOWHERE,
        scouted: Floats = _NOWHERE,
    ) -> None:
        self.name, self.view, self.fields, self.scouted = name, view, fields, scouted
        self.update()

    def point_of(self, offset: Any) -> QPointF:
        return QPointF(*(self._centre() + np.asarray(offset) * self._scale()))

    def _centre(self) -> Floats:
        return np.array([self.width(), self.height()]) / 2

    def _scale(self) -> float:
        """Pixels for a mm."""
        return max(1, min(self.width(), self.height()) / 2 - _MARGIN) / self.view.radius

    def _polygon(self, corners: Floats) -> Any:
        return QPolygonF([self.point_of(corner) for corner in corners])

    def mouseReleaseEvent(self, event: Any) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        point, rule = event.position(), Qt.FillRule.OddEvenFill
        offset = (np.array([point.x(), point.y()]) - self._centre()) / self._scale()
        away = np.linalg.norm(self.fields - offset, axis=1) * self._scale()
        for n in away.argsort():
            outline = self._polygon(self.view.corners(self.fields[n])[0])
            if away[n] <= _NEAR or outline.containsPoint(point, rule):
                self.clicked.emit(self.fields[n], True)
                return
        if WellView(self.view.plate_format).inside(offset)[0]:
            self.clicked.emit(offset, False)

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(self._text)
        painter.drawPolygon(self._polygon(well_outline(self.view.plate_format)))
        painter.drawText(QPointF(2, 14), self.name)
        self._paint_scale(painter)
        painter.setPen(QPen(QColor(ORANGE), 1, Qt.PenStyle.DashLine))
        self._paint_fields(painter, self.scouted)

        painter.setPen(QColor(BLUE))
        painter.setBrush(faded(BLUE, 130))
        self._paint_fields(painter, self.fields)
        painter.end()

    def _paint_fields(self, painter: Any, offsets: Floats) -> None:
        """As dots, while their size is not known or is too small to see."""
        for offset, corners in zip(offsets, self.view.corners(offsets), strict=True):
            if max(self.view.view) * self._scale() >= _DOT:
                painter.drawPolygon(self._polygon(corners))
            else:
                painter.drawEllipse(self.point_of(offset), _DOT, _DOT)

    def _paint_scale(self, painter: Any) -> None:
        mm = max(mm for mm in (0.2, 0.5, 1, 2, 5) if mm < self.view.radius / 2)
        length, bottom = mm * self._scale(), self.height() - 4
        painter.fillRect(QRectF(2, bottom - 2, length, 2), self._text)
        painter.drawText(QPointF(2, bottom - 7), f"{mm:g} mm")


ALL_WELLS = "All wells"
_LISTS = "Position lists (*.pos *.yaml *.yml *.json *.csv);;All files (*)"

Edit = Callable[[Experiment, list[str]], Experiment]
"""It may add what the user must be told to the list."""


class FieldsPage(Page):
    """By pattern, by clicking, at the stage, from a list, or by scouting."""

    def __init__(self, workspace: Workspace, tasks: DeviceTasks) -> None:
        super().__init__(workspace)
        self._tasks, self._drawn = tasks, object()
        self._by_pattern: int | None = None
        """The number of fields before the first was picked, for going back to."""
        self.pattern = self.form("plate", "fields pattern scout", scout="no scouting")
        self.rare = self.form(
            "plate", "field_spacing field_seed", field_spacing="automatic"
        )
        self.pick = combo("The wells that a click or Reset changes.")
        self.pick.currentIndexChanged.connect(self._draw)
        self.drawing = WellDrawing()
        self.drawing.clicked.connect(self._on_click)
        self.words, self.task = Note(), TaskBar()
        self.reset_button = button("Reset", "Go back to the pattern.", self._reset)
        self.list_button = button(
            "Load a list…",
            "Take the fields from a position list of Micro-Manager, useq or Squid.",
            self._ask_list,
        )
        self.stage_button = button(
            "Add the field where the stage is",
            "In the well that the stage is over. The first replaces its pattern.",
            lambda: tasks.read_stage(self._add_at),
        )
        self.view_button = tasks.live.start_button()
        self.lay_out(
            self.pattern,
            row(self.pick, self.list_button, self.reset_button),
            self.drawing,
            row(self.stage_button, self.view_button),
            self.task,
            self.words,
            Fold("More settings", self.rare),
        )

    @property
    def well(self) -> Well | None:
        """None for all."""
        name = self.pick.currentText()
        return None if name in ("", ALL_WELLS) else parse_well(name)

    def show_experiment(self, offered: list[str] | None) -> None:
        super().show_experiment(offered)
        plate = self.experiment.plate
        if not self.experiment.positions:
            self._by_pattern = plate.fields
        offer(self.pick, [ALL_WELLS, *map(str, plate.used)])
        show_rows(self.rare, {"field_seed": plate.pattern == "random"})
        for widget in (self.stage_button, self.view_button):
            widget.setEnabled(offered is not None)
        self.view_button.setVisible(self._tasks.live.is_needed)
        self._draw()

    def load_list(self, path: Path) -> None:
        with self.task.note.catching():
            read = partial(
                with_listed_fields, path, self._tasks.placement(), self._tasks.optics
            )
            self._edit(read, f"Loaded {path.name}.")

    def _draw(self) -> None:
        experiment, optics = self.experiment, self._tasks.optics
        plate, well = experiment.plate, self.well or experiment.plate.used[0]
        places = experiment.positions, experiment.calibration
        state = plate, *places, experiment.microscope, optics, self.well
        if state == self._drawn:
            return
        self._drawn, own = state, own_positions(experiment)
        is_own = well in own if self.well else bool(own)
        self.reset_button.setEnabled(is_own or bool(plate.position_list))
        self.pattern.setEnabled(True)
        view = WellView(plate.format)
        if plate.position_list:
            self.drawing.show_well(str(well), view)
            self.words.say(
                f"The fields come from {Path(plate.position_list).name}, which is read "
                "at the start. Load it to see and change them."
            )
            return
        try:
            view = WellView.of(experiment, optics)
            drawn = [lay_out_fields(experiment, [well], optics)[well]]
            if plate.scout and well not in own:
                drawn.append(scouting_places(experiment, optics))
        except WellpilotError as error:
            # Those that are at fault are drawn, so that a click can remove them.
            self.drawing.show_well(
                str(well), view, *([own[well]] if well in own else [])
            )
            self.words.warn(str(error))
            return
        self.drawing.show_well(str(well), view, *drawn)
        self.pattern.setEnabled(not own.keys() >= set(plate.used))
        self.words.say(self._describe(well, view, own))

    def _describe(self, well: Well, view: WellView, own: dict[Well, Floats]) -> str:
        plate, count = self.experiment.plate, len(self.drawing.fields)
        picked = len(own.keys() & set(plate.used))
        said = [
            f"{well} has {count} field{'s' * (count != 1)}"
            + (f" of {view.size}." if view.known else ", of a size that is not known."),
            f"Click to add or remove one in {self.well or 'all wells'}.",
        ]
        if plate.scout and well not in own:
            said.append(
                "Scouting first tries the orange places, which costs light, and keeps "
                "the blue only if none has countable cells."
            )
        if picked:
            are = "All wells have" if picked == len(plate.used) else "Some wells have"
            said.append(
                f"{are} fields of their own, and are not set by the pattern or by "
                "scouting until you press Reset."
            )
        return " ".join(said)

    def _on_click(self, offset: Any, is_field: bool) -> None:
        if self.experiment.plate.position_list:
            return
        well, optics = self.well, self._tasks.optics
        change = remove_field if is_field else add_field
        self._edit(lambda experiment, _: change(experiment, well, offset, optics))

    def _add_at(self, position: Position) -> None:
        with self.task.note.catching():
            placement, optics = self._tasks.placement(), self._tasks.optics
            self._edit(
                partial(with_field_at, position, placement, optics),
                then=lambda: self.pick.setCurrentText(
                    str(stage_place(placement, position)[0])
                ),
            )

    def _reset(self) -> None:
        well, fields = self.well, self._by_pattern
        question = "Forget the fields chosen in all wells, and use the pattern?"
        if well is not None or agrees(self, question):
            self._edit(lambda experiment, _: with_pattern(experiment, well, fields))

    def _ask_list(self) -> None:
        named = self.experiment.plate.position_list
        if named and Path(named).is_file():
            self.load_list(Path(named))
        elif path := ask_path(self, "open", "Load a position list", _LISTS):
            self.load_list(path)

    def _edit(
        self, edit: Edit, done: str = "", then: Callable[[], None] = lambda: None
    ) -> None:
        """Off the GUI thread, since it may read a file or lay out 1,536 wells."""
        if self.task.busy:
            return
        before, note = self.experiment, self.task.note
        notes: list[str] = []

        def take(after: Experiment) -> None:
            if self.experiment != before:
                note.warn("The settings changed meanwhile. Please do that again.")
                return
            self.workspace.plan(plate=after.plate, positions=after.positions)
            note.say(joined("\n", filter(None, [done, *notes])), warning=bool(notes))
            then()

        self.task.run(lambda _: edit(before, notes), take)
