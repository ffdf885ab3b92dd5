"""The Fields page: where in each well the camera looks."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QComboBox, QMessageBox

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.data.wells import Well, parse_well
from wellpilot.gui.live.bench_tasks import BenchTasks
from wellpilot.gui.live.setup.page import Page, offer, show_rows
from wellpilot.gui.live.setup.well_drawing import WellDrawing
from wellpilot.gui.shared.controls import Fold, Note, ask_path, button, row, tooltip
from wellpilot.gui.shared.task import TaskBar
from wellpilot.gui.shared.window_words import in_window_words
from wellpilot.gui.shared.workspace import Workspace
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup.fields import picking
from wellpilot.live.setup.fields.geometry import WellView
from wellpilot.live.setup.fields.layout import (
    lay_out_fields,
    own_positions,
    scouting_places,
)
from wellpilot.live.setup.fields.position_lists import with_position_list
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Position

ALL_WELLS = "All wells"
_LISTS = "Position lists (*.pos *.yaml *.yml *.json *.csv);;All files (*)"

Edit = Callable[[Experiment, list[str]], Experiment]
"""It may add what the user must be told to the list."""


class FieldsPage(Page):
    """By pattern, by clicking, at the stage, from a list, or by scouting."""

    def __init__(self, workspace: Workspace, bench: BenchTasks) -> None:
        super().__init__(workspace)
        self._bench, self._drawn = bench, object()
        self._by_pattern: int | None = None
        """The number of fields before the first was picked, for going back to."""
        self.pattern = self.form("plate", "fields pattern scout", scout="no scouting")
        self.rare = self.form(
            "plate", "field_spacing field_seed", field_spacing="automatic"
        )
        self.pick = QComboBox()
        self.pick.setToolTip(tooltip("The wells that a click or Reset changes."))
        self.pick.currentIndexChanged.connect(self._draw)
        self.drawing = WellDrawing()
        self.drawing.clicked.connect(self._on_click)
        self.words, self.task = Note(), TaskBar()
        self.reset_button = button("Reset", "Go back to the pattern.", self._reset)
        self.list_button = button(
            "Load a list…",
            "Take the fields from a position list of Micro-Manager, useq or Squid.",
            self._ask_list,
        )
        self.stage_button = button(
            "Add the field where the stage is",
            "In the well that the stage is over. The first replaces its pattern.",
            lambda: bench.read_stage(self._add_at),
        )
        self.view_button = bench.live.start_button()
        self.lay_out(
            self.pattern,
            row(self.pick, self.list_button, self.reset_button),
            self.drawing,
            row(self.stage_button, self.view_button),
            self.task,
            self.words,
            Fold("More settings", self.rare),
        )

    @property
    def well(self) -> Well | None:
        """None for all."""
        name = self.pick.currentText()
        return None if name in ("", ALL_WELLS) else parse_well(name)

    def show_experiment(self, offered: list[str] | None) -> None:
        super().show_experiment(offered)
        plate = self.experiment.plate
        if not self.experiment.positions:
            self._by_pattern = plate.fields
        offer(self.pick, [ALL_WELLS, *map(str, plate.used)])
        show_rows(self.rare, {"field_seed": plate.pattern == "random"})
        for widget in (self.stage_button, self.view_button):
            widget.setEnabled(offered is not None)
        self.view_button.setVisible(self._bench.live.is_needed)
        self._draw()

    def load_list(self, path: Path) -> None:
        optics = self._bench.optics

        def read(experiment: Experiment, notes: list[str]) -> Experiment:
            assert placement
            plate = experiment.plate.replace(position_list=str(path))
            listed = experiment.replace(plate=plate)
            loaded = with_position_list(listed, placement, notes.append)
            lay_out_fields(loaded, loaded.plate.used, optics)  # refuses an overlap
            return loaded

        if placement := self._placement():
            self._edit(read, f"Loaded {path.name}.")

    def _draw(self) -> None:
        experiment, optics = self.experiment, self._bench.optics
        plate, well = experiment.plate, self.well or experiment.plate.used[0]
        places = experiment.positions, experiment.calibration
        state = plate, *places, experiment.microscope, optics, self.well
        if state == self._drawn:
            return
        self._drawn, own = state, own_positions(experiment)
        is_own = well in own if self.well else bool(own)
        self.reset_button.setEnabled(is_own or bool(plate.position_list))
        self.pattern.setEnabled(True)
        view = WellView(plate.format)
        if plate.position_list:
            self.drawing.show_well(str(well), view)
            self.words.say(
                f"The fields come from {Path(plate.position_list).name}, which is read "
                "at the start. Load it to see and change them."
            )
            return
        try:
            view = WellView.of(experiment, optics)
            drawn = [lay_out_fields(experiment, [well], optics)[well]]
            if plate.scout and well not in own:
                drawn.append(scouting_places(experiment, optics))
        except WellpilotError as error:
            # Those that are at fault are drawn, so that a click can remove them.
            self.drawing.show_well(
                str(well), view, *([own[well]] if well in own else [])
            )
            self.words.warn(in_window_words(str(error)))
            return
        self.drawing.show_well(str(well), view, *drawn)
        self.pattern.setEnabled(not own.keys() >= set(plate.used))
        self.words.say(self._describe(well, view, own))

    def _describe(self, well: Well, view: WellView, own: dict[Well, Floats]) -> str:
        plate, count = self.experiment.plate, len(self.drawing.fields)
        picked = len(own.keys() & set(plate.used))
        said = [
            f"{well} has {count} field{'s' * (count != 1)}"
            + (f" of {view.size}." if view.known else ", of a size that is not known."),
            f"Click to add or remove one in {self.well or 'all wells'}.",
        ]
        if plate.scout and well not in own:
            said.append(
                "Scouting first tries the orange places, which costs light, and keeps "
                "the blue only if none has countable cells."
            )
        if picked:
            are = "All wells have" if picked == len(plate.used) else "Some wells have"
            said.append(
                f"{are} fields of their own, and are not set by the pattern or by "
                "scouting until you press Reset."
            )
        return " ".join(said)

    def _on_click(self, offset: Any, is_field: bool) -> None:
        if self.experiment.plate.position_list:
            return
        well, optics = self.well, self._bench.optics
        change = picking.remove_field if is_field else picking.add_field
        self._edit(lambda experiment, _: change(experiment, well, offset, optics))

    def _add_at(self, position: Position) -> None:
        optics = self._bench.optics
        if (placement := self._placement()) is None:
            return

        def add(experiment: Experiment, notes: list[str]) -> Experiment:
            listed = with_position_list(experiment, placement, notes.append)
            return picking.add_field_at_stage(listed, placement, position, optics)

        def show() -> None:
            self.pick.setCurrentText(str(picking.stage_place(placement, position)[0]))

        self._edit(add, then=show)

    def _reset(self) -> None:
        well, fields = self.well, self._by_pattern
        if well is None and not self._may_forget_all():
            return

        def reset(experiment: Experiment, _: list[str]) -> Experiment:
            plain = picking.reset_fields(experiment, well)
            plate = plain.plate.replace(position_list=None)
            if fields and not plain.positions:
                plate = plate.replace(fields=min(fields, plate.fields))
            return plain.replace(plate=plate)

        self._edit(reset)

    def _may_forget_all(self) -> bool:
        yes = QMessageBox.StandardButton.Yes
        question = "Forget the fields chosen in all wells, and use the pattern?"
        return bool(QMessageBox.question(self, "Wellpilot", question) == yes)

    def _ask_list(self) -> None:
        named = self.experiment.plate.position_list
        if named and Path(named).is_file():
            self.load_list(Path(named))
        elif path := ask_path(self, "open", "Load a position list", _LISTS):
            self.load_list(path)

    def _placement(self) -> Placement | None:
        try:
            return self._bench.placement()
        except WellpilotError as error:
            self.task.note.warn(in_window_words(str(error)))
            return None

    def _edit(
        self, edit: Edit, done: str = "", then: Callable[[], None] = lambda: None
    ) -> None:
        """Off the GUI thread, since it may read a file or lay out 1,536 wells."""
        if self.task.busy:
            return
        before, note = self.experiment, self.task.note
        notes: list[str] = []

        def take(after: Experiment) -> None:
            if self.experiment != before:
                note.warn("The settings changed meanwhile. Please do that again.")
                return
            self.workspace.plan(plate=after.plate, positions=after.positions)
            note.say("\n".join([done, *notes]).strip(), warning=bool(notes))
            then()

        self.task.run(
            lambda _: edit(before, notes),
            take,
            lambda _: note.warn(in_window_words(note.text())),
        )
