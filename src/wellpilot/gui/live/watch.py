"""Following one run's folder on a thread, whichever process has the run."""

from contextlib import suppress
from pathlib import Path
from threading import Event, Thread

from wellpilot.base.errors import WellpilotError
from wellpilot.gui.shared.task import Job
from wellpilot.live.preflight.files import last_doubts
from wellpilot.live.remote.client import RemoteRun, Sight

_BUSY_SECONDS, _IDLE_SECONDS = 0.2, 1.0


class Watch:
    """It goes on after the run's end, since a watchdog or a terminal may resume it."""

    def __init__(self, folder: Path, job: Job | None = None) -> None:
        """`job` starts the run; if that stays in the viewer, it also runs it."""
        self.folder, self.job = folder, job
        self.remote = RemoteRun(folder)
        self.sight: Sight | None = None
        self.doubts: list[str] | None = None
        """Of the check before the start, if there was one."""
        self.problem = ""
        """Why the folder cannot be read."""
        self.is_under_way = True
        """Until the folder has been seen to say otherwise."""
        self._left = Event()
        Thread(target=self._follow, name="wellpilot-watch", daemon=True).start()

    @property
    def needs_viewer(self) -> bool:
        return self.job is not None and not self.job.future.done()

    def leave(self) -> None:
        self._left.set()

    def _follow(self) -> None:
        has_read_check = False
        while not self._left.is_set():
            # Asked first: a sight from before the job's end says nothing of the run.
            is_settled = not self.needs_viewer
            try:
                sight, self.problem = self.remote.poll(), ""
            except (WellpilotError, OSError) as error:
                self.problem, self.is_under_way = str(error), not is_settled
            else:
                if not has_read_check and (is_settled or sight.status.experiment):
                    has_read_check = True
                    with suppress(WellpilotError):
                        self.doubts = last_doubts(self.folder)
                if not self.is_under_way and sight.summary.is_under_way:
                    self.job = None  # another has resumed it
                if is_settled or sight.summary.is_under_way:
                    self.sight = sight
                self.is_under_way = sight.summary.is_under_way or not is_settled
            self._left.wait(_BUSY_SECONDS if self.is_under_way else _IDLE_SECONDS)
