"""Step, play and scrub through rounds."""

from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QShortcut, QSlider, QWidget

from wellpilot.gui.shared.controls import button, column, row

_FRAME_MS = 400


class Transport(QWidget):
    """Emits `sought` with the round that the user asks for."""

    sought = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setToolTip("Drag through the rounds (Home, End).")
        self.slider.valueChanged.connect(self.sought)
        self.back = button("Back", "One round back (←).", lambda: self.step(-1))
        self.play = button("Play", "Play or pause (space).", self.toggle)
        self.forward = button("Next", "One round on (→).", lambda: self.step(1))
        column(row(self.back, self.play, self.forward, self.slider), on=self)
        self._number = 0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._advance)

    def take_keys(self, area: QWidget) -> None:
        """Only while the area has the focus: on the canvas these keys are napari's."""
        actions = {
            "Left": lambda: self.step(-1),
            "Right": lambda: self.step(1),
            "Home": lambda: self.sought.emit(0),
            "End": lambda: self.sought.emit(self.slider.maximum()),
            "Space": self.toggle,
        }
        for key, action in actions.items():
            shortcut = QShortcut(QKeySequence(key), area)
            shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            shortcut.activated.connect(action)

    def show_round(self, number: int, rounds: int) -> None:
        self.slider.blockSignals(True)
        self.slider.setRange(0, max(0, rounds - 1))
        self.slider.setValue(number)
        self.slider.blockSignals(False)
        self.setEnabled(rounds > 0)
        self._number = number

    def step(self, by: int) -> None:
        self.sought.emit(min(max(self._number + by, 0), self.slider.maximum()))

    def toggle(self) -> None:
        if self._timer.isActive():
            self._timer.stop()
        else:
            if self._number >= self.slider.maximum():
                self.sought.emit(0)
            self._timer.start(_FRAME_MS)
        self.play.setText("Pause" if self._timer.isActive() else "Play")

    def _advance(self) -> None:
        self.step(1)
        if self._number >= self.slider.maximum():
            self.toggle()
