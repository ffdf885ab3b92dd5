"""What all docks have in common: the shared workspace, the theme, and clean-up."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from wellpilot.api.opening import open_project
from wellpilot.api.project import Project, ResultName
from wellpilot.api.steps import Step, run_steps
from wellpilot.base.progress import Progress
from wellpilot.gui.contributions import PLATE_KEY
from wellpilot.gui.shared.canvas import Canvas
from wellpilot.gui.shared.controls import STALE, Note
from wellpilot.gui.shared.form import SettingsForm
from wellpilot.gui.shared.looks import ChannelLook, channel_looks
from wellpilot.gui.shared.task import TaskBar
from wellpilot.gui.shared.unsaved import may_discard
from wellpilot.gui.shared.workspace import Workspace
from wellpilot.io.settings import ImageInput, TableInput

WIDTH = 400


class _Shared:
    """A viewer's workspace outlives its docks; its canvas goes with the last."""

    def __init__(self) -> None:
        self.workspace = Workspace()
        self.canvas: Canvas | None = None
        self.docks = 0


_SHARED: WeakKeyDictionary[Any, _Shared] = WeakKeyDictionary()


class _Lifetime:
    """Clean-ups that touch no Qt child, so they can run once the dock is gone."""

    def __init__(self, shared: _Shared) -> None:
        self._shared: _Shared | None = shared
        self.clean_ups: list[Callable[[], Any]] = []
        shared.docks += 1

    def end(self, viewer_alive: bool = False) -> None:
        shared, self._shared = self._shared, None
        if shared is None:
            return
        while self.clean_ups:
            self.clean_ups.pop()()
        shared.docks -= 1
        if shared.docks == 0 and shared.canvas:
            shared.canvas.close(viewer_alive)
            shared.canvas = None


class Dock(QWidget):
    """A scrolling column of controls above a task bar that stays in view."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy, a new one each time.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        shared = _SHARED.setdefault(self.viewer, _Shared())
        self.workspace = shared.workspace
        self.canvas = shared.canvas = shared.canvas or Canvas(
            self.viewer, self.workspace
        )
        self._lifetime = lifetime = _Lifetime(shared)
        self.destroyed.connect(lambda: lifetime.end())
        self.task = TaskBar()
        self.on_close(self.task.abandon)
        self.listen(self.workspace.opened, self.task.reset)
        self._forms: list[tuple[str, SettingsForm]] = []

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
        self.setMinimumWidth(WIDTH)
        self.listen(self.viewer.events.theme, self.apply_theme)
        self.listen(self.workspace.opened, self.show_opened)
        self.listen(self.workspace.changed, self._show_changes)
        self.listen(self.workspace.moved, self.show_position)
        self._adoption = QTimer(self)
        self._adoption.setSingleShot(True)
        self._adoption.timeout.connect(self._adopt)
        self.listen(self.viewer.layers.events.inserted, self._adopt_soon)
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
            note.say("Measure a plate in the Segment dock, or open a count table.")
        elif (value := getattr(project, result)) is None:
            note.say(invitation)
        elif project.is_stale("measurement"):
            note.warn(f"{STALE} First measure again, in the Segment dock.")
        elif project.is_stale(result):
            note.warn(f"{STALE} {result.title()} again.")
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
    ) -> None:
        """Make a project off the GUI thread, and open it in every dock."""
        if not may_discard(self, self.workspace.project):
            return

        def work(progress: Progress) -> tuple[Project, list[ChannelLook]]:
            progress("Opening", 0, 0)
            project = make(progress)
            if project.replay:
                _ = project.replay.curve_check  # cached here, off the GUI thread
            return project, channel_looks(project.plate) if project.plate else []

        def finish(result: tuple[Project, list[ChannelLook]]) -> None:
            self.workspace.open(*result)
            if then:
                then()

        self.task.run(work, finish, failed)

    def listen(self, signal: Any, slot: Callable[..., Any]) -> None:
        """Connect until the dock closes."""
        signal.connect(slot)
        self.on_close(partial(signal.disconnect, slot))

    def on_close(self, clean_up: Callable[[], Any]) -> None:
        self._lifetime.clean_ups.append(clean_up)

    def event(self, event: Any) -> bool:
        # Closing a dock sends its widget no close event; it only loses its parent.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._lifetime.end(viewer_alive=True)
            self.deleteLater()
        return super().event(event)

    def _adopt_soon(self) -> None:
        self._adoption.start(0)  # napari is still adding the plate's other layers

    def _adopt(self) -> None:
        """Take over a plate that napari's own menus opened."""
        layers = [layer for layer in self.viewer.layers if PLATE_KEY in layer.metadata]
        for layer in layers:
            self.viewer.layers.remove(layer)
        if layers:
            path = layers[-1].metadata[PLATE_KEY].path
            self.load(lambda _: open_project(path, ImageInput(), TableInput()))

    def _show_changes(self) -> None:
        for group, form in self._forms:
            form.show_settings(getattr(self.workspace.project, group))
        self.show_project()
        self.show_position()

    def themed(self) -> list[QWidget]:
        """The widgets that may paint themselves in the viewer's colours."""
        return list(self.findChildren(QWidget))

    def apply_theme(self) -> None:
        theme = get_theme(self.viewer.theme)
        for child in self.themed():
            if hasattr(child, "set_theme"):
                child.set_theme(theme.background.as_hex(), theme.text.as_hex())
