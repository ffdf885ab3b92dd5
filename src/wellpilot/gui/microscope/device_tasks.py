"""What the dock does at the microscope before a run, off the GUI thread."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from wellpilot.api.session import Session, remarks_of
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.data.timelapse import Plate
from wellpilot.data.wells import Well
from wellpilot.gui.microscope.live_view import LiveView
from wellpilot.gui.microscope.questions import NOT_MOVED, confirm_jump
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import column
from wellpilot.gui.widgets.task import TaskBar
from wellpilot.gui.widgets.vocabulary import in_window_words
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal.previews import Picture
from wellpilot.live.setup.plan import placement_of
from wellpilot.measure.preview import Previewer
from wellpilot.measure.settings import MeasureSettings
from wellpilot.microscope.motion import LargeJump
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Optics, Position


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
        self.remarks: list[str] = []
        """Micro-Manager's, as at the last connection or test image."""
        self._typed_pixel: float | None = None
        column(self.device, self.preview, self.live, on=self)

    @property
    def tells_pixel_size(self) -> bool:
        """Whether the microscope does. The bench's optics may hold the user's own."""
        bench = self._session.bench
        return bool(bench and bench.optics.pixel_um not in (None, self._typed_pixel))

    @property
    def optics(self) -> Optics:
        """As far as they are known; the pixel size may be one that was typed since."""
        optics = self._session.bench.optics if self._session.bench else Optics()
        typed = self._workspace.experiment.microscope.pixel_size
        return optics if self.tells_pixel_size else optics._replace(pixel_um=typed)

    def placement(self) -> Placement:
        bench = self._session.bench
        is_borrowed = bench is not None and bench.core is not None
        return placement_of(self._workspace.experiment, is_borrowed)

    def connect_microscope(self) -> None:
        experiment = self._workspace.experiment
        try:
            bench = self._session.connect(experiment)
        except WellpilotError as error:
            self.device.note.warn(in_window_words(str(error)))
            return

        def reach() -> list[str]:
            self._session.reach(bench)
            return remarks_of(bench, experiment)

        self.remarks, self._typed_pixel = [], experiment.microscope.pixel_size
        self._run("Connecting", reach, self._keep_remarks)

    def mark(self, well: Well) -> None:
        def add(place: tuple[float, ...]) -> None:
            known = self._workspace.experiment.calibration
            self._workspace.plan(
                calibration=known | {str(well): [round(v, 5) for v in place]}
            )

        if bench := self._session.bench:
            self._run("Reading the stage", lambda: bench.position_of(well), add)

    def read_stage(self, then: Callable[[Position], None]) -> None:
        """It leaves any live view on."""
        if (bench := self._session.bench) is None:
            return
        experiment = self._workspace.experiment

        def read() -> Position:
            if experiment.microscope.kind == "simulated":  # it would drive to the well
                return bench.jog(experiment)
            return bench.position_of(Well(0, 0))

        self._run("Reading the stage", read, then)

    def snap(self, well: Well | None) -> None:
        self._snap(self._workspace.experiment, well)

    def _snap(self, experiment: Experiment, well: Well | None) -> None:
        if (bench := self._session.bench) is None:
            return

        def work() -> tuple[Plate, list[str]]:
            optics = bench.optics
            try:
                return bench.snap(experiment, well), remarks_of(bench, experiment)
            finally:
                if bench.optics is not optics:
                    self._typed_pixel = experiment.microscope.pixel_size

        def take(result: tuple[Plate, list[str]]) -> None:
            plate, known = result[0], self.remarks
            self._keep_remarks(result[1])
            self.device.note.warn("\n".join(r for r in self.remarks if r not in known))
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

        def work(_: Progress) -> tuple[MeasureSettings, Picture]:
            recipe, plate = previewer.resolved(wishes), previewer.plate
            image = plate.read(0, 0, 0, plate.channels.index(recipe.channel or ""))
            assert image is not None
            return recipe, Picture("", image, previewer.segment(recipe, 0, 0, 0))

        self.preview.run(work, lambda result: self.segmented.emit(*result, is_new))

    def _keep_remarks(self, remarks: list[str]) -> None:
        self.remarks = [in_window_words(remark) for remark in remarks]

    def _run(
        self,
        task: str,
        work: Callable[[], Any],
        then: Callable[[Any], None],
        on_jump: Callable[[LargeJump], None] | None = None,
    ) -> None:
        def reporting(progress: Progress) -> Any:
            progress(task, 0, 0)
            return work()

        def failed(error: BaseException) -> None:
            if on_jump and isinstance(error, LargeJump):
                on_jump(error)
            else:
                self.device.note.warn(in_window_words(self.device.note.text()))

        self.live.problem.say("")
        self.device.run(reporting, then, failed, self.busy_changed.emit)
        self.busy_changed.emit()
