"""What the reader made of the files, and the ways to correct it."""

from collections.abc import Callable, Sequence

from qtpy.QtWidgets import QComboBox, QWidget

from wellpilot.data.counts import CountTable
from wellpilot.data.timelapse import Plate
from wellpilot.export.understanding import understanding
from wellpilot.gui.plate.position_table import PositionTable
from wellpilot.gui.shared.controls import Fold, Note, button, column, row
from wellpilot.io.settings import OTHER_PLATE


class Understood(QWidget):
    """`read_with` gets a changed setting, and reads the files again."""

    def __init__(self, read_with: Callable[[str, str], None]) -> None:
        super().__init__()
        self._source: Plate | CountTable | None = None
        self.doubts, self.facts = Note(), Note()
        self.plates = QComboBox()
        self.plates.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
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
        self.doubts.warn("\n".join(doubts))
        self.facts.say("\n".join(str(line) for line in lines if not line.needs_check))
        self.fold.setVisible(bool(lines))
        self.fold.set_open(bool(doubts))
        self.positions.hide()
        is_read = isinstance(source, Plate) and bool(source.account.bases)
        self.assign_button.setVisible(is_read)
        left_out = source.account.left_out if source is not None else ()
        self.offer([n for o in left_out if o.reason == OTHER_PLATE for n in o.names])

    def offer(self, plates: Sequence[str]) -> None:
        self.plates.clear()
        self.plates.addItems(plates)
        self._choice.setVisible(bool(plates))

    def _assign(self) -> None:
        if isinstance(self._source, Plate):
            self.positions.show_plate(self._source)
