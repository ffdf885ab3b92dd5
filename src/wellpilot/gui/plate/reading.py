"""What the reader made of the files, and the ways to correct it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import joined
from wellpilot.data.counts import CountTable
from wellpilot.data.timelapse import Plate
from wellpilot.data.wells import find_well
from wellpilot.export.understanding import understanding
from wellpilot.gui.widgets.controls import Fold, Note, button, column, combo, offer, row
from wellpilot.gui.widgets.frame_table import FrameTable
from wellpilot.gui.widgets.task import TaskBar
from wellpilot.io.images.listing import some_names
from wellpilot.io.images.names.inference import suggest_pattern
from wellpilot.io.images.names.parsing import compile_pattern
from wellpilot.io.images.wells import position_names
from wellpilot.io.settings import OTHER_PLATE


class PatternPreview(QWidget):
    """Follows a line edit, on a folder's first files."""

    def __init__(self, line: Any) -> None:
        super().__init__()
        self._line = line
        self._names: list[str] = []
        self._folder: Path | None = None
        self.note, self.table, self.task = Note(), FrameTable(), TaskBar()
        self.table.setFixedHeight(150)
        self.table.horizontalHeader().setSectionResizeMode(
            QHeaderView.ResizeMode.ResizeToContents
        )
        self.suggest = button(
            "Suggest a pattern",
            "Work one out from all the names, and try it.",
            self._guess,
        )
        column(self.suggest, self.task, self.note, self.table, on=self)
        line.textChanged.connect(self._show)

    def look_in(self, folder: Path | None) -> None:
        self.task.abandon()
        self._folder = folder
        self._take([])
        if folder is not None:
            self.task.run(lambda _: some_names(folder), self._take)

    def _take(self, names: list[str]) -> None:
        self._names = names
        self.setVisible(bool(names))
        self._show()

    def _guess(self) -> None:
        if folder := self._folder:
            self.task.run(lambda _: suggest_pattern(folder), self._offer)

    def _offer(self, pattern: str | None) -> None:
        if pattern is None:
            self.note.warn("No pattern gives each image a place of its own. Type one.")
            return
        self._line.setText(pattern)
        self._line.editingFinished.emit()

    def _show(self) -> None:
        pattern = self._line.text().strip()
        self.table.setVisible(bool(pattern))
        if not pattern:
            self.note.say(f"The first file is {self._names[0]}" if self._names else "")
            return
        try:
            form = compile_pattern(pattern)
        except WellpilotError as error:
            self.note.warn(str(error))
            return
        matches = filter(None, map(form.fullmatch, self._names))
        rows = [(*match.groups(), match[0]) for match in matches]
        self.table.show_frame(pd.DataFrame(rows, columns=[*form.groupindex, "file"]))
        clash = len({row[:-1] for row in rows}) < len(rows)
        text = f"{len(rows)} of the first {len(self._names)} files fit."
        if clash:
            text += " Some land in one place."
        self.note.say(text, warning=clash or not rows)


_POSITIONS_HELP = (
    "Type a well beside each position. Positions in one well become its fields. Those "
    "left empty take the well above them."
)


class PositionTable(QWidget):
    """`use` gets the setting `position_wells`."""

    def __init__(self, use: Callable[[str], None]) -> None:
        super().__init__()
        self._use = use
        self.table, self.note = QTableWidget(0, 2), Note(_POSITIONS_HELP)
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
        for line, ((well, _), name) in enumerate(names.items()):
            item = QTableWidgetItem(name)
            item.setFlags(Qt.ItemFlag.ItemIsEnabled)
            self.table.setItem(line, 0, item)
            typed = "" if is_unknown else str(plate.wells[well])
            self.table.setItem(line, 1, QTableWidgetItem(typed))
        self.note.say(_POSITIONS_HELP)
        self.show()

    def _finish(self) -> None:
        pairs, well = [], None
        for line in range(self.table.rowCount()):
            name, typed = (self.table.item(line, at).text() for at in (0, 1))
            if (well := find_well(typed) if typed.strip() else well) is None:
                self.note.warn(f"Give '{name}' a well, such as B2.")
                return
            pairs.append(f"{name}={well}")
        self._use(", ".join(pairs))


class Understood(QWidget):
    """`read_with` gets a changed setting, and reads the files again."""

    def __init__(self, read_with: Callable[[str, str], None]) -> None:
        super().__init__()
        self._source: Plate | CountTable | None = None
        self.doubts, self.facts = Note(), Note()
        self.plates = combo(narrow=True)
        self.plate_button = button(
            "Open this plate",
            "These files hold several plates or acquisitions.",
            lambda: read_with("plate_name", self.plates.currentText()),
        )
        self._choice = row(self.plates, self.plate_button)
        self.positions = PositionTable(lambda text: read_with("position_wells", text))
        self.assign_button = button(
            "Assign positions to wells…",
            "Say which well each stage position is in.",
            self._assign,
        )
        self.fold = Fold(
            "What was understood", self.facts, self.assign_button, self.positions
        )
        column(self._choice, self.doubts, self.fold, on=self)
        self.show_source(None)

    def show_source(self, source: Plate | CountTable | None) -> None:
        self._source = source
        lines = understanding(source) if source is not None else []
        doubts = [str(line) for line in lines if line.needs_check]
        facts = [str(line) for line in lines if not line.needs_check]
        self.doubts.warn(joined("\n", doubts))
        self.facts.say(joined("\n", facts))
        self.fold.setVisible(bool(lines))
        self.fold.set_open(bool(doubts))
        self.positions.hide()
        is_read = isinstance(source, Plate) and bool(source.account.bases)
        self.assign_button.setVisible(is_read)
        left_out = source.account.left_out if source is not None else ()
        self.offer([n for o in left_out if o.reason == OTHER_PLATE for n in o.names])

    def offer(self, plates: Sequence[str]) -> None:
        offer(self.plates, plates)
        self._choice.setVisible(bool(plates))

    def _assign(self) -> None:
        if isinstance(self._source, Plate):
            self.positions.show_plate(self._source)
