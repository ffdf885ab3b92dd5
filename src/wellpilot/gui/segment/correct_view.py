"""The Correct tab: how to edit, taking edits back, and checking the counts."""

from qtpy.QtWidgets import QWidget

from wellpilot.export.words import counted
from wellpilot.gui.segment.check_view import CheckView
from wellpilot.gui.segment.mask import Mask
from wellpilot.gui.segment.session import Session
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import Note, button, column, row
from wellpilot.measure.corrections import suiting
from wellpilot.project.stored.corrections import count_unsaved

_CLICK = "Click a nucleus to remove it, or one that was missed to add it. "
_SHIFT = "Shift-click moves it to the next phase. "
_BRUSH = "Drag to pan. The brush, fill and eraser are at the top left."
_TILES = "Tiles cannot be corrected. Set Count to nuclei, under More settings in Tune."


class CorrectView(QWidget):
    """Clicks on the canvas edit only while this is in view."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._session: Session | None = None
        self._mask: Mask | None = None
        self.hint, self.refusal, self.summary = Note(), Note(), Note()
        self.undo_button = button(
            "Undo",
            "Take back the last edit of this image (Ctrl+Z).",
            lambda: self._mask.undo() if self._mask else None,
        )
        self.discard_button = button(
            "Undo all in this image",
            "Go back to the automatic count of this image.",
            lambda: self._mask.discard() if self._mask else None,
        )
        self.check = CheckView(workspace)
        buttons = row(self.undo_button, self.discard_button)
        column(self.hint, self.refusal, buttons, self.summary, self.check, on=self)
        self.layout().addStretch()

    def show_opened(self, session: Session | None, mask: Mask | None) -> None:
        self._session, self._mask = session, mask
        self.check.show_opened(mask)
        self.setEnabled(session is not None)

    def show_project(self) -> None:
        project = self._workspace.project
        settings, corrections = project.measure_settings, project.corrections
        clicks = _CLICK + _SHIFT * settings.uses_gates + _BRUSH
        self.hint.say(clicks if settings.unit == "nuclei" else _TILES)
        text = f"You have corrected or checked {counted(len(corrections), 'image')}."
        recipe = project.recipe
        idle = len(corrections) - len(suiting(corrections, recipe)) if recipe else 0
        if idle:
            text += (
                f" Not used, since the counts are of other channels or tiles: {idle}."
            )
        if count_unsaved(corrections):
            text += " 'Save workspace…' in the Plate tab keeps this work."
        self.summary.say(text if corrections else "", warning=bool(idle))
        self.check.show_project()

    def show_position(self) -> None:
        session, place = self._session, self._workspace.place
        self.undo_button.setEnabled(bool(session and session.can_undo(place)))
        self.discard_button.setEnabled(place in self._workspace.project.corrections)
        self.refusal.warn(session.refusal if session else "")
        self.check.show_position()
