"""A live view with steps for the stage, for a microscope that has none of its own."""

import time
from collections import deque
from contextlib import suppress
from functools import partial
from math import ceil
from threading import Event

from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QPushButton, QWidget

from wellpilot.api.planning import USUAL_MS, Channel, channels_of
from wellpilot.api.session import VIEW_SECONDS, Connection, Session, is_borrowed
from wellpilot.base.arrays import Array
from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.base.progress import Job
from wellpilot.data.channels import brightfield_channel
from wellpilot.gui.microscope.images_page import exposure_box
from wellpilot.gui.microscope.picture_layers import Frame
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import (
    Note,
    button,
    column,
    combo,
    offer,
    row,
)
from wellpilot.gui.widgets.task import error_text

_POLL_MS, _BRIGHTFIELD_MS = 50, 10.0
_STEPS = (0.02, 0.002), (0.2, 0.01), (2.0, 0.05)
"""The mm in x and y, and in z."""


class _Viewing:
    """One view on its thread. The window takes the newest frame, and skips others."""

    def __init__(
        self, connection: Connection, workspace: Workspace, channel: Channel
    ) -> None:
        self.connection, self.frames = connection, deque[Frame](maxlen=1)
        self._over, self.ends = Event(), time.monotonic() + VIEW_SECONDS
        experiment = workspace.experiment
        self.job = Job(
            lambda _: connection.view(experiment, channel, self._take, VIEW_SECONDS)
        )

    def end(self) -> None:
        self._over.set()
        self.connection.end_view()

    def _take(self, image: Array) -> None:
        if self._over.is_set():  # it was ended before the connection had begun
            raise Cancelled
        self.frames.append(Frame.of(image))


class LiveView(QWidget):
    """Its controls stay in sight, whatever the page, for as long as it is on."""

    framed = Signal(object)
    ended = Signal()

    def __init__(self, workspace: Workspace, session: Session) -> None:
        super().__init__()
        self._workspace, self._session = workspace, session
        self._viewing: _Viewing | None = None
        self._step: Job | None = None
        self.channel = combo("Brightfield harms the cells least.", narrow=True)
        self.exposure = exposure_box()
        self.channel.activated.connect(self._on_channel)
        self.exposure.setSuffix(" ms")
        self.exposure.valueChanged.connect(self._on_exposure)
        self.step = combo("How far one press moves the stage or the focus.")
        for xy, z in _STEPS:
            self.step.addItem(f"Steps of {xy:g} mm, and {1000 * z:g} µm in z")
        self.step.setCurrentIndex(1)
        self.jog_buttons = {
            f"{axis} {name}": button(
                f"{axis} {name}",
                f"One step to a {'greater' if sign > 0 else 'smaller'} {axis}.",
                partial(self._jog, axis, sign),
            )
            for axis in "xyz"
            for name, sign in (("−", -1), ("+", 1))
        }
        self.end_button = button("End live view", "Switch the light off.", self.end)
        self.light, self.problem = Note(), Note()
        self._jogs = row(*self.jog_buttons.values())
        self.controls = column(
            self.light,
            row(self.channel, self.exposure, self.end_button),
            self.step,
            self._jogs,
        )
        self.controls.hide()
        # Words come and go above the buttons, so that these stay under the mouse.
        column(self.problem, self.controls, on=self)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)

    @property
    def is_on(self) -> bool:
        return self._viewing is not None

    @property
    def is_needed(self) -> bool:
        """Squid's window and napari-micromanager have their own."""
        experiment = self._workspace.experiment
        return not (is_borrowed(experiment) or experiment.microscope.kind == "squid")

    def start_button(self) -> QPushButton:
        """For a page to place."""
        tip = (
            "See through the microscope, and move it in steps. This lights the cells, "
            "so it ends after a minute."
        )
        return button("Live view", tip, self.start)

    def start(self) -> None:
        """While it is on, this gives it another minute."""
        if not ((connection := self._session.connection) and connection.channels):
            return
        names, box = connection.channels, self.channel
        if offer(box, names):
            box.setCurrentText(self._gentlest(names))
            self._suggest_exposure()
        self.end()
        channel = self._usual(box.currentText())._replace(ms=self.exposure.value())
        self._viewing = _Viewing(connection, self._workspace, channel)
        self.problem.say("")
        self.controls.show()
        self._timer.start(_POLL_MS)

    def end(self) -> None:
        if self._viewing:
            self._viewing.end()

    def _imaged(self) -> dict[str, Channel]:
        if connection := self._session.connection:
            with suppress(WellpilotError):
                chosen = channels_of(self._workspace.experiment, connection.channels)
                return {channel.name: channel for channel in chosen}
        return {}

    def _gentlest(self, names: list[str]) -> str:
        found = brightfield_channel(tuple(names))
        return next(iter(self._imaged()), names[0]) if found is None else names[found]

    def _usual(self, name: str) -> Channel:
        is_brightfield = brightfield_channel((name,)) is not None
        ms = _BRIGHTFIELD_MS if is_brightfield else USUAL_MS
        return self._imaged().get(name, Channel(name, ms))

    def _suggest_exposure(self) -> None:
        self.exposure.blockSignals(True)
        self.exposure.setValue(self._usual(self.channel.currentText()).ms)
        self.exposure.blockSignals(False)

    def _on_channel(self) -> None:
        self._suggest_exposure()
        self._on_exposure()

    def _on_exposure(self) -> None:
        if self.is_on:  # a box that is being hidden hands in what was typed
            self.start()

    def _jog(self, axis: str, sign: int) -> None:
        """Presses do not queue: the stage must not go on when the hand has stopped."""
        if self._viewing is None or self._step:
            return
        connection, experiment = self._viewing.connection, self._workspace.experiment
        step = {axis: sign * _STEPS[self.step.currentIndex()][axis == "z"]}
        self._step = Job(lambda _: connection.jog(experiment, **step))
        self.problem.say("")

    def _poll(self) -> None:
        if self._step and self._step.future.done():
            self._report(self._step)
            self._step = None
        self._jogs.setEnabled(self._step is None)
        if (viewing := self._viewing) and viewing.job.future.done():
            self._viewing = None
            self.controls.hide()
            self._report(viewing.job)
            self.ended.emit()
        elif viewing:
            left = max(0, ceil(viewing.ends - time.monotonic()))
            self.light.warn(f"The live view lights the cells. It ends in {left} s.")
            if viewing.frames:
                self.framed.emit(viewing.frames.pop())
        elif not self._step:
            self._timer.stop()

    def _report(self, job: Job) -> None:
        if (error := job.future.exception()) and not isinstance(error, Cancelled):
            self.problem.warn(error_text(error))
