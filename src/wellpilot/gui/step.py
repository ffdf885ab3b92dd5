"""What all steps have in common: the shared workspace, the theme, and clean-up."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import QFrame, QMainWindow, QScrollArea, QVBoxLayout, QWidget

from wellpilot.base.progress import Progress
from wellpilot.data.timelapse import Plate
from wellpilot.gui.canvas.canvas import Canvas
from wellpilot.gui.canvas.overlays import warm_up
from wellpilot.gui.canvas.plot_dock import PlotDock
from wellpilot.gui.state.coordinates import PLATE_KEY, Transform
from wellpilot.gui.state.workspace import Highlight, Workspace
from wellpilot.gui.unsaved import Autosave, may_discard
from wellpilot.gui.widgets.controls import STALE, Note, guard_wheel, row
from wellpilot.gui.widgets.form import SettingsForm
from wellpilot.gui.widgets.task import TaskBar
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.project.channels import Contrast, channel_contrasts
from wellpilot.project.opening import open_project
from wellpilot.project.project import Project, ResultName
from wellpilot.project.steps import Step, run_steps


class ViewerState:
    """The workspace outlives the steps; the rest goes with the last of them."""

    def __init__(self) -> None:
        self.workspace = Workspace()
        self.steps: dict[str, Any] = {}
        self.containers: dict[int, Any] = {}
        self.adopted: WeakSet[Any] = WeakSet()
        """Layers from napari's own menus, whose plate the steps have been offered."""
        self.canvas: Canvas | None = None
        self.autosave: Autosave | None = None
        self.plot_dock: PlotDock | None = None
        self.front: Any = None
        """The step that the canvas and the plots follow."""
        self._users = 0

    def join(self, viewer: Any) -> Canvas:
        self._users += 1
        self.canvas = self.canvas or Canvas(viewer, self.workspace)
        self.autosave = self.autosave or Autosave(self.workspace)
        return self.canvas

    def leave(self, step_id: int, viewer_alive: bool) -> None:
        self._users -= 1
        self.steps = {n: step for n, step in self.steps.items() if id(step) != step_id}
        if id(self.front) == step_id:
            self.front = None
        if self._users or not (self.canvas and self.autosave):
            return
        if self.plot_dock and viewer_alive:
            self.plot_dock.remove()
        self.autosave.close()
        self.canvas.close(viewer_alive)
        self.canvas = self.plot_dock = self.autosave = None


_STATES: WeakKeyDictionary[Any, ViewerState] = WeakKeyDictionary()


def state_of(viewer: Any) -> ViewerState:
    """Made when it is first asked for."""
    if viewer not in _STATES:
        _STATES[viewer] = ViewerState()
    return _STATES[viewer]


WIDTH = 430
_AGAIN = {"fit": "Fit", "replay": "Rehearse"}


class _Lifetime:
    """Clean-ups that touch no Qt child, so they can run once the step is gone."""

    def __init__(self, state: ViewerState, step_id: int) -> None:
        self._state: ViewerState | None = state
        self._step_id = step_id
        self.clean_ups: list[Callable[[], Any]] = []

    def end(self, viewer_alive: bool = False) -> None:
        state, self._state = self._state, None
        if state is None:
            return
        while self.clean_ups:
            self.clean_ups.pop()()
        state.leave(self._step_id, viewer_alive)


class Dock(QWidget):
    """A step: a scrolling column of controls above a task bar that stays in view."""

    TITLE = PURPOSE = ""
    ZOOMS_ON_CLICK = True
    """Whether a click on a well shows its images, or picks it on the whole plate."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.viewer, self._state = viewer, state_of(viewer)
        self.workspace, self.canvas = self._state.workspace, self._state.join(viewer)
        self._lifetime = lifetime = _Lifetime(self._state, id(self))
        self.destroyed.connect(lambda: lifetime.end())
        self.container: Any = None
        self.plots: QWidget | None = None
        self.task = TaskBar()
        self.listen(self.workspace.opened, self.task.reset)
        self.listen(self.workspace.step_asked, self._on_step_asked)
        self._forms: list[tuple[str, SettingsForm]] = []

    @property
    def in_view(self) -> bool:
        return self._state.front is self

    @property
    def autosave(self) -> Autosave | None:
        return self._state.autosave

    @property
    def plot_dock(self) -> PlotDock | None:
        return self._state.plot_dock

    def come_forward(self) -> None:
        if self.container:
            self.container.show_step(self)

    def set_in_view(self, in_view: bool) -> None:
        """The canvas and the plots follow the step that came into view last."""
        if in_view:
            is_new, self._state.front = not self.in_view, self
            self.canvas.zooms_on_click = self.ZOOMS_ON_CLICK
            self.show_outside()
            if is_new:
                self.canvas.bring_back()
                self.canvas.look_back()
                if not self.ZOOMS_ON_CLICK:
                    self.workspace.zoom_asked.emit(None)
                self.show_entered()
        elif self.in_view:
            self._state.front = None
            self.workspace.set_highlight(Highlight((), None))
            if self.plot_dock:
                self.plot_dock.follow(None)

    def set_plots(self, *plots: QWidget) -> None:
        """Side by side, for the wide place under the canvas."""
        self.plots = row(*plots)
        self.plots.setParent(self)
        self.plots.hide()

    def wants_plots(self) -> bool:
        return False

    def highlight(self) -> Highlight | None:
        """What to outline and colour on the canvas; None for the rehearsal's own."""
        return Highlight((), None)

    def show_outside(self) -> None:
        if not self.in_view:
            return
        self.workspace.set_highlight(self.highlight())
        plots = self.plots if self.wants_plots() else None
        frame = self.container and self.container.parent()
        window = frame and frame.parent()
        if (
            plots is not None
            and self.plot_dock is None
            and isinstance(window, QMainWindow)
        ):
            self._state.plot_dock = PlotDock(window, self.canvas)
        if self.plot_dock:
            self.plot_dock.follow(plots)

    def show_entered(self) -> None:
        """The step has come into view."""

    def show_asked(self) -> None:
        """Another step has sent the user here."""

    def show_layers(self) -> None:
        """The viewer has gained or lost a layer."""

    def sizeHint(self) -> Any:
        return QSize(WIDTH, 500)

    def lay_out(
        self,
        *widgets: QWidget,
        pinned: Sequence[QWidget] = (),
        growing: QWidget | None = None,
    ) -> None:
        """Finish construction: place the widgets, and show the current state."""
        content = QWidget()
        inner = QVBoxLayout(content)
        inner.setContentsMargins(6, 4, 6, 4)
        inner.setSpacing(5)
        for widget in widgets:
            inner.addWidget(widget, 1 if widget is growing else 0)
        inner.addStretch()
        self.scroller = QScrollArea()
        self.scroller.setFrameShape(QFrame.Shape.NoFrame)
        self.scroller.setWidgetResizable(True)
        self.scroller.setWidget(content)
        outer = QVBoxLayout(self)
        outer.setContentsMargins(2, 0, 2, 2)
        outer.addWidget(self.scroller, 1)
        for widget in (*pinned, self.task):
            outer.addWidget(widget)
        self.setMinimumWidth(WIDTH - 10)
        guard_wheel(self)
        for bar in self.findChildren(TaskBar):
            self.on_close(bar.abandon)
        self.listen(self.viewer.events.theme, self.apply_theme)
        self.listen(self.workspace.opened, self.show_opened)
        self.listen(self.workspace.changed, self._show_changes)
        self.listen(self.workspace.moved, self._show_move)
        self._adoption = QTimer(self, singleShot=True)
        self._adoption.timeout.connect(self._adopt)
        self.listen(self.viewer.layers.events.inserted, self._adopt_soon)
        self.listen(self.viewer.layers.events.removed, self._adopt_soon)
        self._adopt_soon()
        self.apply_theme()
        self.show_opened()
        self._show_changes()

    def show_opened(self) -> None:
        """Another plate or table is open."""

    def show_project(self) -> None:
        """Settings or results have changed."""

    def show_position(self) -> None:
        """The scan, well or field in view has changed."""

    def form(self, group: str, names: str, sliders: str = "") -> SettingsForm:
        """A form that stays in step with one of the project's groups of settings."""
        workspace = self.workspace
        form = SettingsForm(
            getattr(workspace.project, group),
            names.split(),
            lambda settings: workspace.update({group: settings}),
            sliders.split(),
        )
        self._forms.append((group, form))
        return form

    def say_state(
        self,
        note: Note,
        result: ResultName,
        invitation: str,
        summarise: Callable[[Any], str],
    ) -> None:
        """What to do next about a result made from counts, or else what it shows."""
        project = self.workspace.project
        if project.table is None:
            note.say("Measure a plate in the Nuclei tab, or open a count table.")
        elif (value := getattr(project, result)) is None:
            note.say(invitation)
        elif project.is_stale("measurement"):
            note.warn(f"{STALE} First measure again, in the Nuclei tab.")
        elif project.is_stale(result):
            note.warn(f"{STALE} {_AGAIN[result]} again.")
        else:
            note.say(summarise(value))

    def start(
        self,
        *steps: Step,
        then: Callable[[], None] | None = None,
        failed: Callable[[BaseException], None] | None = None,
    ) -> None:
        """Run steps of the project off the GUI thread."""

        def finish(changes: dict[str, Any]) -> None:
            self.workspace.update(changes)
            if then:
                then()

        self.task.run(partial(run_steps, self.workspace.project, steps), finish, failed)

    def load(
        self,
        make: Callable[[Progress], Project],
        then: Callable[[], None] | None = None,
        failed: Callable[[BaseException], None] | None = None,
        lies_on: Callable[[Plate], Transform | None] = lambda _: None,
        keeps_screen: bool = False,
    ) -> None:
        """Make a project off the GUI thread, and open it in every step."""
        if not may_discard(self, self.workspace, keeps_screen):
            return

        def work(progress: Progress) -> tuple[Project, list[Contrast]]:
            project = make(progress)
            warm_up()
            if project.replay:
                _ = project.replay.curve_check  # cached here, off the GUI thread
            return project, channel_contrasts(project.plate) if project.plate else []

        def finish(result: tuple[Project, list[Contrast]]) -> None:
            project, looks = result
            doubts = tuple(project.source.account.doubts if project.source else ())
            heard = [text for text in self.task.heard if not text.endswith(doubts)]
            self.workspace.open(
                project, looks, lies_on(project.plate) if project.plate else None
            )
            self.task.say_heard(heard)  # the doubts have a place of their own
            if then:
                then()

        self.task.run(work, finish, failed, task="Opening")

    def listen(self, signal: Any, slot: Callable[..., Any]) -> None:
        """Connect until the dock closes."""
        signal.connect(slot)
        self.on_close(partial(signal.disconnect, slot))

    def on_close(self, clean_up: Callable[[], Any]) -> None:
        self._lifetime.clean_ups.append(clean_up)

    def event(self, event: Any) -> bool:
        # Its dock takes its parent away when it closes.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            if self.plots:
                self.plots.deleteLater()
            self._lifetime.end(viewer_alive=True)
            self.deleteLater()
        return super().event(event)

    def _on_step_asked(self, title: str) -> None:
        if title == self.TITLE:
            self.come_forward()
            self.show_asked()

    def _adopt_soon(self) -> None:
        self._adoption.start(0)  # napari is still adding the plate's other layers

    def _adopt(self) -> None:
        """Take up a plate that napari's own menus opened. Its layers stay."""
        self.show_layers()
        layers = [layer for layer in self.viewer.layers if PLATE_KEY in layer.metadata]
        if new := [layer for layer in layers if layer not in self._state.adopted]:
            self._state.adopted.update(new)
            path = new[-1].metadata[PLATE_KEY].path
            self.load(lambda _: open_project(path, ImageInput(), TableInput()))

    def _show_move(self) -> None:
        self.show_position()
        self.show_outside()

    def _show_changes(self) -> None:
        for group, form in self._forms:
            form.show_settings(getattr(self.workspace.project, group))
        self.show_project()
        self._show_move()

    def apply_theme(self) -> None:
        plots = self.plots.findChildren(QWidget) if self.plots else []
        theme = get_theme(self.viewer.theme)
        for child in (*self.findChildren(QWidget), *plots):
            if hasattr(child, "set_theme"):
                child.set_theme(theme.background.as_hex(), theme.text.as_hex())
