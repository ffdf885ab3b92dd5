"""Correcting tracks: cut, join, and mark a division or a death; undo and redo."""

from functools import partial

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from wellpilot.api.cells import FieldView
from wellpilot.data.edits import Kind, TrackEdit
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import Note, button, column, row

_BUTTONS: dict[Kind, tuple[str, str]] = {
    "cut": ("Cut", "This nucleus is not the cell of the scan before."),
    "join": ("Join…", "It is the same cell as a nucleus in another scan."),
    "divide": ("Divide…", "It is the mother, or a daughter, of one in another scan."),
    "die": ("Dies", "The cell is dead from this scan on."),
}
_SECOND_CLICK: dict[Kind, str] = {
    "join": "Move the slider, and click the same cell in an earlier or later scan.",
    "divide": "Move the slider, and click its mother as last seen, or its daughter as "
    "first seen.",
}


class TrackEditor(QWidget):
    """Edits act on the picked cell's nucleus in the scan in view."""

    edited = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._undone = workspace, list[TrackEdit]()
        self._view: FieldView | None = None
        self._row: int | None = None
        self._begun: tuple[Kind, int] | None = None
        self.note = Note()
        self.buttons = {
            kind: button(*words, partial(self._begin, kind))
            for kind, words in _BUTTONS.items()
        }
        self.undo_button = button("Undo", "Take back the last correction.", self.undo)
        self.redo_button = button("Redo", "Make it again.", self.redo)
        buttons = row(*self.buttons.values(), self.undo_button, self.redo_button)
        column(self.note, buttons, on=self)

    def show_opened(self) -> None:
        self._undone.clear()

    def aim(self, view: FieldView | None, at: int | None) -> None:
        """At this row of this field, or at nothing."""
        if view is not self._view:
            self._begun = None
        self._view, self._row = view, at
        for kind, widget in self.buttons.items():
            is_begun = self._begun is not None and self._begun[0] == kind
            widget.setEnabled(at is not None or is_begun)
            widget.setText("Cancel" if is_begun else _BUTTONS[kind][0])
        self.undo_button.setEnabled(bool(self._workspace.project.track_edits))
        self.redo_button.setEnabled(bool(self._undone))
        self.note.warn(_SECOND_CLICK[self._begun[0]] if self._begun else "")

    def takes_click(self, at: int) -> bool:
        """Whether it was waiting for a second nucleus."""
        if self._begun is None or self._view is None:
            return False
        with self.note.catching():
            self._make(self._view.edit(*self._begun, at))
        return True

    def undo(self) -> None:
        *kept, last = self._workspace.project.track_edits
        self._undone.append(last)
        self._store(*kept)

    def redo(self) -> None:
        self._store(*self._workspace.project.track_edits, self._undone.pop())

    def _begin(self, kind: Kind) -> None:
        if self._begun and self._begun[0] == kind:
            self._begun = None
        elif self._view and self._row is not None:
            if kind not in _SECOND_CLICK:
                return self._make(self._view.edit(kind, self._row))
            self._begun = kind, self._row
        return self.aim(self._view, self._row)

    def _make(self, edit: TrackEdit) -> None:
        self._undone.clear()
        self._store(*self._workspace.project.track_edits, edit)

    def _store(self, *edits: TrackEdit) -> None:
        self._begun = None
        self._workspace.update({"track_edits": edits})
        self.edited.emit()
