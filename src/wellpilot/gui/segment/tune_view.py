"""The Tune tab: the few controls that act on this recipe, and the rest folded away."""

from collections.abc import Callable, Mapping

from qtpy.QtWidgets import QWidget

from wellpilot.data.timelapse import OWN_LABELS
from wellpilot.gui.segment.histogram import Histogram
from wellpilot.gui.segment.scatter import Scatter
from wellpilot.gui.segment.view import View
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import Fold, button, column
from wellpilot.gui.widgets.form import SettingsForm
from wellpilot.measure.settings import SEGMENTER_PLUGINS
from wellpilot.project.setting_rules import hidden

_OF_TILES = "background threshold tile active_fraction"
_RARE = (
    "count preset segmenter segmenter_version nucleus faintest g1_gate g2_gate "
    "green_threshold label_channel tile background sharpness calibration_scans "
    "percentile percentile_over"
)


class TuneView(QWidget):
    """`form` makes a form of the project's settings."""

    def __init__(self, workspace: Workspace, form: Callable[..., SettingsForm]) -> None:
        super().__init__()
        self._workspace = workspace
        sliders = f"sensitivity {_OF_TILES}"
        self.recipe = form(
            "measure_settings",
            f"{sliders} green_channel nuclear_channel reporter",
            sliders,
        )
        self.rare = form("measure_settings", _RARE)
        self.histogram = Histogram(lambda value: self._set({"threshold": value}))
        self.scatter = Scatter(self._set)
        self.automatic = button(
            "Automatic gates",
            "Choose the gates from the calibration scans again.",
            lambda: self._set({"g1_gate": None, "g2_gate": None}),
        )
        self._gates = column(self.scatter, self.automatic)
        self.more = Fold("More settings", self.rare, form("work", "scheduler"))
        column(self.recipe, self.histogram, self._gates, self.more, on=self)
        self.layout().addStretch()

    def show_opened(self) -> None:
        plate = self._workspace.project.plate
        channels = plate.channels if plate else ()
        for name in ("green_channel", "nuclear_channel"):
            self.recipe.offer(name, channels)
        self.rare.offer("label_channel", channels)
        self.histogram.show_levels(None)
        self._gates.hide()
        self.setEnabled(plate is not None)

    def show_project(self) -> None:
        project = self._workspace.project
        settings = project.measure_settings
        if project.plate and OWN_LABELS in project.plate.channels:
            settings = settings.replace(label_channel=OWN_LABELS)
        unseen = hidden(settings)
        for name in self.recipe.editors:
            self.recipe.show_row(name, name not in unseen)
        if not (settings.segmenter or SEGMENTER_PLUGINS.installed()):
            unseen.add("segmenter")
        # With nuclei these two bear only on the flags and on the model's tiles.
        unseen ^= {"tile", "background"}
        for name in self.rare.editors:
            self.rare.show_row(name, name not in unseen | set(settings.idle()))
        self.histogram.setVisible(not (settings.uses_network or "threshold" in unseen))
        self.automatic.setEnabled(bool(settings.g1_gate or settings.g2_gate))
        if settings.unit == "tiles" or not settings.uses_gates:
            self._gates.hide()

    def show_view(self, view: View) -> None:
        self.histogram.show_levels(view.levels)
        self.recipe.show_automatic(view.settings, _OF_TILES.split())
        nuclei = view.draft.nuclei if view.draft else None
        if nuclei and nuclei.colours is not None:
            self.scatter.show_nuclei(nuclei, view.calibration, view.settings)
        self._gates.setVisible(nuclei is not None and nuclei.colours is not None)

    def _set(self, values: Mapping[str, float | None]) -> None:
        settings = self._workspace.project.measure_settings
        self._workspace.update({"measure_settings": settings.replace(**values)})
