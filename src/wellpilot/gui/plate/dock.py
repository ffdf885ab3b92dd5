"""The Plate tab: open a plate or a table, and find your way around it."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import WORKSPACE_SUFFIX
from wellpilot.base.settings import Settings
from wellpilot.data.counts import CountTable
from wellpilot.data.signals import Signal
from wellpilot.data.wells import Well
from wellpilot.export.words import describe_source
from wellpilot.gui.canvas.user_layers import LayerChooser
from wellpilot.gui.plate.channel_chooser import ChannelChooser
from wellpilot.gui.plate.map_editor import MapEditor
from wellpilot.gui.plate.reading import PatternPreview, Understood
from wellpilot.gui.state.workspace import Highlight, WellValues
from wellpilot.gui.step import Dock
from wellpilot.gui.widgets.controls import Fold, Note, button, row
from wellpilot.gui.widgets.dialogs import map_button, path_button
from wellpilot.gui.widgets.form import SettingsForm
from wellpilot.gui.widgets.plate_map import PlateMap
from wellpilot.gui.widgets.plots import GREY, ORANGE, Plot
from wellpilot.io.settings import (
    ImageInput,
    MapInput,
    SeveralPlates,
    TableInput,
    is_table,
)
from wellpilot.io.tables.columns import UnclearColumns
from wellpilot.project import steps
from wellpilot.project.opening import open_project
from wellpilot.project.saving import open_workspace, save_workspace
from wellpilot.project.screen import is_screen

_USUAL = "the plate's median"


class WellCurve(Plot):
    """The counts of the well in view, against the others'."""

    def __init__(self) -> None:
        super().__init__("hours", "count", legend=True)
        self.add_curve("this well", ORANGE, dots=True)
        self.add_curve(_USUAL, GREY, dashed=True)
        self._table: CountTable | None = None

    def show_well(self, table: CountTable, well: int) -> None:
        if table is not self._table:
            self._table, seen = table, np.isfinite(table.counts).any(1)
            self.curves[_USUAL].setData(
                table.hours[seen], np.nanmedian(table.counts[seen], 1)
            )
        self.show_points("this well", table.hours, table.counts[:, well])
        self.setLabel("left", f"{Signal().label(table)} in {table.wells[well]}")


_WORKSPACE_FILE = f"Workspace (*{WORKSPACE_SUFFIX})", f"plate{WORKSPACE_SUFFIX}"
_WELCOME = (
    "Open a folder of images or a count table, or drop one here. "
    "No data at hand? Try the sample."
)


class PlateDock(Dock):
    """Open or drop a folder or table, pick the channel, and pick wells on a map."""

    TITLE = "Plate"
    PURPOSE = "Open images or a count table, and say what is in the wells."

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.setAcceptDrops(True)
        self._path = self.workspace.project.path
        self.summary = Note(_WELCOME)
        self.position = Note()
        self.channel = self.form("measure_settings", "channel")
        self.chooser = ChannelChooser(self.workspace)

        self.channels_button = button(
            "Channels…", "See each channel, and say what it shows.", self.chooser.toggle
        )
        self.channels_button.setFixedWidth(100)
        self.map = PlateMap("count", height=250)
        self.map.picked.connect(self._on_pick)
        self.sample_button = button(
            "Sample", "Open a simulated FUCCI plate.", lambda: self.open(None)
        )
        self.whole_plate = button(
            "Whole plate",
            "Zoom out.",
            lambda: self.workspace.zoom_asked.emit(None),
        )
        self.image_form = self._draft(ImageInput(), " ".join(ImageInput.model_fields))
        self.understood = Understood(self._read_with)
        self.preview = PatternPreview(self.image_form.editors["pattern"].native)

        self.table_form = self._draft(TableInput(), " ".join(TableInput.model_fields))
        self.map_form = self._draft(MapInput(), "map_columns map_sheet")
        self.unread = Note()
        self.again = button(
            "Read again", "Read the same files with these settings.", self._reopen
        )
        self.reading = Fold(
            "How the files are read",
            self.image_form,
            self.preview,
            self.table_form,
            self.map_form,
            self.unread,
            self.again,
        )
        self.map_button = map_button(self.load_map)
        self.save_button = path_button(
            "Save workspace…",
            "Settings, exclusions and results in one file. Open it with 'Open file'.",
            self.save,
            *("save", "Save the workspace", *_WORKSPACE_FILE),
        )
        self.notice = Note()
        self.layers = LayerChooser(self)
        self.layers.show()
        self.layer_fold = Fold("Use napari's layers", self.layers)
        self.editor = MapEditor(self.workspace)
        self.draw_button = button(
            "Draw a map…",
            "Select wells, and type a drug and its doses.",
            lambda: self.draw_map(self.editor.isHidden()),
        )
        self.next_button = button("Next", "Go on to the next step.", self._go_on)
        self.curve, self._counts = WellCurve(), WellValues("", np.zeros(0))
        self.set_plots(self.curve)

        folder = path_button(
            "Open folder…",
            "A plate's folder of images, a run, or a folder of several plates.",
            self.open,
            *("folder", "Open a plate"),
        )
        file = path_button(
            "Open file…",
            "A count table, a TIFF stack or a saved workspace.",
            self.open,
            *("open", "Open a table, an image stack or a workspace"),
        )
        self.lay_out(
            row(folder, file, self.sample_button),
            self.summary,
            self.notice,
            self.layer_fold,
            self.understood,
            row(self.channel, self.channels_button),
            self.chooser,
            row(self.map_button, self.draw_button),
            self.editor,
            self.map,
            row(self.position, self.whole_plate),
            self.reading,
            pinned=[row(self.save_button, self.next_button)],
        )

    def open(self, path: Path | None, then: Callable[[], None] | None = None) -> None:
        """Open a plate or table; None is the sample."""
        if path and is_screen(path):
            self.workspace.screen_asked.emit([path])
            return
        if path and path.suffix.lower() == WORKSPACE_SUFFIX:
            self.load(lambda _: open_workspace(path), then)
            return
        if path != self._path:  # another file's columns and names mean nothing here
            self.image_form.show_settings(ImageInput())
            self.table_form.show_settings(TableInput())
        self._path = path
        self._suit_path()
        inputs = self.image_form.settings, self.table_form.settings
        self.load(lambda _: open_project(path, *inputs), then, self._on_failure)

    def load_map(self, path: Path) -> None:
        settings = self.map_form.settings.replace(plate_map=str(path))
        self.map_form.show_settings(settings)
        self.start(
            steps.read_map(settings), failed=lambda _: self.reading.set_open(True)
        )

    def save(self, path: Path) -> None:
        project = self.workspace.project

        def finish(saved: Path) -> None:
            self.workspace.mark_saved(project)
            self.task.note.say(f"Saved {saved}")
            if self.autosave:
                self.autosave.save()

        self.task.run(lambda _: save_workspace(project, path), finish)

    def draw_map(self, wanted: bool) -> None:
        self.editor.setVisible(wanted)
        self.map.setVisible(not wanted)
        self.draw_button.setText("Finish drawing" if wanted else "Draw a map…")
        self.editor.select([])
        self.editor.show_project()

    def wants_plots(self) -> bool:
        """A table has no images to look at."""
        project = self.workspace.project
        return project.plate is None and project.table is not None

    def highlight(self) -> Highlight | None:
        if not self.wants_plots():
            return super().highlight()
        table = self.workspace.project.counts()
        if self._counts.values is not table.counts:
            self._counts = WellValues(Signal().label(table), table.counts)
        return Highlight((self.workspace.well,), self._counts)

    def show_layers(self) -> None:
        had_layers = self.layers.has_layers
        self.layers.show_layers()
        self.layer_fold.setVisible(self.layers.has_layers)
        if self.layers.has_layers and not had_layers:
            self.layer_fold.set_open(self.workspace.project.source is None)

    def show_asked(self) -> None:
        """The Results step sends those here who have no map."""
        self.draw_map(True)

    def _go_on(self) -> None:
        is_counted = self.workspace.project.table is not None
        self.workspace.step_asked.emit("Results" if is_counted else "Nuclei")

    def show_opened(self) -> None:
        project = self.workspace.project
        plate, self._path = project.plate, project.path
        for form, settings in self._drafts():
            form.show_settings(settings)
        self.channel.offer("channel", plate.channels if plate else ())
        self.channel.setVisible(plate is not None)
        self.channels_button.setVisible(plate is not None)
        self.understood.show_source(project.source)
        self.layer_fold.set_open(project.source is None)
        self.draw_map(False)
        is_in_files = project.path is not None or project.source is None
        self.reading.setVisible(is_in_files)
        self._suit_path()

    def _draft(self, settings: Settings, names: str) -> SettingsForm:
        """A form whose values reach the project only when the files are read again."""
        return SettingsForm(settings, names.split(), lambda _: self._show_unread())

    def _drafts(self) -> list[tuple[SettingsForm, Settings]]:
        """Each such form, and what the project was read with."""
        project = self.workspace.project
        return [
            (self.image_form, project.image_input),
            (self.table_form, project.table_input),
            (self.map_form, project.map_input),
        ]

    def _show_unread(self) -> None:
        is_edited = any(form.settings != used for form, used in self._drafts())
        self.unread.warn("Not used yet: press Read again." if is_edited else "")

    def _suit_path(self) -> None:
        tabular = self._path is not None and is_table(self._path)
        self.table_form.setVisible(tabular)
        self.image_form.setVisible(not tabular)
        self.preview.look_in(None if tabular else self._path)

    def show_project(self) -> None:
        project = self.workspace.project
        buttons = self.map_button, self.draw_button, self.save_button, self.next_button
        for widget in buttons:
            widget.setEnabled(project.source is not None)
        self.notice.warn(project.notice)
        self.chooser.show_project()
        self._show_unread()
        self.map.show_treatments(project.treatments)
        self.editor.show_project()
        self.whole_plate.setVisible(project.plate is not None)
        step = "check the nuclei" if project.table is None else "see the results"
        self.next_button.setText(f"Next: {step}")
        if project.source is not None:
            is_layer = project.plate and project.plate.format == "array"
            name = "Your layers" if is_layer else "Simulated sample"
            name = project.path.name if project.path else name
            self.summary.say(f"{name}: {describe_source(project.source)}")

    def show_position(self) -> None:
        project, scan = self.workspace.project, self.workspace.scan
        if (source := project.source) is None:
            return
        self.chooser.show_position()
        counts = None if project.table is None else project.table.counts[scan]
        well = source.wells[self.workspace.well]
        self.map.show_wells(source.plate_format, source.wells, counts)
        self.map.outline([well])
        self.position.say(f"Well {well}, scan {scan}, at {source.hours[scan]:.4g} h")
        if self.wants_plots():
            self.curve.show_well(project.counts(), self.workspace.well)

    def dragEnterEvent(self, event: Any) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: Any) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls()]
        if len(paths) > 1:
            self.workspace.screen_asked.emit(paths)
        else:
            self.open(paths[0])

    def _read_with(self, name: str, value: str) -> None:
        form = (
            self.table_form if self._path and is_table(self._path) else self.image_form
        )
        # Another plate has other positions.
        others = {"position_wells": None} if form is self.image_form else {}
        form.show_settings(form.settings.replace(**others | {name: value}))
        self._reopen()

    def _reopen(self) -> None:
        """With the same settings, if these are the files that are open."""
        before, plate_map = self.workspace.project, self.map_form.settings

        def keep_settings() -> None:
            names = "measure_settings", "fit_settings", "policy_settings", "review"
            for name in names:
                with suppress(WellpilotError):  # an excluded well may be gone
                    self.workspace.update({name: getattr(before, name)})
            if plate_map.plate_map:
                self.map_form.show_settings(plate_map)
                self.load_map(Path(plate_map.plate_map))

        same = before.source is not None and before.path == self._path
        self.open(self._path, keep_settings if same else None)

    def _on_failure(self, error: BaseException) -> None:
        is_a_choice = isinstance(error, SeveralPlates)
        self.reading.show()
        self.understood.offer(error.names if isinstance(error, SeveralPlates) else ())
        self.reading.set_open(not is_a_choice)
        if isinstance(error, UnclearColumns):
            for role in ("well", "time", "count", "field"):
                extra = ["rows"] if role == "count" else []
                self.table_form.offer(f"{role}_column", [*error.headings, *extra])

    def _on_pick(self, wells: list[Well]) -> None:
        source = self.workspace.project.source
        if source is not None and wells[0] in source.wells:
            if self.workspace.project.plate:
                self.workspace.zoom_asked.emit(source.wells.index(wells[0]))
            self.workspace.move(well=source.wells.index(wells[0]), field=0)
