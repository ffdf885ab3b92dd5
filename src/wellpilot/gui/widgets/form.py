"""Forms made from the settings' declarations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from magicgui import widgets
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QFormLayout, QLabel, QWidget
from superqt import QLabeledDoubleSlider

from wellpilot.base.errors import WellpilotError
from wellpilot.base.settings import Settings, Spec
from wellpilot.gui.widgets.controls import Note, combo, row, tipped
from wellpilot.gui.widgets.vocabulary import CHOICES, HINTS, LABELS


class AutoSlider:
    """A slider; for a setting that may be left open, with an 'auto' box."""

    changed = Signal()

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self.slider = QLabeledDoubleSlider(Qt.Orientation.Horizontal)
        self.auto = tipped(QCheckBox("auto"), "Choose it from the calibration images.")
        self.native = row(self.slider, self.auto)
        if not spec.optional:
            self.auto.hide()
        self.span(spec.default or 1)
        self.slider.valueChanged.connect(self._on_slide)
        self.auto.clicked.connect(self._on_auto)

    @property
    def value(self) -> float | None:
        value = self.slider.value()
        if self.auto.isChecked():
            return None
        return round(value) if self._spec.kind is int else float(f"{value:.4g}")

    @value.setter
    def value(self, value: float | None) -> None:
        self.auto.setChecked(value is None)
        if value is not None and value != self.value:
            self.span(value)

    def span(self, value: float) -> None:
        """Show this value, within a range that suits it."""
        bounds = self._spec.bounds
        low = bounds.get("ge", value / 100)
        high = bounds["lt"] - 0.01 if "lt" in bounds else bounds.get("le", 1e12)
        if high > 1:
            high = min(high, 4 * value)
        self.slider.blockSignals(True)
        if self._spec.kind is int or high > 200:
            self.slider.setDecimals(0)
        else:
            self.slider.setDecimals(5 if high < 0.5 else 2)
        self.slider.setRange(low, max(high, value))
        self.slider.setSingleStep(1 if self._spec.kind is int else high / 100)
        self.slider.setValue(value)
        self.slider.blockSignals(False)

    def _on_slide(self) -> None:
        self.auto.setChecked(False)
        self.changed.emit()

    def _on_auto(self) -> None:
        self.changed.emit()


class SettingsForm(QWidget):
    """Rows for some of a group's settings. Only accepted values reach `on_change`."""

    def __init__(
        self,
        settings: Settings,
        names: Sequence[str],
        on_change: Callable[[Any], None],
        sliders: Sequence[str] = (),
        choices: Mapping[str, Sequence[Any]] | None = None,
    ) -> None:
        super().__init__()
        self.settings: Any = settings
        self.editors: dict[str, Any] = {}
        self.problem = Note()
        self._on_change, self._specs = on_change, settings.specs()
        self._showing = False
        self._offered: dict[str, list[str]] = {}
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        self._rows.setVerticalSpacing(3)
        self._rows.setFieldGrowthPolicy(
            QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow
        )
        for name in names:
            spec = self._specs[name]
            offered = spec.plugins.names() if spec.plugins else spec.choices
            spec = replace(spec, choices=tuple((choices or {}).get(name, offered)))
            self._add(spec, name in sliders)
        self._rows.addRow(self.problem)
        self._display()

    def show_settings(self, settings: Settings) -> None:
        if settings != self.settings:
            self.settings = settings
            self._display()

    def offer(self, name: str, choices: Sequence[str]) -> None:
        """Suggest values for a text setting, such as this plate's channels."""
        if list(choices) == self._offered.get(name):
            return
        self._offered[name], self._showing = list(choices), True
        self.editors[name].offer(choices)
        self._display()

    def show_automatic(self, resolved: Settings, sliders: Sequence[str]) -> None:
        """Move the sliders that are on 'auto' to what was chosen."""
        for name in sliders:
            slider, value = self.editors[name], getattr(resolved, name)
            if slider.value is None and value is not None:
                slider.span(value)

    def show_row(self, name: str, shown: bool) -> None:
        native = self.editors[name].native
        native.setVisible(shown)
        self._rows.labelForField(native).setVisible(shown)

    def _add(self, spec: Spec, as_slider: bool) -> None:
        editor = AutoSlider(spec) if as_slider else _editor(spec)
        edited = partial(self._edited, spec.name)
        if isinstance(editor, widgets.LineEdit):
            editor.native.editingFinished.connect(edited)
        else:
            editor.changed.connect(lambda: edited())
        title = LABELS.get(spec.name, spec.title)
        label = QLabel(f"{title} ({spec.unit})" if spec.unit else title)
        term = f" Its name in files and the manual: {spec.name}."
        tip = spec.help + term * (spec.name in LABELS)
        self._rows.addRow(tipped(label, tip), tipped(editor.native, tip))
        self.editors[spec.name] = editor

    def _display(self) -> None:
        values = self.settings.model_dump()
        self._showing = True
        for name, editor in self.editors.items():
            blank = values[name] is None and not isinstance(editor, AutoSlider)
            value = values[name]
            if isinstance(editor, widgets.ComboBox) and value not in editor.choices:
                # A file may name what is not installed.
                editor.set_choice(str(value), value)
            if isinstance(editor, widgets.LineEdit) and isinstance(value, float):
                value = f"{value:.12g}"
            editor.value = "" if blank else value
        self._showing = False
        self.problem.say("")

    def _edited(self, name: str) -> None:
        if self._showing:
            return
        before = self.settings
        self.problem.say("")
        try:
            self.settings = before.replace(**{name: self.editors[name].value})
            if self.settings != before:
                self._on_change(self.settings)
        except WellpilotError as error:
            self.settings = before
            self._display()
            self.problem.warn(str(error))


class Picker:
    """A choice among names that only the open files know; `blank` names no choice."""

    changed = Signal()

    def __init__(
        self,
        choices: Sequence[str],
        blank: str | None,
        words: Mapping[str, str] | None = None,
    ) -> None:
        self._words = words or {}
        self._blank, self.native = blank, combo(narrow=True)
        self.offer(choices)
        self.native.currentIndexChanged.connect(self._on_pick)

    def offer(self, choices: Sequence[str]) -> None:
        self.native.clear()
        if self._blank is not None:
            self.native.addItem(self._blank, "")
        for choice in choices:
            self.native.addItem(self._words.get(choice, choice), choice)

    @property
    def value(self) -> str:
        return self.native.currentData() or ""

    @value.setter
    def value(self, value: str) -> None:
        if self.native.findData(value) < 0:
            self.native.addItem(value, value)
        self.native.setCurrentIndex(self.native.findData(value))

    def _on_pick(self) -> None:
        self.changed.emit()


def _editor(spec: Spec) -> Any:
    if spec.name == "signal":
        return Picker([spec.default], None, CHOICES["signal"])
    if spec.plugins and spec.optional:
        return Picker(spec.choices, "built-in")
    if spec.name.endswith(("channel", "_column")) or (spec.choices and spec.optional):
        return Picker(
            spec.choices, "none" if spec.name.endswith("_channel") else "automatic"
        )
    if spec.choices:
        words = CHOICES.get(spec.name, {})
        named = [(words.get(choice, str(choice)), choice) for choice in spec.choices]
        return widgets.ComboBox(choices=named)
    if spec.kind is bool:
        return widgets.CheckBox()
    if spec.kind is int and not spec.optional:
        low, high = spec.bounds.get("ge", 0), spec.bounds.get("le", 2**31 - 1)
        box = widgets.SpinBox(value=int(low), min=int(low), max=int(high), step=1)
        box.native.setKeyboardTracking(False)
        return box
    line = widgets.LineEdit()
    hint = "not set (such as 6 h)" if spec.is_duration else "not set"
    line.native.setPlaceholderText(HINTS.get(spec.name, hint))
    return line
