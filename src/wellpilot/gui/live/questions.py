"""What is asked before a run starts or resumes."""

from qtpy.QtWidgets import QMessageBox, QWidget

from wellpilot.gui.live.session import is_borrowed
from wellpilot.live.experiment import Experiment

_STAYS = (
    "This run uses napari-micromanager's microscope, so it has to stay in this "
    "window: closing napari ends it. To let a run outlive the window, choose "
    "Micro-Manager's .cfg file on the Connect page."
)


def may_start(parent: QWidget, experiment: Experiment, unseen: str) -> bool:
    """`unseen` says which wells may get no look. Without a doubt, nothing is asked."""
    doubts = [unseen[0].upper() + unseen[1:]] if unseen else []
    doubts += [_STAYS] * is_borrowed(experiment)
    return not doubts or _agrees(parent, "\n\n".join([*doubts, "Start all the same?"]))


def prefers_new_places(parent: QWidget) -> bool:
    """Whether the dock's calibration replaces the run's."""
    return _agrees(
        parent,
        "The plate's calibration in this window differs from the run's. Use the "
        "window's? Say yes if you have just calibrated this plate again.",
    )


def _agrees(parent: QWidget, question: str) -> bool:
    answer = QMessageBox.question(parent, "Wellpilot", question)
    return bool(answer == QMessageBox.StandardButton.Yes)
