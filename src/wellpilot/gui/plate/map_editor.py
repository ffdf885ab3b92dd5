"""Drawing a plate map: select wells, and type what is in them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from qtpy.QtWidgets import QFormLayout, QWidget

from wellpilot.api.drawn_maps import Series, with_series, without_wells, write_map
from wellpilot.data.contents import Content
from wellpilot.data.wells import Well, format_wells
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import (
    Note,
    button,
    column,
    combo,
    line_edit,
    row,
)
from wellpilot.gui.widgets.dialogs import path_button
from wellpilot.gui.widgets.plate_map import PlateMap
from wellpilot.io.settings import MapInput

_HELP = "Drag over wells to select them. Then say what is in them."
_WAYS = {
    "to the right": (1, 1),
    "to the left": (1, -1),
    "downwards": (0, 1),
    "upwards": (0, -1),
}
"""The axis along which the doses fall, and the direction."""
_MOST_LISTED = 14


def _rank(content: Content) -> tuple[bool, str, float]:
    """Controls are the darkest, and a drug's wells brighten with its dose."""
    return not content.control, content.drug, content.dose or 0


class MapEditor(QWidget):
    """Each change goes straight into the project's plate map."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._selected = workspace, list[Well]()
        self.note, self.listing = Note(_HELP), Note()
        self.map = PlateMap("", height=210)
        self.map.picked.connect(self.select)
        self.drug = line_edit("such as Palbociclib")
        self.dose = line_edit("such as 10 µM, or 10 uM")
        self.factor = line_edit(tip="3 for a threefold series; 1 for one dose in all.")
        self.factor.setText("1")
        self.way = combo("The direction in which the doses fall.", list(_WAYS))
        self.drug_button = button(
            "Fill in the drug", "Into the selected wells.", self._fill
        )
        self.control_button = button(
            "These are controls",
            "The drugs are compared with these wells.",
            lambda: self._change(Series("control", is_control=True)),
        )
        self.clear_button = button(
            "Clear", "Empty the selected wells.", lambda: self._change(None)
        )
        form = QWidget()
        rows = QFormLayout(form)
        rows.setContentsMargins(0, 0, 0, 0)
        rows.addRow("Drug", self.drug)
        rows.addRow("Highest dose", self.dose)
        rows.addRow("Diluted by", row(self.factor, self.way))
        actions = row(self.drug_button, self.control_button, self.clear_button)
        ask = "save", "Save the map", "Table (*.csv)", "map.csv"
        save = path_button(
            "Save the map…", "As a table, for other plates.", self.save, *ask
        )
        column(self.note, self.map, form, actions, self.listing, save, on=self)
        self.hide()

    def select(self, wells: Sequence[Well]) -> None:
        source = self._workspace.project.source
        self._selected = [well for well in wells if source and well in source.wells]
        self.map.outline(self._selected)
        self.note.say(
            f"Selected: {format_wells(self._selected)}" if self._selected else _HELP
        )
        for widget in (self.drug_button, self.control_button, self.clear_button):
            widget.setEnabled(bool(self._selected))

    def show_project(self) -> None:
        project = self._workspace.project
        if (source := project.source) is None or self.isHidden():
            return
        groups = project.treatments.groups(source.wells)
        shades = np.full(len(source.wells), np.nan)
        held = project.treatments.contents
        rising = sorted(
            groups.values(), key=lambda at: _rank(held[source.wells[at[0]]])
        )
        for number, wells in enumerate(rising):
            shades[wells] = number
        self.map.show_wells(source.plate_format, source.wells, shades)
        self.map.show_treatments(project.treatments)
        lines = [
            f"{format_wells(source.wells[at] for at in wells)}: {name}"
            for name, wells in groups.items()
        ]
        more = [f"and {len(lines) - _MOST_LISTED} more"] * (len(lines) > _MOST_LISTED)
        self.listing.say("\n".join(lines[:_MOST_LISTED] + more))

    def save(self, path: Path) -> None:
        """The map is that file's from now on, so that a run can name it."""
        with self.note.catching():
            write_map(self._workspace.project, path)
            self._workspace.update(
                {"map_input": MapInput.parse({"plate_map": str(path)})}
            )
            self.note.say(f"Saved {path}")

    def _fill(self) -> None:
        axis, direction = _WAYS[self.way.currentText()]
        texts = self.drug.text(), self.dose.text(), self.factor.text()
        self._change(Series(*texts, axis, direction))

    def _change(self, series: Series | None) -> None:
        project = self._workspace.project
        with self.note.catching():
            if series:
                treatments = with_series(project.treatments, self._selected, series)
            else:
                treatments = without_wells(project.treatments, self._selected)
            drawn = project.map_input.replace(plate_map=None)
            self._workspace.update({"treatments": treatments, "map_input": drawn})
            self.select([])
