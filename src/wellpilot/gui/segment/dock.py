"""The Segment dock: tune what counts as a G1 nucleus, then measure the plate."""

from typing import Any

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QTabWidget

from wellpilot.api import steps
from wellpilot.gui.segment.histogram import Histogram, Levels
from wellpilot.gui.segment.quality_view import QualityView
from wellpilot.gui.shared.controls import STALE, Fold, Note, button, column
from wellpilot.gui.shared.dock import Dock
from wellpilot.gui.shared.overlays import Drawing
from wellpilot.gui.shared.task import Job, error_text
from wellpilot.measure.preview import Previewer
from wellpilot.measure.segment import Segmentation
from wellpilot.measure.settings import SEGMENTER_PLUGINS, MeasureSettings
from wellpilot.report.words import summarise_measurement

_SLIDERS = "background threshold tile active_fraction"
_POLL_MS = 10

Preview = tuple[MeasureSettings, Segmentation | None, Drawing | None, Levels | None]


class SegmentDock(Dock):
    """The mask and active tiles of the field in view follow the sliders."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._previewer: Previewer | None = None
        self._job: Job | None = None
        self._asked: tuple[Any, ...] = ()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self.on_close(self._drop_preview)
        self.in_view = Note()
        self.recipe = self.form(
            "measure_settings",
            f"preset segmenter count green_channel {_SLIDERS}",
            _SLIDERS,
        )
        self.rare = self.form(
            "measure_settings",
            "nucleus green_threshold label_channel sharpness calibration_scans "
            "percentile percentile_over segmenter_version",
        )
        self.histogram = Histogram(self._set_threshold)
        self.quality = QualityView(
            self.workspace, self.form("review", "exclude keep_flagged")
        )
        self.on_close(self.quality.task.abandon)
        self.views = QTabWidget()
        more = Fold("More settings", self.rare, self.form("work", "scheduler"))
        self.views.addTab(column(self.recipe, self.histogram, more), "Tune")
        self.views.addTab(self.quality, "Check")
        self.zoom_button = button(
            "Zoom to this well",
            "Show the well that is being segmented.",
            lambda: self.workspace.zoom_asked.emit(self.workspace.well),
        )
        self.measure_button = button(
            "Measure plate",
            "Count every image with these settings.",
            lambda: self.start(steps.measure),
        )
        self.result = Note()
        self.lay_out(
            self.in_view,
            self.zoom_button,
            self.views,
            pinned=[self.result, self.measure_button],
        )

    @property
    def previewing(self) -> bool:
        return self._job is not None

    def show_opened(self) -> None:
        plate = self.workspace.project.plate
        self._drop_preview()
        self._previewer = Previewer(plate) if plate else None
        self.recipe.offer("green_channel", plate.channels if plate else ())
        self.rare.offer("label_channel", plate.channels if plate else ())
        self.histogram.show_levels(None)
        for widget in (self.recipe, self.zoom_button, self.measure_button):
            widget.setEnabled(plate is not None)
        self.in_view.say(
            "Finding nuclei…" if plate else "Open a plate of images in the Plate dock."
        )

    def show_project(self) -> None:
        project = self.workspace.project
        settings = project.measure_settings
        idle = settings.idle()
        for name in ("background", "threshold"):
            self.recipe.show_row(name, name not in idle)
        self.recipe.show_row(
            "segmenter", bool(settings.segmenter or SEGMENTER_PLUGINS.installed())
        )
        self.rare.show_row("segmenter_version", settings.segmenter is not None)
        self.histogram.setVisible(
            settings.preset == "default" and settings.uses_threshold
        )
        self.quality.show_project()
        if project.is_stale("measurement"):
            self.result.warn(f"{STALE} Measure again.")
        elif project.measurement:
            summary = summarise_measurement(project.measurement)
            self.result.say(
                f"{summary} Next: Results.", not project.measurement.follows_signal()
            )
        else:
            self.result.say("")

    def show_position(self) -> None:
        """Start a preview, unless one is under way; its end looks here again."""
        workspace, previewer = self.workspace, self._previewer
        settings = workspace.project.measure_settings
        place = workspace.well, workspace.field, workspace.scan
        if previewer is None or self._job or (settings, place) == self._asked:
            return

        def work(_: object) -> Preview:
            resolved = previewer.resolved(settings)
            found = previewer.segment(resolved, *place)
            if found is None:
                return resolved, None, None, None
            return resolved, found, Drawing(found, *place[:2]), Levels.of(found)

        self._asked, self._job = (settings, place), Job(work)
        self._timer.start(_POLL_MS)

    def _set_threshold(self, threshold: float) -> None:
        settings = self.workspace.project.measure_settings
        self.workspace.update(
            {"measure_settings": settings.replace(threshold=threshold)}
        )

    def _drop_preview(self) -> None:
        self._job, self._previewer, self._asked = None, None, ()

    def _poll(self) -> None:
        if self._job and not self._job.future.done():
            return
        self._timer.stop()
        job, self._job = self._job, None
        if job is None or (overlays := self.canvas.overlays) is None:
            return
        if error := job.future.exception():
            overlays.show_segmentation(None)
            self.in_view.warn(error_text(error))
        else:
            resolved, found, drawing, levels = job.future.result()
            self.histogram.show_levels(levels)
            overlays.show_segmentation(drawing)
            self._show_preview(resolved, found)
        self.show_position()

    def _show_preview(
        self, resolved: MeasureSettings, found: Segmentation | None
    ) -> None:
        assert self._previewer is not None
        well, field, scan = self._asked[1]
        place = f"{self._previewer.plate.wells[well]}, field {field}, scan {scan}"
        outcome = "no image"
        if found:
            outcome = (
                f"{found.count} {'active tiles' if found.nuclei is None else 'nuclei'}"
            )
        if found and "s_g2_m" in found.quantities:
            outcome += f" in G1, and {found.quantities['s_g2_m']} in S/G2/M"
        self.in_view.say(
            f"{place}: {outcome}. Cyan is the mask; yellow, what is counted."
        )
        self.recipe.show_automatic(resolved, _SLIDERS.split())
