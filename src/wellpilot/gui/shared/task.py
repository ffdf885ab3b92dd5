"""Slow work on a thread, with progress, cancel and its outcome in words."""

import atexit
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any
from weakref import WeakSet

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QProgressBar, QWidget

from wellpilot.base.errors import LISTENER, Cancelled, WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.gui.shared.controls import Note, button, column, row

_POLL_MS, _EXIT_SECONDS = 25, 5
_JOBS: "WeakSet[Job]" = WeakSet()


class Job:
    """A function on its own thread. The GUI polls it, so no signal crosses threads."""

    def __init__(self, work: Callable[[Progress], Any]) -> None:
        self.future: Future[Any] = Future()
        self.state = ("Working", 0, 0)
        self.heard: list[str] = []
        """Its warnings."""
        self.cancelled = threading.Event()
        _JOBS.add(self)
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def _run(self, work: Callable[[Progress], Any]) -> None:
        LISTENER.set(self.heard.append)
        try:
            self.future.set_result(work(self._report))
        except Exception as error:
            self.future.set_exception(error)

    def _report(self, task: str, done: int, total: int) -> None:
        if self.cancelled.is_set():
            raise Cancelled
        self.state = (task, done, total)


@atexit.register
def _end_jobs() -> None:
    """Python aborts if it ends while a thread is within onnxruntime."""
    for job in (jobs := list(_JOBS)):
        job.cancelled.set()
    wait([job.future for job in jobs], _EXIT_SECONDS)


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
    ) -> None:
        """`then` or `failed` is called on the GUI thread, and `ended` in any case."""
        self.abandon()
        self._ended = ended
        self._job, self._then, self._failed = Job(work), then, failed
        self.note.say("")
        self._timer.start(_POLL_MS)

    def say_heard(self, warnings: list[str]) -> None:
        self.heard = list(dict.fromkeys(warnings))
        self.note.warn("\n".join(self.heard))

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
