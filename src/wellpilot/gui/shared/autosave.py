"""Putting work aside as it changes, so that a crash loses none of it."""

from contextlib import suppress

from qtpy.QtCore import QTimer

from wellpilot.base.errors import WellpilotError
from wellpilot.gui.shared.task import Job
from wellpilot.gui.shared.workspace import Workspace
from wellpilot.project import recovery

_QUIET_MS = 3000


class Autosave:
    """A few seconds after the last change, off the GUI thread."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self.file = workspace, recovery.new_file()
        self._job: Job | None = None
        self._timer = QTimer(singleShot=True)
        self._timer.timeout.connect(self.save)
        workspace.changed.connect(self._save_soon)

    @property
    def is_busy(self) -> bool:
        return bool(self._job and not self._job.future.done())

    def save(self) -> None:
        """Work that is in a file of the user's needs no copy."""
        if self.is_busy:
            self._save_soon()
            return
        project, is_unsaved = self._workspace.project, bool(self._workspace.unsaved)

        def work(_: object) -> None:
            with suppress(WellpilotError, OSError):  # a full disk must not nag
                if is_unsaved:
                    recovery.put_aside(project, self.file)
                else:
                    self.file.unlink(missing_ok=True)

        self._job = Job(work)

    def close(self) -> None:
        self._workspace.changed.disconnect(self._save_soon)
        is_due = self._timer.isActive()
        self._timer.stop()
        self._timer.timeout.disconnect()
        if self._job:
            self._job.future.result()
        if is_due:
            self.save()
            assert self._job
            self._job.future.result()

    def _save_soon(self) -> None:
        self._timer.start(_QUIET_MS)
