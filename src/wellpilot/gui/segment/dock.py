"""The Nuclei tab: tune what counts as a nucleus, measure, and correct."""

from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import QLabel, QSizePolicy, QTabWidget

from wellpilot.api.session import Measurement
from wellpilot.base.arrays import Floats
from wellpilot.data.mosaic import layout_of
from wellpilot.gui.canvas.user_layers import LayerChooser
from wellpilot.gui.segment.correct_view import CorrectView
from wellpilot.gui.segment.quality_view import QualityView
from wellpilot.gui.segment.session import Mask, Session
from wellpilot.gui.segment.tune_view import TuneView
from wellpilot.gui.segment.view import (
    View,
    describe,
    legend,
    name_of,
    nuclei_layer,
    state_of_counts,
)
from wellpilot.gui.state.workspace import Part
from wellpilot.gui.step import Dock
from wellpilot.gui.unsaved import UnsavedGuard
from wellpilot.gui.widgets.controls import Note, button, row
from wellpilot.gui.widgets.dialogs import ask_path
from wellpilot.project import steps
from wellpilot.project.nucleus_files import measure_with_files

_POLL_MS = 10
_LEFT_BUTTON = 1


class SegmentDock(Dock):
    """The nuclei, or the tiles, of the field in view follow the controls."""

    TITLE = "Nuclei"
    PURPOSE = "Check how the nuclei are found, correct them, and count the whole plate."

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._session: Session | None = None
        self._mask: Mask | None = None
        self._described: tuple[Any, ...] = ()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._guard = UnsavedGuard(self, self.workspace)
        self.on_close(self._drop_session)
        self.counted, self.legend, self.result = Note(), QLabel(), Note()
        # Else the tabs jump under the mouse as the words above them change.
        self.counted.setMinimumHeight(2 * self.fontMetrics().lineSpacing() + 4)
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.tune = TuneView(self.workspace, self.form)
        self.correct = CorrectView(self.workspace)
        self.quality = QualityView(
            self.workspace, self.form("review", "exclude keep_flagged")
        )
        self.on_close(self.quality.task.abandon)
        self.views = QTabWidget()
        self.views.addTab(self.tune, "Tune")
        self.views.addTab(self.correct, "Correct")
        self.views.addTab(self.quality, "Leave out")
        self.views.currentChanged.connect(self._on_tab)
        self.zoom_button = button(
            "Zoom to this image", "Show the field that is being segmented.", self._zoom
        )
        self.measure_button = button(
            "Measure plate",
            "Count every image with these settings.",
            lambda: self.start(steps.measure),
        )
        self.write_button = button(
            "Export nuclei…",
            "Measure the plate, and write a table with a row for each nucleus. Label "
            "images go beside it. Both have your corrections.",
            self._ask_nuclei,
        )
        self.layer_button = button(
            "Keep as a layer",
            "This field's nuclei through time, as a Labels layer of your own. napari's "
            "File menu saves it.",
            self.keep_as_layer,
        )
        self.layers = LayerChooser(self)
        self.listen(self.canvas.clicked, self._on_click)
        double_clicks = self.viewer.mouse_double_click_callbacks
        double_clicks.append(self._on_double_click)
        self.on_close(lambda: double_clicks.remove(self._on_double_click))
        self.lay_out(
            self.counted,
            self.layers,
            self.legend,
            self.zoom_button,
            self.views,
            pinned=[
                self.result,
                row(self.measure_button, self.layer_button, self.write_button),
            ],
        )

    @property
    def previewing(self) -> bool:
        """Whether a preview or an edit has yet to reach the canvas."""
        return self._timer.isActive()

    def export_nuclei(self, table: Path) -> None:
        """The label images are named after the table."""
        if table.suffix.lower() != ".csv":
            table = table.with_name(f"{table.name}.csv")
        project, labels = self.workspace.project, table.with_suffix(".labels.ome.zarr")

        def finish(measured: Measurement) -> None:
            if project.record is None:  # a run keeps the counts that steered it
                self.workspace.update({"measurement": measured})
            self.task.note.say(f"Saved {table}, and {labels.name} beside it.")

        self.task.run(
            lambda progress: measure_with_files(project, table, labels, progress),
            finish,
        )

    def keep_as_layer(self) -> None:
        project, (well, field, _) = self.workspace.project, self.workspace.place
        self.task.run(
            partial(nuclei_layer, project, well, field, self.canvas.world),
            lambda made: self.viewer.add_labels(made[0], **made[1]),
        )

    def show_layers(self) -> None:
        self.layers.show_layers()
        is_offered = self.layers.has_layers and self.workspace.project.source is None
        self.layers.setVisible(is_offered)
        self.views.setVisible(not is_offered)

    def show_entered(self) -> None:
        if self._session and self.canvas.is_built and not self.canvas.is_close_up:
            self._zoom()
        self._on_tab()

    def set_in_view(self, in_view: bool) -> None:
        """The brush must not go along to another step."""
        if not in_view and (overlays := self.canvas.overlays):
            selection, nuclei = self.viewer.layers.selection, overlays.nuclei.layer
            nuclei.mode = "pan_zoom"
            if selection.active is nuclei and overlays.index in self.viewer.layers:
                selection.active = overlays.index
        super().set_in_view(in_view)

    def show_opened(self) -> None:
        plate, overlays = self.workspace.project.plate, self.canvas.overlays
        self._drop_session()
        if plate and overlays:
            self._session = Session(self.workspace, plate)
            self._mask = Mask(
                self.workspace, self._session, overlays, layout_of(plate), self._wake
            )
        self.tune.show_opened()
        self.correct.show_opened(self._session, self._mask)
        self.views.setCurrentWidget(self.tune)
        for widget in (self.zoom_button, self.measure_button):
            widget.setEnabled(plate is not None)
        self.counted.say("Open a plate of images in the Plate tab.")
        self.legend.clear()
        self.show_layers()

    def show_project(self) -> None:
        project = self.workspace.project
        for view in (self.tune, self.correct, self.quality):
            view.show_project()
        counts_nuclei = project.measure_settings.unit == "nuclei"
        for widget in (self.write_button, self.layer_button):
            widget.setEnabled(project.plate is not None and counts_nuclei)
        self.result.say(*state_of_counts(project))
        if project.corrections:
            self._guard.watch()

    def show_position(self) -> None:
        self.correct.show_position()
        self._wake()

    def event(self, event: Any) -> bool:
        is_closed = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if is_closed and self._mask and (overlays := self.canvas.overlays):
            overlays.nuclei.clear()  # nothing would store a stroke on it
            overlays.show_segmentation(None)
        return super().event(event)

    def _wake(self) -> None:
        if self._session and not self._timer.isActive():
            self._timer.start(_POLL_MS)

    def _drop_session(self) -> None:
        self._session, self._mask, self._described = None, None, ()

    def _poll(self) -> None:
        session, mask = self._session, self._mask
        if session is None or mask is None:
            self._timer.stop()
            return
        session.poll()
        if mask.is_behind and self.in_view and (overlays := self.canvas.overlays):
            self.canvas.bring_back(overlays.of_a_field)
        mask.follow()
        if not (session.is_busy or mask.is_behind):
            self._timer.stop()
        state = mask.shown, self.workspace.place, session.problem, session.refusal
        if state != self._described:
            self._described = state
            self._describe(mask.shown, session.problem)

    def _describe(self, view: View | None, problem: str) -> None:
        plate = self.workspace.project.plate
        assert plate
        name = name_of(plate, view.place if view else self.workspace.place)
        if problem:
            self.counted.warn(problem)
        else:
            self.counted.say(f"{name}: {describe(view) if view else 'counting…'}")
        self.legend.setText(legend(view))
        if view:
            self.tune.show_view(view)
        self.correct.show_position()

    def _zoom(self) -> None:
        self.workspace.zoom_asked.emit(Part(*self.workspace.place[:2]))

    def _on_tab(self) -> None:
        """Napari offers its brush for the selected layer."""
        if self._mask is None or (overlays := self.canvas.overlays) is None:
            return
        layers, nuclei = self.viewer.layers, overlays.nuclei.layer
        if self.views.currentWidget() is not self.correct:
            nuclei.mode = "pan_zoom"
        elif self.canvas.is_built:
            self.canvas.bring_back([nuclei])
            layers.selection.active, nuclei.visible = nuclei, True
            if not self.canvas.is_close_up:
                self._zoom()

    def _takes(self, event: Any) -> bool:
        """A dock behind another tab is still 'visible', but has no visible region."""
        is_in_view = not self.correct.visibleRegion().isEmpty()
        return is_in_view and event.button == _LEFT_BUTTON

    def _on_click(self, point: Floats, event: Any) -> None:
        if self._mask and self._takes(event):
            self._mask.click(point, with_shift="Shift" in event.modifiers)

    def _on_double_click(self, viewer: Any, event: Any) -> None:
        if self._mask and self._takes(event):
            self._mask.double_click(event)

    def _ask_nuclei(self) -> None:
        title = "Save every nucleus"
        if path := ask_path(self, "save", title, "Table (*.csv)", "nuclei.csv"):
            self.export_nuclei(path)
