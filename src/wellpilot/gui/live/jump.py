"""Asking before the focus makes a long first move."""

from qtpy.QtWidgets import QMessageBox, QWidget

from wellpilot.live.experiment import Experiment
from wellpilot.microscope.motion import LargeJump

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
    yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
    if QMessageBox.question(parent, "Wellpilot", question, yes | no, no) != yes:
        return None
    allowed = experiment.microscope.replace(confirm_jump=jump.distance)
    return experiment.replace(microscope=allowed)
