"""Slow work on a thread, with progress, cancel and its outcome in words."""

import traceback
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QProgressBar, QWidget

from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.base.messages import joined
from wellpilot.base.progress import Job, Progress
from wellpilot.gui.widgets.controls import Note, button, column, row

_POLL_MS = 25


def error_text(error: BaseException) -> str:
    """The message to show. What the user cannot mend also goes to the console."""
    if isinstance(error, Cancelled):
        return "Cancelled."
    if isinstance(error, WellpilotError):
        return str(error)
    traceback.print_exception(error)
    return f"Wellpilot failed unexpectedly ({error!r}). Your files are unchanged."


class TaskBar(QWidget):
    """Runs one job at a time; a new one replaces the last."""

    def __init__(self) -> None:
        super().__init__()
        self.bar = QProgressBar()
        self.cancel_button = button("Cancel", "Stop this work.", self._on_cancel)
        self.note = Note()
        self._running = row(self.bar, self.cancel_button)
        column(self._running, self.note, on=self)
        self._running.hide()
        self.heard: list[str] = []
        self._job: Job | None = None
        self._then: Callable[[Any], None] | None = None
        self._failed: Callable[[BaseException], None] | None = None
        self._ended: Callable[[], None] | None = None
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def run(
        self,
        work: Callable[[Progress], Any],
        then: Callable[[Any], None],
        failed: Callable[[BaseException], None] | None = None,
        ended: Callable[[], None] | None = None,
        task: str = "Working",
    ) -> None:
        """`then` or `failed` is called on the GUI thread, and `ended` in any case."""
        self.abandon()
        self._ended = ended
        self._job, self._then, self._failed = Job(work, task), then, failed
        self.note.say("")
        self._timer.start(_POLL_MS)

    def say_heard(self, warnings: list[str]) -> None:
        self.heard = list(dict.fromkeys(warnings))
        self.note.warn(joined("\n", self.heard))

    def abandon(self) -> None:
        """Stop the job and ignore its result. Touches no widget."""
        if self._job:
            self._job.cancelled.set()
        self._job = self._then = self._failed = None

    def reset(self) -> None:
        """Also take away what was said of earlier work."""
        self.abandon()
        self.note.say("")

    def _on_cancel(self) -> None:
        self.abandon()
        self.note.say("Cancelled.")

    def _poll(self) -> None:
        job, then, failed = self._job, self._then, self._failed
        if job and not job.future.done():
            task, done, total = job.state
            self.bar.setRange(0, total)
            self.bar.setValue(done)
            self.bar.setFormat(f"{task}: %p%")
            self._running.show()
            return
        self._timer.stop()
        self._running.hide()
        self.abandon()
        ended, self._ended = self._ended, None
        if job and then and job.future.exception() is None:
            self.say_heard(job.heard)
            then(job.future.result())
        elif job and (error := job.future.exception()):
            self.note.warn(error_text(error))
            if failed:
                failed(error)
        if ended:
            ended()
