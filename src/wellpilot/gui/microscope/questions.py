"""What is asked before a run starts, the focus jumps, or the window closes."""

from qtpy.QtWidgets import QMessageBox, QWidget

from wellpilot.api.planning import Experiment
from wellpilot.api.session import LargeJump, Session, is_borrowed
from wellpilot.gui.widgets.dialogs import CloseGuard, agrees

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
