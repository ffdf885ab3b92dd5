"""Offering the work that an earlier window left unsaved."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QWidget

from wellpilot.gui.shared.controls import Note, button, column, row
from wellpilot.project.recovery import left_behind
from wellpilot.project.saving import open_workspace


class RecoveryOffer(QWidget):
    """Above the tabs of a dock, and only while there is such work."""

    def __init__(self, holder: Any) -> None:
        super().__init__(holder)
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
