"""A run as it goes: its progress, the next wells, the curves and the light spent."""

from collections.abc import Callable

import numpy as np
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QWidget

from wellpilot.base.durations import format_duration
from wellpilot.data.wells import Well
from wellpilot.gui.live.picture_layers import describe_found
from wellpilot.gui.live.run_curves import RunCurves
from wellpilot.gui.live.run_errands import RunErrands
from wellpilot.gui.live.run_words import describe_progress, describe_queue
from wellpilot.gui.live.watch import Watch
from wellpilot.gui.shared.controls import Fold, Note, button, column, row
from wellpilot.gui.shared.plate_map import PlateMap
from wellpilot.gui.shared.window_words import in_window_words
from wellpilot.live.engine.control import Status
from wellpilot.live.experiment import Experiment
from wellpilot.live.preflight.files import PAGE
from wellpilot.live.remote.client import RemoteRun, Sight

_PLATE_OUT = "The plate may be taken. When it is back in its place, press Go on."


class RunPage(QWidget):
    """A click on a map picks a well, to see its curve or to image it next."""

    def __init__(
        self,
        steer: Callable[[Callable[[RemoteRun], None]], None],
        review: Callable[[], None],
    ) -> None:
        super().__init__()
        self._watch: Watch | None = None
        self._picked = ""
        self.progress = Note("Press Start. The run will show here.")
        self.progress.setStyleSheet("font-weight: bold")
        self.coming, self.newest, self.alerts = Note(), Note(), Note()
        self.plate_out, self.doubts = Note(), Note()
        self.anyway_button = button(
            "Go on anyway",
            "Only if you are sure that the plate is in its place.",
            lambda: steer(RemoteRun.resume_anyway),
        )
        self.check_button = button(
            "Show the check",
            "The checklist and its images, in your browser.",
            self._show_check,
        )
        self.index_map = PlateMap("priority", 165)
        self.light_map = PlateMap("light (s)", 135)
        for plate_map in (self.index_map, self.light_map):
            plate_map.picked.connect(self._on_pick)
        self.curves, self.errands = RunCurves(), RunErrands()
        self.next_button = button(
            "Image this well next",
            "Click a well on the map, then here. It gets a place in the next round.",
            lambda: steer(lambda run: run.image_next(self._picked)),
        )
        self.review_button = button(
            "See the results",
            "Open the run so far, which goes on meanwhile. The Rehearse tab then "
            "shows its rounds.",
            review,
        )
        self._of_run = column(
            *(self.coming, self.newest, self.index_map),
            row(self.next_button, self.review_button),
            self.errands,
            Fold("Light spent", self.light_map),
        )
        column(
            *(self.progress, self.plate_out, self.alerts, self.anyway_button),
            *(self._of_run, self.doubts, self.check_button),
            on=self,
        ).layout().addStretch()
        for widget in (self._of_run, self.anyway_button, self.check_button):
            widget.hide()

    def show_run(self, watch: Watch) -> None:
        self._watch, sight = watch, watch.sight
        experiment = sight.status.experiment if sight else None
        self.check_button.setVisible(watch.doubts is not None)
        self.doubts.warn(in_window_words("\n".join(watch.doubts or ())))
        self._of_run.setVisible(experiment is not None)
        status = sight.status if sight else Status()
        self.alerts.warn(in_window_words(status.alerts[-1]) if status.alerts else "")
        is_held = watch.is_under_way and watch.remote.paused
        self.plate_out.warn(_PLATE_OUT if is_held and status.plate_out else "")
        self.anyway_button.setVisible(is_held and status.misplaced)
        if sight and experiment:
            self._show_sight(sight, experiment)
            self.errands.show_run(watch.folder, experiment, watch.is_under_way)
        else:
            self.progress.setText(
                f"The run has not begun{' yet' * watch.is_under_way}."
            )

    def _show_sight(self, sight: Sight, experiment: Experiment) -> None:
        status, is_under_way = sight.status, sight.summary.is_under_way
        wells, choice, light = status.wells, status.choice, status.light
        plate_format = experiment.plate.format
        self.progress.setText(describe_progress(sight.summary))
        queue, device = describe_queue(sight.summary, status), experiment.microscope
        is_sped_up = queue and device.kind == "simulated" and device.speed != 1
        self.coming.say(
            f"{queue} The simulator's clock is sped up." if is_sped_up else queue
        )
        index = choice.scores.index if choice else None
        self.index_map.show_wells(plate_format, wells, index)
        self.index_map.outline([wells[n] for n in choice.wells] if choice else [])
        seconds = None if light is None else light / 1000
        self.light_map.show_wells(plate_format, wells, seconds)
        self.curves.show_courses(sight.courses, sight.unit, self._picked)
        self._show_newest(status, experiment.schedule.interval)
        self.next_button.setEnabled(is_under_way and bool(self._picked))
        self.review_button.setEnabled(status.picture is not None or bool(sight.courses))

    def _show_newest(self, status: Status, interval: float) -> None:
        if not (status.picture and status.clock):
            self.newest.say("")
            return
        picture, age = status.picture, max(0, status.clock.now() - status.picture.hours)
        count = (
            describe_found(picture.found, with_key=False)
            if picture.found
            else "counted after calibration"
        )
        parts = 60 if age > 1 / 60 else 3600  # whole minutes, or else seconds
        self.newest.say(
            f"Last image {format_duration(np.ceil(parts * age) / parts)} ago: "
            f"{picture.label}, {count}.",
            warning=age > 2 * interval,
        )

    def _on_pick(self, wells: list[Well]) -> None:
        self._picked = str(wells[0])
        self.next_button.setText(f"Image {self._picked} next")
        self.light_map.outline(wells[:1])

    def _show_check(self) -> None:
        if self._watch:
            page = (self._watch.folder / PAGE).absolute()
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(page)))
