"""What the set-up pages have in common."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from qtpy.QtWidgets import QPushButton, QSizePolicy, QWidget

from wellpilot.api.planning import Experiment
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import Note, button, column, empty, row
from wellpilot.gui.widgets.form import SettingsForm

AUTOMATIC = ("threshold", "tile")
_SLIDERS = ("sensitivity", *AUTOMATIC)


class Page(QWidget):
    """Edits the workspace's experiment."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace = workspace
        self._forms: list[tuple[str, SettingsForm]] = []

    @property
    def experiment(self) -> Experiment:
        return self.workspace.experiment

    def form(
        self,
        section: str,
        names: str,
        choices: Mapping[str, Sequence[Any]] | None = None,
        **hints: str,
    ) -> SettingsForm:
        """`hints` say, in an empty box, what holds if it is left so."""
        form = SettingsForm(
            getattr(self.experiment, section),
            names.split(),
            partial(self.change, section),
            _SLIDERS,
            choices,
        )
        for name, hint in hints.items():
            form.editors[name].native.setPlaceholderText(hint)
        self._forms.append((section, form))
        return form

    def change(self, section: str, settings: Any) -> None:
        self.workspace.plan(**{section: settings})

    def lay_out(self, *widgets: QWidget) -> None:
        column(*widgets, on=self).layout().addStretch()

    def show_experiment(self, offered: list[str] | None) -> None:
        """`offered` are the microscope's channels, once it is connected."""
        for section, form in self._forms:
            form.show_settings(getattr(self.experiment, section))


def show_rows(form: SettingsForm, concerns: Mapping[str, bool]) -> bool:
    """Hide the rows that do not apply, and say whether any is left.

    One that a file has given a value stays, since that needs a way back.
    """
    specs, shown = type(form.settings).model_fields, []
    for name in form.editors:
        is_given = getattr(form.settings, name) != specs[name].default
        shown.append(concerns.get(name, True) or is_given)
        form.show_row(name, shown[-1])
    return any(shown)


class RemovableLines(QWidget):
    """`on_remove` gets the key of the line."""

    def __init__(self, tip: str, on_remove: Callable[[str], None]) -> None:
        super().__init__()
        self._tip, self._on_remove = tip, on_remove
        self.lines: dict[str, str] = {}
        self.buttons: dict[str, QPushButton] = {}
        column(on=self).layout().setSpacing(2)
        self.hide()

    def show_lines(self, lines: Mapping[str, str]) -> None:
        if lines == self.lines:
            return
        empty(self.layout())
        self.lines, self.buttons = dict(lines), {}
        for key, text in lines.items():
            remove = button("Remove", self._tip, partial(self._on_remove, key))
            remove.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
            self.buttons[key] = remove
            self.layout().addWidget(row(Note(text), remove))
        self.setVisible(bool(lines))
