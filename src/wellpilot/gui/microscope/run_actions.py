"""What the user is asked about a run: notes, the plate out, a new plan, doubts."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QCheckBox, QMessageBox, QWidget

from wellpilot.api.planning import Experiment
from wellpilot.api.session import (
    CHANGEABLE,
    LargeJump,
    RemoteRun,
    Session,
    is_borrowed,
    plan_changes,
)
from wellpilot.gui.widgets.controls import (
    Fold,
    button,
    column,
    line_edit,
    row,
    tipped,
)
from wellpilot.gui.widgets.dialogs import CloseGuard, agrees
from wellpilot.gui.widgets.form import SettingsForm
from wellpilot.gui.widgets.task import TaskBar

_STAYS = (
    "This run uses napari-micromanager's microscope, so it has to stay in this "
    "window: closing napari ends it. To let a run outlive the window, choose "
    "Micro-Manager's .cfg file on the Connect page."
)


def may_start(parent: QWidget, experiment: Experiment, unseen: str) -> bool:
    """`unseen` says which wells may get no look. Without a doubt, nothing is asked."""
    doubts = [unseen[0].upper() + unseen[1:]] if unseen else []
    doubts += [_STAYS] * is_borrowed(experiment)
    return not doubts or agrees(parent, "\n\n".join([*doubts, "Start all the same?"]))


def prefers_new_places(parent: QWidget) -> bool:
    """Whether the dock's calibration replaces the run's."""
    return agrees(
        parent,
        "The plate's calibration in this window differs from the run's. Use the "
        "window's? Say yes if you have just calibrated this plate again.",
    )


NOT_MOVED = (
    "The focus was not moved. Focus on a well by hand, or calibrate the plate again."
)


def confirm_jump(
    parent: QWidget, jump: LargeJump, experiment: Experiment
) -> Experiment | None:
    """The experiment with this jump allowed, or None if the user says no.

    Use it for the one action that was refused, and keep it out of the workspace.
    """
    question = (
        f"The focus would jump by about {jump.distance:g} mm to reach the calibrated "
        "height. If the calibration is wrong, or is of another plate, this can drive "
        "the objective into the plate.\n\nIf you are not sure, say no and focus on a "
        "well by hand.\n\nMove the focus?"
    )
    if not agrees(parent, question):
        return None
    allowed = experiment.microscope.replace(confirm_jump=jump.distance)
    return experiment.replace(microscope=allowed)


LEAVE, STOP, CANCEL = "Leave it going", "Stop the run", "Cancel"


def ask_closing(window: QWidget, can_leave: bool) -> str:
    """The text of the button that was pressed."""
    text = (
        "A run is under way. It can go on without this window, and Wellpilot will "
        "show it again when you open it."
        if can_leave
        else "A run is under way, and needs this window. If you stop it, you can "
        "resume it later."
    )
    box = QMessageBox(QMessageBox.Icon.Question, "Wellpilot", text, parent=window)
    roles = QMessageBox.ButtonRole
    choices = {LEAVE: roles.AcceptRole} if can_leave else {}
    choices |= {STOP: roles.DestructiveRole, CANCEL: roles.RejectRole}
    buttons = {name: box.addButton(name, role) for name, role in choices.items()}
    box.setDefaultButton(buttons[LEAVE if can_leave else CANCEL])
    box.exec()
    return next((n for n in buttons if buttons[n] is box.clickedButton()), CANCEL)


class RunGuard(CloseGuard):
    """Asks before the window closes on a run."""

    def __init__(self, dock: QWidget, session: Session) -> None:
        super().__init__(dock)
        self._session = session

    def may_close(self, window: QWidget) -> bool:
        if not self._session.running:
            return True
        answer = ask_closing(window, can_leave=not self._session.needs_viewer)
        if answer == STOP:
            self._session.stop_and_save()
        return answer != CANCEL


class RunActions(QWidget):
    """Each waits for the run's answer, off the GUI thread."""

    def __init__(self) -> None:
        super().__init__()
        self._folder, self._experiment = Path(), Experiment()
        self._is_under_way = False
        self.text = line_edit("A note, such as: drugs added")
        tip = "The analysis counts from this moment."
        self.time_zero = tipped(QCheckBox("time zero"), tip)
        self.note_button = button(
            "Add the note", "Record it in the run, with the time.", self._note
        )
        self.out_button = button(
            "Take the plate out",
            "Lower the objective and pause. The note is recorded for the moment that "
            "you let the run go on.",
            self._take_plate_out,
        )
        names = [name for name in CHANGEABLE if name != "wells"]
        self.schedule = SettingsForm(self._experiment.schedule, names, lambda _: None)
        self.plate = SettingsForm(self._experiment.plate, ["wells"], lambda _: None)
        self.change_button = button(
            "Use this plan", "It holds from the next round.", self._change
        )
        # The limits are many, so the button comes before them.
        self.plan = Fold(
            "Change the plan", self.change_button, self.plate, self.schedule
        )
        self.task = TaskBar()
        column(
            row(self.text, self.time_zero),
            row(self.note_button, self.out_button),
            self.plan,
            self.task,
            on=self,
        )

    def show_run(
        self, folder: Path, experiment: Experiment, is_under_way: bool
    ) -> None:
        if (folder, experiment) != (self._folder, self._experiment):
            self.schedule.show_settings(experiment.schedule)
            self.plate.show_settings(experiment.plate)
        if folder != self._folder:
            self.task.reset()
        self._folder, self._experiment = folder, experiment
        self._is_under_way = is_under_way
        self.out_button.setEnabled(is_under_way)

    def _note(self) -> None:
        if not self.text.text().strip():
            self.task.note.warn("Write the note first.")
            return
        folder, note = self._folder, (self.text.text(), self.time_zero.isChecked())
        self._run("Noting", lambda: RemoteRun(folder).note(*note), self._clear)

    def _take_plate_out(self) -> None:
        folder, note = self._folder, (self.text.text(), self.time_zero.isChecked())

        def park() -> str:
            RemoteRun(folder).plate_out(*note)
            return ""  # the page says so for as long as the plate may be taken

        self._run("Wait: parking the objective", park, self._clear)

    def _change(self) -> None:
        wanted = self._experiment.replace(
            plate=self.plate.settings, schedule=self.schedule.settings
        )
        if not (changes := plan_changes(self._experiment, wanted)):
            self.task.note.say("That is the plan already.")
            return
        folder = self._folder
        when = "from the next round" if self._is_under_way else "when you resume"

        def change() -> str:
            RemoteRun(folder).change(changes)
            return f"The new plan holds {when}."

        self._run("Changing the plan", change)

    def _clear(self) -> None:
        self.text.clear()
        self.time_zero.setChecked(False)

    def _run(
        self,
        task: str,
        request: Callable[[], str],
        then: Callable[[], None] = lambda: None,
    ) -> None:

        def done(words: str) -> None:
            self.task.note.say(words)
            then()

        if not self.task.busy:
            self.task.run(lambda _: request(), done, task=task)
