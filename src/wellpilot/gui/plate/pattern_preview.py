"""How a name pattern maps files to wells, while it is typed."""

from pathlib import Path
from typing import Any

import pandas as pd
from qtpy.QtWidgets import QHeaderView, QWidget

from wellpilot.base.errors import WellpilotError
from wellpilot.gui.shared.controls import Note, button, column
from wellpilot.gui.shared.frame_table import FrameTable
from wellpilot.gui.shared.task import TaskBar
from wellpilot.io.images.listing import glimpse
from wellpilot.io.images.names.inference import suggest_pattern
from wellpilot.io.images.names.parsing import compile_pattern


class PatternPreview(QWidget):
    """Follows a line edit, on a folder's first files."""

    def __init__(self, line: Any) -> None:
        super().__init__()
        self._line = line
        self._names: list[str] = []
        self._folder: Path | None = None
        self.note, self.table, self.task = Note(), FrameTable(), TaskBar()
        self.table.setFixedHeight(150)
        self.table.horizontalHeader().setSectionResizeMode(
            QHeaderView.ResizeMode.ResizeToContents
        )
        self.suggest = button(
            "Suggest a pattern",
            "Work one out from all the names, and try it.",
            self._guess,
        )
        column(self.suggest, self.task, self.note, self.table, on=self)
        line.textChanged.connect(self._show)

    def look_in(self, folder: Path | None) -> None:
        self.task.abandon()
        self._folder = folder
        self._take([])
        if folder is not None:
            self.task.run(lambda _: glimpse(folder), self._take)

    def _take(self, names: list[str]) -> None:
        self._names = names
        self.setVisible(bool(names))
        self._show()

    def _guess(self) -> None:
        if folder := self._folder:
            self.task.run(lambda _: suggest_pattern(folder), self._offer)

    def _offer(self, pattern: str | None) -> None:
        if pattern is None:
            self.note.warn("No pattern gives each image a place of its own. Type one.")
            return
        self._line.setText(pattern)
        self._line.editingFinished.emit()

    def _show(self) -> None:
        pattern = self._line.text().strip()
        self.table.setVisible(bool(pattern))
        if not pattern:
            self.note.say(f"The first file is {self._names[0]}" if self._names else "")
            return
        try:
            form = compile_pattern(pattern)
        except WellpilotError as error:
            self.note.warn(str(error))
            return
        matches = filter(None, map(form.fullmatch, self._names))
        rows = [(*match.groups(), match[0]) for match in matches]
        self.table.show_frame(pd.DataFrame(rows, columns=[*form.groupindex, "file"]))
        clash = len({row[:-1] for row in rows}) < len(rows)
        text = f"{len(rows)} of the first {len(self._names)} files fit."
        if clash:
            text += " Some land in one place."
        self.note.say(text, warning=clash or not rows)
