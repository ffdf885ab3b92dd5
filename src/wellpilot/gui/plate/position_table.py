"""A table in which the user types each stage position's well."""

from collections.abc import Callable

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from wellpilot.data.timelapse import Plate
from wellpilot.data.wells import find_well
from wellpilot.gui.shared.controls import Note, button, column
from wellpilot.io.images.wells import position_names

_HELP = (
    "Type a well beside each position. Positions in one well become its fields. Those "
    "left empty take the well above them."
)


class PositionTable(QWidget):
    """`use` gets the setting `position_wells`."""

    def __init__(self, use: Callable[[str], None]) -> None:
        super().__init__()
        self._use = use
        self.table, self.note = QTableWidget(0, 2), Note(_HELP)
        self.table.setHorizontalHeaderLabels(["Position", "Well"])
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setSectionResizeMode(
            QHeaderView.ResizeMode.Stretch
        )
        self.table.setFixedHeight(170)
        self.use_button = button(
            "Use these wells", "Read the plate again with them.", self._finish
        )
        column(self.note, self.table, self.use_button, on=self)
        self.hide()

    def show_plate(self, plate: Plate) -> None:
        names = position_names(plate)
        basis = plate.account.bases.get("wells")
        is_unknown = basis and basis.needs_check and len(plate.wells) == 1
        self.table.setRowCount(len(names))
        for row, ((well, _), name) in enumerate(names.items()):
            item = QTableWidgetItem(name)
            item.setFlags(Qt.ItemFlag.ItemIsEnabled)
            self.table.setItem(row, 0, item)
            typed = "" if is_unknown else str(plate.wells[well])
            self.table.setItem(row, 1, QTableWidgetItem(typed))
        self.note.say(_HELP)
        self.show()

    def _finish(self) -> None:
        pairs, well = [], None
        for row in range(self.table.rowCount()):
            name, typed = (self.table.item(row, at).text() for at in (0, 1))
            if (well := find_well(typed) if typed.strip() else well) is None:
                self.note.warn(f"Give '{name}' a well, such as B2.")
                return
            pairs.append(f"{name}={well}")
        self._use(", ".join(pairs))
