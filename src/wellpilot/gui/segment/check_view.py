"""Checking the counts: the walk's buttons, and the error that it has shown."""

from qtpy.QtWidgets import QWidget

from wellpilot.export.words import count_error_words, counted
from wellpilot.gui.segment.mask import Mask
from wellpilot.gui.segment.walk import Walk, why_not
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import Note, button, column, row
from wellpilot.measure.count_check import LEAST_IMAGES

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
