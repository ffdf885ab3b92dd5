"""Ticking channels, and setting their exposures, heights and intensities."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QCheckBox,
    QDoubleSpinBox,
    QGridLayout,
    QLabel,
    QLineEdit,
    QSizePolicy,
    QWidget,
)

from wellpilot.base.errors import WellpilotError
from wellpilot.gui.shared.controls import Note, column, tooltip
from wellpilot.live.setup.plan import USUAL_MS
from wellpilot.microscope.protocol import Channel

_HEADINGS = "Exposure\n(ms)", "z offset\n(µm)", "Intensity\n(%)"
_BOX_WIDTH = 60
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))\s*(?:%|[uµμ]m)?")


class Row(NamedTuple):
    """One channel's controls."""

    tick: QCheckBox
    exposure: QDoubleSpinBox
    z_offset: QLineEdit
    intensity: QLineEdit


class ChannelList(QWidget):
    """A row for each of the microscope's channels."""

    def __init__(self, on_change: Callable[[list[Channel]], None]) -> None:
        super().__init__()
        self._on_change, self._showing = on_change, False
        self._chosen: dict[str, Channel] = {}
        self.rows: dict[str, Row] = {}
        self.problem, self._table = Note(), QWidget()
        self._grid = QGridLayout(self._table)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(3)
        self._grid.setColumnStretch(0, 1)
        for n, heading in enumerate(_HEADINGS, 1):
            label = QLabel(heading)
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
            self._grid.addWidget(label, 0, n)
        column(self._table, self.problem, on=self)

    def show_channels(self, offered: Sequence[str], chosen: Sequence[Channel]) -> None:
        before, self._chosen = self._chosen, {c.name: c for c in chosen}
        if (names := list(dict.fromkeys([*offered, *self._chosen]))) != list(self.rows):
            for widget in (widget for row in self.rows.values() for widget in row):
                self._grid.removeWidget(widget)
                widget.hide()
                widget.deleteLater()  # it may be the one that was edited
            self.rows = {name: self._add(n, name) for n, name in enumerate(names, 1)}
        elif self._chosen == before and self._ticked() == set(before):
            return  # what is being typed stays
        self._display()

    def _ticked(self) -> set[str]:
        return {name for name, row in self.rows.items() if row.tick.isChecked()}

    def _display(self) -> None:
        self._showing = True
        for name, row in self.rows.items():
            channel = self._chosen.get(name, Channel(name, row.exposure.value()))
            row.tick.setChecked(name in self._chosen)
            row.exposure.setValue(channel.ms)
            row.z_offset.setText(f"{channel.z_offset:g}" if channel.z_offset else "")
            percent = channel.intensity
            row.intensity.setText("" if percent is None else f"{percent:g}")
            for box in row[1:]:
                box.setVisible(name in self._chosen)
        self._showing = False
        self._table.setVisible(bool(self.rows))
        self.problem.say("")

    def _add(self, number: int, name: str) -> Row:
        row = Row(
            QCheckBox(name.replace("&", "&&")), exposure_box(), QLineEdit(), QLineEdit()
        )
        row.tick.setToolTip(tooltip(f"Image '{name}' in every look."))
        # A long name must not widen the dock.
        row.tick.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        row.z_offset.setToolTip(
            tooltip(
                "Added to the focus, if this channel is sharpest at another height."
            )
        )
        row.z_offset.setPlaceholderText("0")
        row.intensity.setToolTip(
            tooltip("Of the light. If left empty, it stays as the microscope has it.")
        )
        row.intensity.setPlaceholderText("as it is")
        edited = partial(self._edited, name)
        row.tick.toggled.connect(lambda _: edited())
        row.exposure.valueChanged.connect(lambda _: edited())
        for box in (row.z_offset, row.intensity):
            box.setAlignment(Qt.AlignmentFlag.AlignCenter)
            box.setFixedWidth(_BOX_WIDTH)
            box.editingFinished.connect(edited)
        for place, widget in enumerate(row):
            self._grid.addWidget(widget, number, place)
        return row

    def _edited(self, name: str) -> None:
        if self._showing or name not in self.rows:
            return
        row, chosen = self.rows[name], dict(self._chosen)
        try:
            if row.tick.isChecked():
                chosen[name] = Channel(
                    name,
                    row.exposure.value(),
                    _number(row.z_offset.text(), "A z offset", -200, 200, "µm") or 0.0,
                    _number(row.intensity.text(), "An intensity", 0, 100, "per cent"),
                )
            else:
                chosen.pop(name, None)
            if chosen != self._chosen:
                self._on_change([chosen[n] for n in self.rows if n in chosen])
        except WellpilotError as error:
            self._display()
            self.problem.warn(str(error))


def exposure_box() -> QDoubleSpinBox:
    """A narrow box for an exposure in ms."""
    box = QDoubleSpinBox()
    box.setToolTip(tooltip("The exposure in ms. Shorter is gentler."))
    box.setDecimals(1)
    box.setRange(0.1, 60_000)
    box.setValue(USUAL_MS)
    box.setKeyboardTracking(False)
    box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
    box.setAlignment(Qt.AlignmentFlag.AlignCenter)
    # napari's theme keeps room for the buttons.
    box.setStyleSheet(
        f"min-width: {_BOX_WIDTH}px; max-width: {_BOX_WIDTH}px; padding: 2px 0"
    )
    return box


def _number(text: str, what: str, low: float, high: float, unit: str) -> float | None:
    if not (text := text.strip()):
        return None
    found = _NUMBER.fullmatch(text.replace(",", ".").replace("−", "-"))
    if not (found and low <= float(found[1]) <= high):
        raise WellpilotError(
            f"{what} cannot be '{text}'. Give a number from {low} to {high}, in {unit}."
        )
    return float(found[1])
