"""What the dock does at the microscope before a run, off the GUI thread."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.gui.live.session import Session
from wellpilot.gui.shared.controls import column
from wellpilot.gui.shared.task import TaskBar
from wellpilot.gui.shared.workspace import Workspace
from wellpilot.live.control import Picture
from wellpilot.measure.preview import Previewer
from wellpilot.measure.settings import MeasureSettings
from wellpilot.plate.timelapse import Plate
from wellpilot.plate.wells import Well


class BenchTasks(QWidget):
    """Connecting, marking wells, and a test image that follows the settings."""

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
        column(self.device, self.preview, on=self)

    def connect_microscope(self) -> None:
        try:
            bench = self._session.connect(self._workspace.experiment)
        except WellpilotError as error:
            self.device.note.warn(str(error))
            return
        self._run("Connecting", lambda: self._session.reach(bench), lambda _: None)

    def mark(self, well: Well) -> None:
        def add(place: tuple[float, ...]) -> None:
            known = self._workspace.experiment.calibration
            self._workspace.plan(
                calibration=known | {str(well): [round(v, 5) for v in place]}
            )

        if bench := self._session.bench:
            self._run("Reading the stage", lambda: bench.position_of(well), add)

    def snap(self, well: Well | None) -> None:
        def take(plate: Plate) -> None:
            self._previewer, self._previewed = Previewer(plate), None
            microscope = self._workspace.experiment.microscope
            if microscope.kind != "simulated":  # for the estimate of the disk
                self._workspace.plan(
                    microscope=microscope.replace(size=max(*plate.shape, 32))
                )

        experiment = self._workspace.experiment
        if bench := self._session.bench:
            self._run("Imaging", lambda: bench.snap(experiment, well), take)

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

    def _run(
        self, task: str, work: Callable[[], Any], then: Callable[[Any], None]
    ) -> None:
        def reporting(progress: Progress) -> Any:
            progress(task, 0, 0)
            return work()

        self.device.run(reporting, then, ended=self.busy_changed.emit)
        self.busy_changed.emit()
