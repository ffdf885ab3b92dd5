"""What the dock does at the microscope before a run, off the GUI thread."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from wellpilot.api.planning import Experiment, Optics, Placement, Position, placement_of
from wellpilot.api.session import (
    LargeJump,
    MeasureSettings,
    Previewer,
    Session,
    counted_picture,
    wiring_warnings,
)
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import joined
from wellpilot.data.timelapse import Plate
from wellpilot.data.wells import Well
from wellpilot.gui.microscope.live_view import LiveView
from wellpilot.gui.microscope.run_actions import NOT_MOVED, confirm_jump
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import column
from wellpilot.gui.widgets.task import TaskBar


class DeviceTasks(QWidget):
    """Connecting, marking, the live view, and a test image that follows settings."""

    busy_changed = Signal()
    segmented = Signal(object, object, bool)
    """The settings as resolved, the picture, and whether its image is new."""

    def __init__(self, workspace: Workspace, session: Session) -> None:
        super().__init__()
        self._workspace, self._session = workspace, session
        self._previewer: Previewer | None = None
        self._previewed: MeasureSettings | None = None
        self.device, self.preview = TaskBar(), TaskBar()
        self.device.cancel_button.clicked.connect(session.stop)
        self.live = LiveView(workspace, session)
        self.warnings: list[str] = []
        """Micro-Manager's, as at the last connection or test image."""
        self._typed_pixel: float | None = None
        column(self.device, self.preview, self.live, on=self)

    @property
    def tells_pixel_size(self) -> bool:
        """Whether the microscope does. The connection may hold the user's own."""
        connection = self._session.connection
        return bool(
            connection and connection.optics.pixel_um not in (None, self._typed_pixel)
        )

    @property
    def optics(self) -> Optics:
        """As far as they are known; the pixel size may be one that was typed since."""
        optics = (
            self._session.connection.optics if self._session.connection else Optics()
        )
        typed = self._workspace.experiment.microscope.pixel_size
        return optics if self.tells_pixel_size else optics._replace(pixel_um=typed)

    def placement(self) -> Placement:
        connection = self._session.connection
        is_borrowed = connection is not None and connection.core is not None
        return placement_of(self._workspace.experiment, is_borrowed)

    def connect_microscope(self) -> None:
        experiment = self._workspace.experiment
        try:
            connection = self._session.connect(experiment)
        except WellpilotError as error:
            self.device.note.warn(str(error))
            return

        def reach() -> list[str]:
            self._session.reach(connection)
            return wiring_warnings(connection, experiment)

        self.warnings, self._typed_pixel = [], experiment.microscope.pixel_size
        self._run("Connecting", reach, self._keep_warnings)

    def mark(self, well: Well) -> None:
        def add(place: tuple[float, ...]) -> None:
            known = self._workspace.experiment.calibration
            self._workspace.plan(
                calibration=known | {str(well): [round(v, 5) for v in place]}
            )

        if connection := self._session.connection:
            self._run("Reading the stage", lambda: connection.position_of(well), add)

    def read_stage(self, then: Callable[[Position], None]) -> None:
        """It leaves any live view on."""
        if (connection := self._session.connection) is None:
            return
        experiment = self._workspace.experiment

        def read() -> Position:
            if experiment.microscope.kind == "simulated":  # it would drive to the well
                return connection.jog(experiment)
            return connection.position_of(Well(0, 0))

        self._run("Reading the stage", read, then)

    def snap(self, well: Well | None) -> None:
        self._snap(self._workspace.experiment, well)

    def _snap(self, experiment: Experiment, well: Well | None) -> None:
        if (connection := self._session.connection) is None:
            return

        def work() -> tuple[Plate, list[str]]:
            optics = connection.optics
            try:
                return connection.snap(experiment, well), wiring_warnings(
                    connection, experiment
                )
            finally:
                if connection.optics is not optics:
                    self._typed_pixel = experiment.microscope.pixel_size

        def take(result: tuple[Plate, list[str]]) -> None:
            plate, known = result[0], self.warnings
            self._keep_warnings(result[1])
            self.device.note.warn(
                joined("\n", (r for r in self.warnings if r not in known))
            )
            self._previewer, self._previewed = Previewer(plate), None
            microscope = self._workspace.experiment.microscope
            if microscope.kind != "simulated":  # for the estimate of the disk
                self._workspace.plan(
                    microscope=microscope.replace(size=max(*plate.shape, 32))
                )

        def ask(jump: LargeJump) -> None:
            self.device.note.say("")
            if confirmed := confirm_jump(self, jump, experiment):
                self._snap(confirmed, well)
            else:
                self.device.note.warn(NOT_MOVED)

        self._run("Imaging", work, take, ask)

    def forget_image(self) -> None:
        self._previewer = None

    def follow_settings(self) -> None:
        previewer, wishes = self._previewer, self._workspace.experiment.measure
        if previewer is None or wishes == self._previewed:
            return
        is_new, self._previewed = self._previewed is None, wishes

        self.preview.run(
            lambda _: counted_picture(previewer, wishes),
            lambda result: self.segmented.emit(*result, is_new),
        )

    def _keep_warnings(self, warnings: list[str]) -> None:
        self.warnings = warnings

    def _run(
        self,
        task: str,
        work: Callable[[], Any],
        then: Callable[[Any], None],
        on_jump: Callable[[LargeJump], None] | None = None,
    ) -> None:

        def failed(error: BaseException) -> None:
            if on_jump and isinstance(error, LargeJump):
                on_jump(error)

        self.live.problem.say("")
        self.device.run(lambda _: work(), then, failed, self.busy_changed.emit, task)
        self.busy_changed.emit()
