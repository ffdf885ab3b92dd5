"""Notes, taking the plate out, and a new plan, for the run that is shown."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QCheckBox, QWidget

from wellpilot.api.planning import Experiment
from wellpilot.api.session import CHANGEABLE, RemoteRun, plan_changes
from wellpilot.gui.widgets.controls import (
    Fold,
    button,
    column,
    line_edit,
    row,
    tipped,
)
from wellpilot.gui.widgets.form import SettingsForm
from wellpilot.gui.widgets.task import TaskBar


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
