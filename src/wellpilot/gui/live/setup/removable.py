"""A few lines of text, each with a button that removes it."""

from collections.abc import Callable, Mapping
from functools import partial

from qtpy.QtWidgets import QPushButton, QSizePolicy, QWidget

from wellpilot.gui.shared.controls import Note, button, column, row


class RemovableLines(QWidget):
    """`on_remove` gets the key of the line."""

    def __init__(self, tip: str, on_remove: Callable[[str], None]) -> None:
        super().__init__()
        self._tip, self._on_remove = tip, on_remove
        self.lines: dict[str, str] = {}
        self.buttons: dict[str, QPushButton] = {}
        column(on=self).layout().setSpacing(2)
        self.hide()

    def show_lines(self, lines: Mapping[str, str]) -> None:
        if lines == self.lines:
            return
        while item := self.layout().takeAt(0):
            item.widget().hide()
            item.widget().deleteLater()  # its button may be the one that was clicked
        self.lines, self.buttons = dict(lines), {}
        for key, text in lines.items():
            remove = button("Remove", self._tip, partial(self._on_remove, key))
            remove.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
            self.buttons[key] = remove
            self.layout().addWidget(row(Note(text), remove))
        self.setVisible(bool(lines))
