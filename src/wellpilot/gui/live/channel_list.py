"""Ticking channels, and setting their exposures."""

from collections.abc import Callable, Sequence

from qtpy.QtWidgets import QCheckBox, QDoubleSpinBox, QFormLayout, QWidget

from wellpilot.gui.shared.controls import tooltip
from wellpilot.live.setup import USUAL_MS


class ChannelList(QWidget):
    """A row for each of the microscope's channels."""

    def __init__(self, on_change: Callable[[dict[str, float]], None]) -> None:
        super().__init__()
        self._on_change, self._showing = on_change, False
        self.rows: dict[str, tuple[QCheckBox, QDoubleSpinBox]] = {}
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setVerticalSpacing(3)

    def show_channels(self, offered: Sequence[str], chosen: dict[str, float]) -> None:
        self._showing = True
        if (names := list(dict.fromkeys([*offered, *chosen]))) != list(self.rows):
            while self._form.rowCount():
                self._form.removeRow(0)
            self.rows = {name: self._add(name) for name in names}
        for name, (tick, exposure) in self.rows.items():
            tick.setChecked(name in chosen)
            exposure.setEnabled(name in chosen)
            exposure.setValue(chosen.get(name, exposure.value()))
        self._showing = False

    def _add(self, name: str) -> tuple[QCheckBox, QDoubleSpinBox]:
        tick, exposure = QCheckBox(name.replace("&", "&&")), QDoubleSpinBox()
        tick.setToolTip(tooltip(f"Image '{name}' in every look."))
        exposure.setToolTip(tooltip("The exposure. Shorter is gentler."))
        exposure.setRange(0.1, 60_000)
        exposure.setDecimals(1)
        exposure.setSuffix(" ms")
        exposure.setValue(USUAL_MS)
        exposure.setKeyboardTracking(False)
        tick.toggled.connect(self._edited)
        exposure.valueChanged.connect(self._edited)
        self._form.addRow(tick, exposure)
        return tick, exposure

    def _edited(self) -> None:
        if not self._showing:
            rows = self.rows.items()
            self._on_change(
                {n: ms.value() for n, (tick, ms) in rows if tick.isChecked()}
            )
