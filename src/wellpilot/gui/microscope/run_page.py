"""A run as it goes: its progress, the next wells, the curves and the light spent."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from qtpy.QtWidgets import QWidget

from wellpilot.api.planning import Experiment
from wellpilot.api.session import (
    PAGE,
    Course,
    FollowedRun,
    RemoteRun,
    RunState,
    format_time,
)
from wellpilot.base.arrays import Floats
from wellpilot.base.durations import format_duration
from wellpilot.base.errors import Cancelled
from wellpilot.base.messages import Message, joined
from wellpilot.data.quantities import COUNT
from wellpilot.data.wells import Well
from wellpilot.gui.microscope.picture_layers import describe_found
from wellpilot.gui.microscope.run_actions import RunActions
from wellpilot.gui.widgets.controls import Fold, Note, button, column, row
from wellpilot.gui.widgets.dialogs import show_file
from wellpilot.gui.widgets.plate_map import PlateMap
from wellpilot.gui.widgets.plots import GREY, ORANGE, Plot
from wellpilot.gui.widgets.task import error_text


class RunCurves(Plot):
    """A look that failed or was flagged has no point."""

    def __init__(self) -> None:
        super().__init__("hours", "count", height=130)
        self.add_curve("all", GREY).setPen(GREY, width=1)
        self.add_curve("picked", ORANGE)
        self.add_curve("looks", ORANGE, dots=True)
        self._courses: Mapping[str, Course] | None = None
        self._picked = ""

    @property
    def has_any(self) -> bool:
        return bool(self._courses)

    def show_courses(
        self, courses: Mapping[str, Course], unit: str | None, picked: str
    ) -> None:
        if courses is self._courses and picked == self._picked:
            return
        self._courses, self._picked = courses, picked
        self.setLabel("left", "G1 nuclei" if unit == "nuclei" else "active tiles")
        self.setLabel("bottom", f"hours; orange is {picked}" if picked else "hours")
        points = {well: _points(course) for well, course in courses.items()}
        gap = np.full((2, 1), np.nan)
        joined = np.hstack([gap, *(np.hstack([p, gap]) for p in points.values())])
        self.curves["all"].setData(*joined, connect="finite")
        for name in ("picked", "looks"):
            self.curves[name].setData(*points.get(picked, np.empty((2, 0))))


def _points(course: Course) -> Floats:
    points = np.stack([course.hours, course.quantities[COUNT]])
    return points[:, np.isfinite(points[1])]


_PLATE_OUT = "The plate may be taken. When it is back in its place, press Go on."


class RunPage(QWidget):
    """A click on a map picks a well, to see its curve or to image it next."""

    def __init__(
        self,
        steer: Callable[[Callable[[RemoteRun], object]], None],
        review: Callable[[], None],
    ) -> None:
        super().__init__()
        self._followed: FollowedRun | None = None
        self._picked = ""
        self.progress = Note("Press Start. The run will show here.")
        self.progress.setStyleSheet("font-weight: bold")
        self.coming, self.newest, self.alerts = Note(), Note(), Note()
        self.plate_out, self.doubts = Note(), Note()
        self.anyway_button = button(
            "Go on anyway",
            "Only if you are sure that the plate is in its place.",
            lambda: steer(lambda run: run.resume(anyway=True)),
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
        self.curves, self.run_actions = RunCurves(), RunActions()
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
            self.run_actions,
            Fold("Light spent", self.light_map),
        )
        column(
            *(self.progress, self.plate_out, self.alerts, self.anyway_button),
            *(self._of_run, self.doubts, self.check_button),
            on=self,
        ).layout().addStretch()
        for widget in (self._of_run, self.anyway_button, self.check_button):
            widget.hide()

    def show_run(self, followed: FollowedRun) -> None:
        self._followed, state = followed, followed.state or RunState()
        experiment = state.experiment
        self.check_button.setVisible(followed.doubts is not None)
        self.doubts.warn(joined("\n", followed.doubts or ()))
        self._of_run.setVisible(experiment is not None)

        self.alerts.warn(state.alerts[-1] if state.alerts else "")
        is_held = followed.is_under_way and followed.remote.paused
        self.plate_out.warn(_PLATE_OUT if is_held and state.plate_out else "")
        self.anyway_button.setVisible(is_held and state.misplaced)
        if experiment:
            self._show_state(state, experiment)
            self.run_actions.show_run(
                followed.folder, experiment, followed.is_under_way
            )
        else:
            self.progress.setText(
                f"The run has not begun{' yet' * followed.is_under_way}."
            )

    def _show_state(self, state: RunState, experiment: Experiment) -> None:

        wells, choice, light = state.wells, state.choice, state.light
        plate_format = experiment.plate.format
        self.progress.setText(describe_progress(state))
        queue, device = describe_queue(state), experiment.microscope
        is_sped_up = queue and device.kind == "simulated" and device.speed != 1
        self.coming.say(
            f"{queue} The simulator's clock is sped up." if is_sped_up else queue
        )
        index = choice.scores.index if choice else None
        self.index_map.show_wells(plate_format, wells, index)
        self.index_map.outline([wells[n] for n in choice.wells] if choice else [])
        seconds = None if light is None else light / 1000
        self.light_map.show_wells(plate_format, wells, seconds)
        self.curves.show_courses(state.courses, state.unit, self._picked)
        self._show_newest(state, experiment.schedule.interval)
        self.next_button.setEnabled(state.is_under_way and bool(self._picked))
        self.review_button.setEnabled(state.picture is not None or bool(state.courses))

    def _show_newest(self, state: RunState, interval: float) -> None:
        if not (state.picture and state.clock):
            self.newest.say("")
            return
        picture, age = state.picture, max(0, state.clock.now() - state.picture.hours)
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
        if self._followed:
            show_file(self._followed.folder / PAGE)


_MOST_NAMED = 16


def describe_progress(state: RunState) -> str:
    """The round, and the end by the wall clock."""
    said = [f"{state.progress.capitalize()}."]
    if state.end_time:
        verb = "Ends" if state.is_under_way else "Ended"
        said.append(f"{verb} {format_time(state.end_time)}.")
    return " ".join(said)


def describe_queue(state: RunState) -> str:
    """The wells of this round or the next, and those that the user has asked for."""
    names = _named([state.wells[n] for n in state.choice.wells] if state.choice else [])
    said = [f"This round: {names}."] if names else []
    if state.next_start is not None and state.clock:
        left = round(3600 * max(0, state.next_start - state.clock.now()))
        countdown = f"{left // 3600}:{left // 60 % 60:02d}:{left % 60:02d}"
        unnamed = "no well" if state.choice else "a calibration scan of all wells"
        if state.round and not state.choice:
            unnamed = "not chosen yet"
        said = [f"Next, in {countdown}: {names or unnamed}."]
    if state.asked:
        said.append(f"You asked for {_named(state.asked)}.")
    return " ".join(said)


def describe_end(followed: FollowedRun) -> tuple[str, bool]:
    """How the run ended, and whether that is a warning."""
    error = followed.job.future.exception() if followed.job else None
    if isinstance(error, Cancelled):
        return "Stopped before the start.", False
    if error:
        return error_text(error), True
    if followed.problem or not followed.state:
        return followed.problem, True
    state = followed.state
    saved = f"Saved in {followed.folder}"
    if state.state == "finished":
        said = filter(None, ["The run has finished.", state.problem, saved])
        return joined(" ", said), bool(state.problem)
    if state.state == "crashed":
        return (
            "The run was cut off. Check the microscope and its light, then resume it. "
            f"{saved}"
        ), True
    if state.problem:
        return Message(state.problem, f" {saved}"), True
    return f"The run was stopped, and can be resumed. {saved}", False


def _named(wells: Sequence[Well]) -> str:
    names = ", ".join(map(str, wells[:_MOST_NAMED]))
    return f"{names}, …" if len(wells) > _MOST_NAMED else names
