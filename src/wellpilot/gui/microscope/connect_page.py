"""The Connect page: which microscope, how it focuses, and how far it may move."""

from collections.abc import Callable
from contextlib import suppress

from qtpy.QtWidgets import QCheckBox, QWidget

from wellpilot.api.planning import (
    CONTRAST,
    LASER,
    MICROSCOPE_PLUGINS,
    NAPARI,
    NO_ENGINE,
    MicroscopeSettings,
    Optics,
    microscope_kinds,
    options_of,
)
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import joined
from wellpilot.gui.microscope.device_tasks import DeviceTasks
from wellpilot.gui.microscope.page import Page, show_rows
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import (
    Fold,
    Note,
    button,
    column,
    combo,
    row,
    tipped,
)
from wellpilot.gui.widgets.dialogs import ask_path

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
        self.autofocus = combo("Which of Squid's autofocuses is used.")
        for word, text in _AUTOFOCUS.items():
            self.autofocus.addItem(text, word)
        tip = "Untick it if your Squid has LEDs, or another maker's lasers."
        self.engine = tipped(QCheckBox("Wake Squid's laser engine"), tip)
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


_OF_ONE_KIND = {
    "simulated": "seed size speed faults rotation mirrored",
    "micro-manager": "config light_off intensity_properties",
    "squid": "host port folder server_folder",
}
_ONLY_FROM_A_FILE = "host", "folder", "server_folder", "confirm_jump"
_FOCUS = {
    "plane": "The focus follows the wells that you calibrate.",
    "hardware": "The microscope's autofocus runs at each visit to a well.",
    "software": "Each visit takes five more images to focus, which costs light.",
    "continuous": "Switch the continuous focus on, such as Perfect Focus, and set its "
    "offset at the microscope.",
}
_BEFORE = {
    "simulated": "The simulator needs no hardware. Press Connect to try it.",
    "micro-manager": "Choose the configuration, and close other programs that use the "
    "microscope.",
    "squid": "In Squid's window on this computer, tick Settings > Enable MCP Control "
    "Server. Then connect.",
}


class ConnectPage(Page):
    """Each setting is shown only where it acts."""

    def __init__(self, workspace: Workspace, tasks: DeviceTasks) -> None:
        super().__init__(workspace)
        self._tasks = tasks
        self.microscope = self.form(
            "microscope",
            "kind speed config options",
            {"kind": microscope_kinds()},
            config="demo devices",
            speed="flat out",
        )
        self.sources = row(
            button("Choose a file…", "Micro-Manager's .cfg file.", self._ask_config),
            button(
                "Use napari-micromanager",
                "Share the microscope that this plugin has open.",
                lambda: self._set(config=NAPARI),
            ),
        )
        self.focus = self.form("microscope", "focus focus_range")
        self.squid = SquidOptions(lambda options: self._set(options=options))
        self.focus_words = Note()
        self.button = button(
            "Connect", "Reach the microscope. Nothing moves.", tasks.connect_microscope
        )
        self.state, self.warnings = Note(), Note()
        self.scale = self.form("microscope", "pixel_size", pixel_size="not known")
        self.limits = self.form(
            "microscope",
            "z_min z_max retreat parking confirm_jump",
            z_min="from the calibration",
            z_max="from the calibration",
            retreat="0.5",
        )
        self.rare = self.form(
            "microscope",
            "seed size faults rotation mirrored light_off intensity_properties "
            "host port folder server_folder settle timeout retries",
            light_off="found by itself",
            intensity_properties="found by itself",
        )
        self.protection = Fold("Protecting the objective", self.limits)
        self.lay_out(
            *(self.microscope, self.sources, self.focus, self.squid, self.focus_words),
            *(self.button, self.state, self.scale, self.warnings),
            self.protection,
            Fold("More settings", self.rare),
        )

    def show_experiment(self, offered: list[str] | None) -> None:
        super().show_experiment(offered)
        settings, is_connected = self.experiment.microscope, offered is not None
        kind, is_real = settings.kind, settings.kind != "simulated"
        concerns = dict.fromkeys(self.limits.editors, is_real) | {
            "focus_range": settings.focus in ("hardware", "software"),
            "retreat": is_real and settings.focus != "continuous",
            "settle": is_real,
            "pixel_size": is_connected and not self._tasks.tells_pixel_size,
            **dict.fromkeys(_ONLY_FROM_A_FILE, False),
        }
        for form in (self.microscope, self.focus, self.scale, self.rare):
            show_rows(form, concerns)
        self.protection.setVisible(show_rows(self.limits, concerns))
        self._hide_other_kinds(kind)
        self.sources.setVisible(kind == "micro-manager")
        self.squid.setVisible(kind == "squid")
        self.squid.show_settings(settings)
        self.focus_words.say(_FOCUS[settings.focus])
        self.state.say(
            f"Connected. {describe_optics(self._tasks.optics)} Next: Wells."
            if is_connected
            else _BEFORE.get(kind, "Switch the microscope on, and connect.")
        )
        self.warnings.warn(joined("\n", self._tasks.warnings) if is_connected else "")

    def _hide_other_kinds(self, kind: str) -> None:
        self.microscope.show_row("options", kind not in MICROSCOPE_PLUGINS.built_in)
        others = " ".join(names for k, names in _OF_ONE_KIND.items() if k != kind)
        for name in others.split():
            form = self.rare if name in self.rare.editors else self.microscope
            form.show_row(name, False)

    def _set(self, **changes: str | None) -> None:
        self.change("microscope", self.experiment.microscope.replace(**changes))

    def _ask_config(self) -> None:
        title, files = "Choose the configuration", "Micro-Manager (*.cfg)"
        if path := ask_path(self, "open", title, files):
            self._set(config=str(path))


def describe_optics(optics: Optics) -> str:
    """The objective and the scale, as far as they are known."""
    text = f"Objective: {optics.objective or 'not known'}. "
    if not optics.pixel_um:
        return f"{text}Pixel size: not told by the microscope so far."
    text += f"Pixel size: {optics.pixel_um:.3g} µm."
    if view := optics.view_mm:
        text += f" One image covers {view[1]:.2f} × {view[0]:.2f} mm."
    return text
