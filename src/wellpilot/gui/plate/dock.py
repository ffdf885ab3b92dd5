"""The Plate dock: open a plate or a table, and find your way around it."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from wellpilot.api import steps
from wellpilot.api.inputs import is_table
from wellpilot.api.opening import open_project
from wellpilot.api.saving import open_workspace, save_workspace
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import WORKSPACE_SUFFIX
from wellpilot.base.settings import Settings
from wellpilot.gui.plate.channel_chooser import ChannelChooser
from wellpilot.gui.plate.pattern_preview import PatternPreview
from wellpilot.gui.plate.understood import Understood
from wellpilot.gui.shared.controls import Fold, Note, ask_path, button, row
from wellpilot.gui.shared.dock import Dock
from wellpilot.gui.shared.form import SettingsForm
from wellpilot.gui.shared.plate_map import PlateMap
from wellpilot.io.choosing import SeveralPlates
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.io.tables.columns import UnclearColumns
from wellpilot.plate.wells import Well
from wellpilot.report.words import describe_source

_WELCOME = (
    "Open a folder of images or a count table, or drop one here. "
    "No data at hand? Try the sample."
)


class PlateDock(Dock):
    """Open or drop a folder or table, pick the channel, and pick wells on a map."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.setAcceptDrops(True)
        self._path = self.workspace.project.path
        self.summary = Note(_WELCOME)
        self.position = Note()
        self.channel = self.form("measure_settings", "channel")
        self.chooser = ChannelChooser(self.workspace)
        self.on_close(self.chooser.task.abandon)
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
        self.on_close(self.preview.task.abandon)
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
        self.map_button = button(
            "Plate map…",
            "Load the wells' treatments, as a grid or a list.",
            self._ask_map,
        )
        self.save_button = button(
            "Save workspace…",
            "Settings, exclusions and results in one file. Open it with 'Open file'.",
            self._ask_save,
        )
        self.notice = Note()
        self.lay_out(
            row(
                button(
                    "Open folder…",
                    "A plate's folder of images, or a run.",
                    self._ask_folder,
                ),
                button(
                    "Open file…",
                    "A count table, a TIFF stack or a saved workspace.",
                    self._ask_file,
                ),
                self.sample_button,
            ),
            self.summary,
            self.notice,
            self.understood,
            row(self.channel, self.channels_button),
            self.chooser,
            self.map,
            self.position,
            row(self.whole_plate, self.map_button, self.save_button),
            self.reading,
        )

    def open(self, path: Path | None, then: Callable[[], None] | None = None) -> None:
        """Open a plate or table; None is the sample."""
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
        self.task.run(
            lambda _: save_workspace(project, path),
            lambda saved: self.task.note.say(f"Saved {saved}"),
        )

    def show_opened(self) -> None:
        project = self.workspace.project
        plate, self._path = project.plate, project.path
        for form, settings in self._drafts():
            form.show_settings(settings)
        self.channel.offer("channel", plate.channels if plate else ())
        self.channel.setVisible(plate is not None)
        self.channels_button.setVisible(plate is not None)
        self.understood.show_source(project.source)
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
        for widget in (self.whole_plate, self.map_button, self.save_button):
            widget.setEnabled(project.source is not None)
        self.notice.warn(project.notice)
        self.chooser.show_project()
        self._show_unread()
        self.map.show_treatments(project.treatments)
        if project.source is not None:
            name = project.path.name if project.path else "Simulated sample"
            step = "Segment" if project.table is None else "Results"
            self.summary.say(f"{name}: {describe_source(project.source)} Next: {step}.")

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

    def dragEnterEvent(self, event: Any) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: Any) -> None:
        self.open(Path(event.mimeData().urls()[0].toLocalFile()))

    def _ask_folder(self) -> None:
        if path := ask_path(self, "folder", "Open a plate"):
            self.open(path)

    def _ask_file(self) -> None:
        if path := ask_path(
            self, "open", "Open a table, an image stack or a workspace"
        ):
            self.open(path)

    def _ask_map(self) -> None:
        if path := ask_path(self, "open", "Load a plate map"):
            self.load_map(path)

    def _ask_save(self) -> None:
        kind, name = f"Workspace (*{WORKSPACE_SUFFIX})", f"plate{WORKSPACE_SUFFIX}"
        if path := ask_path(self, "save", "Save the workspace", kind, name):
            self.save(path)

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
            names = (
                "measure_settings",
                "fit_settings",
                "policy_settings",
                "review",
            )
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
        self.understood.offer(error.names if isinstance(error, SeveralPlates) else ())
        self.reading.set_open(not is_a_choice)
        if isinstance(error, UnclearColumns):
            for role in ("well", "time", "count", "field"):
                extra = ["rows"] if role == "count" else []
                self.table_form.offer(f"{role}_column", [*error.headings, *extra])

    def _on_pick(self, wells: list[Well]) -> None:
        source = self.workspace.project.source
        if source is not None and wells[0] in source.wells:
            self.workspace.show_well(source.wells.index(wells[0]))
