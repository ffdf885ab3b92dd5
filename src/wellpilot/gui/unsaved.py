"""Unsaved work: put aside as it changes, asked about, and offered after a crash."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QMessageBox, QWidget

from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Job
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import Note, button, column, row
from wellpilot.gui.widgets.dialogs import CloseGuard, agrees
from wellpilot.project import recovery
from wellpilot.project.recovery import left_behind
from wellpilot.project.saving import open_workspace
from wellpilot.project.stored.corrections import count_unsaved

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


def may_discard(
    parent: QWidget, workspace: Workspace, keeps_screen: bool = False
) -> bool:
    """Whether nothing would be lost, or the user does not mind."""
    buttons = QMessageBox.StandardButton
    question = "The screen is not saved. To keep it, cancel, and press 'Save screen…'."
    is_at_risk = workspace.has_unsaved_screen and not keeps_screen
    if is_at_risk and not agrees(parent, question, buttons.Discard, buttons.Cancel):
        return False
    if not (unsaved := workspace.unsaved):
        return True
    name = path.name if (path := workspace.project.path) else "The open plate"
    question = (
        f"{name} has work that is not saved: {', '.join(unsaved)}. To "
        "keep it, cancel, and press 'Save workspace…' in the Plate tab."
    )
    return agrees(parent, question, buttons.Discard, buttons.Cancel)


class UnsavedGuard(CloseGuard):
    """Asks before the window that holds a dock closes."""

    def __init__(self, dock: QWidget, workspace: Workspace) -> None:
        super().__init__(dock)
        self._workspace = workspace

    def may_close(self, window: QWidget) -> bool:
        # Results can be made again, and are offered for recovery meanwhile.
        is_safe = not count_unsaved(self._workspace.project.corrections)
        is_safe &= not (
            self._workspace.has_unsaved_edits or self._workspace.has_unsaved_screen
        )
        return is_safe or may_discard(window, self._workspace)


class RecoveryOffer(QWidget):
    """Above the tabs of a dock, and only while there is such work."""

    def __init__(self, container: Any) -> None:
        super().__init__(container)
        self._file: Path | None = None
        self.note = Note()
        self.open_button = button("Recover it", "Open that work.", self._recover)
        self.delete_button = button("Delete it", "It is then gone.", self._delete)
        later = button("Later", "Ask again next time.", self.hide)
        column(self.note, row(self.open_button, self.delete_button, later), on=self)
        self.layout().setContentsMargins(6, 4, 6, 4)
        self._offer_next()

    def _offer_next(self) -> None:
        self.hide()
        with suppress(OSError, IndexError):  # another window may be quicker
            self._file = left_behind()[0]
            moment = datetime.fromtimestamp(self._file.stat().st_mtime)
            self.note.warn(f"Your work of {moment:%A %d %B, %H:%M} was not saved.")
            self.show()

    def _recover(self) -> None:
        file, step = self._file, self.parent().tabs.currentWidget()
        assert file

        def keep() -> None:
            self.hide()
            step.workspace.forget_saving()
            with suppress(OSError):
                file.replace(step.autosave.file)

        step.load(lambda _: replace(open_workspace(file), workspace=None), keep)

    def _delete(self) -> None:
        with suppress(OSError):
            assert self._file
            self._file.unlink()
        self._offer_next()
