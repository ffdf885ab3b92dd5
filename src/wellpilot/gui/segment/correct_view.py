"""The Correct tab, and "Check the counts", which visits a spread of images."""

import math

from qtpy.QtWidgets import QWidget

from wellpilot.api.session import LEAST_IMAGES, spread_of_images, suiting
from wellpilot.data.quantities import COUNT, TOTAL, Place
from wellpilot.export.words import count_error_words, counted
from wellpilot.gui.segment.session import Mask, Session
from wellpilot.gui.segment.view import is_counted_otherwise
from wellpilot.gui.state.workspace import Part, Workspace
from wellpilot.gui.widgets.controls import Note, button, column, row
from wellpilot.project.project import Project
from wellpilot.project.stored.corrections import count_unsaved

_AT_A_GLANCE = 150
"""Nuclei, in one part of an image."""


def why_not(project: Project) -> str:
    """What keeps the counts from being checked, if anything."""
    if project.plate is None or project.table is None or project.recipe is None:
        return "Measure the plate, and you can check its counts."
    if is_counted_otherwise(project):
        return "Measure again, and you can check the counts."
    if project.recipe.unit != "nuclei":
        return "Only counts of nuclei can be checked, and not tiles."
    return ""


class Walk:
    """It goes on where an earlier one stopped; after a whole one, it starts over."""

    def __init__(self, project: Project) -> None:
        assert project.recipe
        table = project.uncorrected()
        self.places = spread_of_images(table.by_field())
        self.recipe, self.skipped, self._part = project.recipe, 0, 0
        self._nuclei = table.by_field(TOTAL if TOTAL in table.quantities else COUNT)
        acting = suiting(project.corrections, project.recipe)
        checked = {place for place, correction in acting.items() if correction.checked}
        self._left = [p for p in self.places if p not in checked] or list(self.places)

    @property
    def is_too_short(self) -> bool:
        return len(self.places) < LEAST_IMAGES

    @property
    def is_over(self) -> bool:
        return not self._left

    @property
    def place(self) -> Place:
        return self._left[0]

    @property
    def number(self) -> int:
        """Of the image, from 1."""
        return len(self.places) - len(self._left) + 1

    @property
    def part(self) -> Part:
        across = math.ceil(math.sqrt(self._nuclei[self.place] / _AT_A_GLANCE))
        return Part(*self.place[:2], self._part, max(1, across))

    @property
    def is_at_last_part(self) -> bool:
        return self._part == self.part.across**2 - 1

    def go_on(self) -> None:
        if self.is_at_last_part:
            self._next_image()
        else:
            self._part += 1

    def skip(self) -> None:
        self.skipped += 1
        self._next_image()

    def _next_image(self) -> None:
        self._left.pop(0)
        self._part = 0


_TOO_FEW = f"The error is known once {LEAST_IMAGES} images with nuclei are checked."


class CheckView(QWidget):
    """Only an image that is drawn, and was seen in all its parts, can be approved."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._mask: Mask | None = None
        self.walk: Walk | None = None
        self._skipped = 0
        self._judged: tuple[object, str] = (None, "")
        self.step, self.error = Note(), Note()
        self.start_button = button(
            "Check the counts",
            "Go through a spread of images and mark the mistakes, to learn how far "
            "the counts are off.",
            self._start,
        )
        self.next_button = button(
            "Next", "All that is marked is right now.", self._next
        )
        self.skip_button = button(
            "Skip", "Leave this image out of the check.", self._skip
        )
        self.stop_button = button("Stop", "What you have checked is kept.", self._stop)
        self._buttons = row(self.next_button, self.skip_button, self.stop_button)
        column(self.start_button, self.step, self._buttons, self.error, on=self)

    def show_opened(self, mask: Mask | None) -> None:
        self._mask, self.walk, self._skipped = mask, None, 0

    def show_project(self) -> None:
        project = self._workspace.project
        obstacle = why_not(project)
        if self.walk and (obstacle or self.walk.recipe != project.recipe):
            self.walk = None
        self.start_button.setEnabled(not obstacle)
        if self._judged[0] is not project.table:
            self._judged = project.table, count_error_words(project.count_errors())
        self.show_position()

    def show_position(self) -> None:
        walk, project = self.walk, self._workspace.project
        self.start_button.setVisible(walk is None)
        self._buttons.setVisible(walk is not None)
        words = self._judged[1]
        if words and self._skipped:
            skipped = counted(self._skipped, "image")
            words += f" You skipped {skipped}; this says nothing of such ones."
        has_begun = walk or any(c.checked for c in project.corrections.values())
        self.error.say(words or (_TOO_FEW if has_begun else ""))
        if self._mask:
            self._mask.frame(walk.part if walk else None)
        if walk is None:
            self.step.say(why_not(project))
            return
        part, is_here = walk.part, walk.place == self._workspace.place
        shown = self._mask.shown if self._mask else None
        is_drawn = bool(shown and shown.draft and shown.place == walk.place)
        self.next_button.setText("Next" if is_here else "Back to the image")
        self.next_button.setEnabled(is_drawn or not is_here)
        text = f"Image {walk.number} of {len(walk.places)}"
        if part.across > 1:
            text += f", part {part.number + 1} of {part.across**2}"
        text += ". Correct every mistake in the yellow frame, then press Next."
        if part.across > 1:
            text += (
                " A crowded image counts as checked only after its last part. Check "
                "a few in full and then stop, rather than all in haste."
            )
        self.step.say(text)

    def _start(self) -> None:
        walk = Walk(self._workspace.project)
        if walk.is_too_short:
            self.step.warn(
                f"A check needs {LEAST_IMAGES} images whose counts are used."
            )
            return
        self.walk = walk
        self._go()

    def _next(self) -> None:
        assert self.walk and self._mask
        if self.walk.place == self._workspace.place:
            if self.walk.is_at_last_part:
                self._mask.approve()
            self.walk.go_on()
        self._go()

    def _skip(self) -> None:
        assert self.walk
        self.walk.skip()
        self._go()

    def _stop(self) -> None:
        self.walk = None
        self.show_position()

    def _go(self) -> None:
        assert self.walk
        self._skipped = self.walk.skipped
        if self.walk.is_over:
            self._stop()
            return
        well, field, scan = self.walk.place
        self._workspace.zoom_asked.emit(self.walk.part)
        self._workspace.move(scan, well, field)
        self.show_position()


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
