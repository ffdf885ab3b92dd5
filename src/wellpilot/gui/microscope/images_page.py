"""The Images page: channels, a test image, and the segmentation."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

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

from wellpilot.api.planning import SEGMENTER_PLUGINS, USUAL_MS, Channel, chosen_channels
from wellpilot.api.session import MeasureSettings, Segmentation
from wellpilot.base.errors import WellpilotError
from wellpilot.data.channels import find_channel
from wellpilot.data.wells import Well, parse_well
from wellpilot.gui.microscope.page import AUTOMATIC, Page, show_rows
from wellpilot.gui.microscope.picture_layers import describe_found
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import (
    Fold,
    Note,
    button,
    column,
    combo,
    guard_wheel,
    line_edit,
    offer,
    row,
    tipped,
)
from wellpilot.project.setting_rules import hidden, without_leftovers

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
            for widget in (widget for line in self.rows.values() for widget in line):
                self._grid.removeWidget(widget)
                widget.hide()
                widget.deleteLater()  # it may be the one that was edited
            self.rows = {name: self._add(n, name) for n, name in enumerate(names, 1)}
        elif self._chosen == before and self._ticked() == set(before):
            return  # what is being typed stays
        self._display()

    def _ticked(self) -> set[str]:
        return {name for name, line in self.rows.items() if line.tick.isChecked()}

    def _display(self) -> None:
        self._showing = True
        for name, line in self.rows.items():
            channel = self._chosen.get(name, Channel(name, line.exposure.value()))
            line.tick.setChecked(name in self._chosen)
            line.exposure.setValue(channel.ms)
            line.z_offset.setText(f"{channel.z_offset:g}" if channel.z_offset else "")
            percent = channel.intensity
            line.intensity.setText("" if percent is None else f"{percent:g}")
            for box in line[1:]:
                box.setVisible(name in self._chosen)
        self._showing = False
        self._table.setVisible(bool(self.rows))
        self.problem.say("")

    def _add(self, number: int, name: str) -> Row:
        line = Row(
            tipped(
                QCheckBox(name.replace("&", "&&")), f"Image '{name}' in every look."
            ),
            exposure_box(),
            line_edit(
                "0",
                "Added to the focus, if this channel is sharpest at another height.",
            ),
            line_edit(
                "as it is",
                "Of the light. If left empty, it stays as the microscope has it.",
            ),
        )
        # A long name must not widen the dock.
        line.tick.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        edited = partial(self._edited, name)
        line.tick.toggled.connect(lambda _: edited())
        line.exposure.valueChanged.connect(lambda _: edited())
        for box in (line.z_offset, line.intensity):
            box.setAlignment(Qt.AlignmentFlag.AlignCenter)
            box.setFixedWidth(_BOX_WIDTH)
            box.editingFinished.connect(edited)
        for place, widget in enumerate(line):
            self._grid.addWidget(widget, number, place)
        return line

    def _edited(self, name: str) -> None:
        if self._showing or name not in self.rows:
            return
        line, chosen = self.rows[name], dict(self._chosen)
        try:
            if line.tick.isChecked():
                chosen[name] = Channel(
                    name,
                    line.exposure.value(),
                    _number(line.z_offset.text(), "A z offset", -200, 200, "µm") or 0.0,
                    _number(line.intensity.text(), "An intensity", 0, 100, "per cent"),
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
    box = tipped(
        guard_wheel(QDoubleSpinBox()), "The exposure in ms. Shorter is gentler."
    )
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


_UNCONNECTED = "Connect to see the microscope's channels."
_SECOND_CHANNELS = ("green_channel", "nuclear_channel", "death_channel")
_MAY_NOT_ACT = "sensitivity", "threshold", "background", "tile", "active_fraction"


class ImagesPage(Page):
    """What is imaged, and how it is counted."""

    def __init__(self, workspace: Workspace, snap: Callable[[Well], None]) -> None:
        super().__init__(workspace)
        self.channels = ChannelList(self._on_channels)
        self.pick = combo("The well for the test image.")
        self.snap_button = button(
            "Snap test image",
            "Image this well's first field. Its light is not in the run's account.",
            lambda: snap(parse_well(self.pick.currentText())),
        )
        self.found = Note()
        self.recipe = self.form(
            "measure",
            "channel green_channel nuclear_channel reporter segmenter count "
            "sensitivity threshold tile",
        )
        self.rare = self.form(
            "measure", "death_channel background nucleus active_fraction"
        )
        self.lay_out(
            self.channels,
            row(self.pick, self.snap_button),
            self.found,
            self.recipe,
            Fold("More settings", self.rare),
        )

    def change(self, section: str, settings: Any) -> None:
        """A green channel or a nuclear marker that is picked is also imaged."""
        before, imaged = self.experiment.measure, self.experiment.channels
        sections: dict[str, Any] = {section: without_leftovers(before, settings)}
        picked = {
            channel: imaged.get(channel, USUAL_MS)
            for name in _SECOND_CHANNELS
            if (channel := getattr(settings, name)) not in (None, getattr(before, name))
        }
        if imaged and picked:
            sections["channels"] = {
                n: f"{ms} ms" for n, ms in (imaged | picked).items()
            }
        self.workspace.plan(**sections)

    def show_experiment(self, offered: list[str] | None) -> None:
        super().show_experiment(offered)
        if offered is None:
            self.found.say(_UNCONNECTED)
        elif self.found.text() in ("", _UNCONNECTED):
            self.found.say("Tick the channels to image, then snap a test image.")
        chosen = chosen_channels(self.experiment, offered)
        names = [channel.name for channel in chosen]
        self.channels.show_channels(offered or (), chosen)
        self.snap_button.setEnabled(offered is not None)
        offer(self.pick, [str(well) for well in self.experiment.plate.used])
        self.recipe.offer("channel", names)
        for name in _SECOND_CHANNELS:
            form = self.rare if name == "death_channel" else self.recipe
            form.offer(name, offered or names)
        idle = hidden(self.experiment.measure)
        concerns = {name: name not in idle for name in _MAY_NOT_ACT}
        concerns["segmenter"] = bool(SEGMENTER_PLUGINS.installed())
        for form in (self.recipe, self.rare):
            show_rows(form, concerns)

    def show_found(self, recipe: MeasureSettings, found: Segmentation | None) -> None:
        self.recipe.show_automatic(recipe, AUTOMATIC)
        self.found.say(
            f"{describe_found(found) if found else 'Nothing counted'}. What is left "
            "open is chosen again from the calibration scans. Next: Fields."
        )

    def _on_channels(self, chosen: Sequence[Channel]) -> None:
        recipe, names = self.experiment.measure, tuple(c.name for c in chosen)
        for role in _SECOND_CHANNELS:
            try:
                if name := getattr(recipe, role):
                    find_channel(names, name)
            except WellpilotError:  # one that is not imaged can show nothing
                recipe = without_leftovers(recipe, recipe.replace(**{role: None}))
        self.workspace.plan(
            measure=recipe,
            channels={c.name: f"{c.ms} ms" for c in chosen},
            z_offsets={c.name: c.z_offset for c in chosen if c.z_offset},
            intensities={
                c.name: c.intensity for c in chosen if c.intensity is not None
            },
        )
