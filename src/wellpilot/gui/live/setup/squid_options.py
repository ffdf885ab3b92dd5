"""The words that Squid takes as `options`, as a choice and a tick."""

from collections.abc import Callable
from contextlib import suppress

from qtpy.QtWidgets import QCheckBox, QComboBox, QWidget

from wellpilot.base.errors import WellpilotError
from wellpilot.gui.shared.controls import column, tooltip
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.squid.state import CONTRAST, LASER, NO_ENGINE, options_of

_AUTOFOCUS = {
    "": "By laser if it has a reference, else by contrast",
    LASER: "By laser only",
    CONTRAST: "By contrast only",
}


class SquidOptions(QWidget):
    """Which autofocus, and whether there are lasers to wake."""

    def __init__(self, on_change: Callable[[str | None], None]) -> None:
        super().__init__()
        self._on_change = on_change
        self.autofocus = QComboBox()
        self.autofocus.setToolTip(tooltip("Which of Squid's autofocuses is used."))
        for word, text in _AUTOFOCUS.items():
            self.autofocus.addItem(text, word)
        self.engine = QCheckBox("Wake Squid's laser engine")
        self.engine.setToolTip(
            tooltip("Untick it if your Squid has LEDs, or another maker's lasers.")
        )
        self.autofocus.activated.connect(self._edited)
        self.engine.clicked.connect(self._edited)
        column(self.autofocus, self.engine, on=self)

    def show_settings(self, settings: MicroscopeSettings) -> None:
        words: set[str] = set()
        with suppress(WellpilotError):  # connecting says so, and an edit mends it
            words = options_of(settings)
        chosen = min(words & {LASER, CONTRAST}, default="")
        self.autofocus.setCurrentIndex(self.autofocus.findData(chosen))
        self.autofocus.setVisible(settings.focus == "hardware")
        self.engine.setChecked(NO_ENGINE not in words)

    def _edited(self) -> None:
        engine = "" if self.engine.isChecked() else NO_ENGINE
        self._on_change(f"{self.autofocus.currentData()} {engine}".strip() or None)
