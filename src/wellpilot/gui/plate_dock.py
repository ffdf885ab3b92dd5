"""The Plate dock: open a plate or a table, and find your way around it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from wellpilot.api.inputs import is_table
from wellpilot.api.project import Project
from wellpilot.gui.controls import Fold, Note, ask_path, button, row
from wellpilot.gui.dock import Dock
from wellpilot.gui.pattern_preview import PatternPreview
from wellpilot.gui.plate_map import PlateMap
from wellpilot.io.settings import ImageInput, TableInput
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
        self.map = PlateMap("count", height=250)
        self.map.picked.connect(self._on_pick)
        self.sample_button = button(
            "Sample", "Open a simulated FUCCI plate.", lambda: self.open(None)
        )
        self.whole_plate = button(
            "Show whole plate",
            "Zoom out.",
            lambda: self.workspace.zoom_asked.emit(None),
        )
        self.image_form = self.form("image_input", "pattern labels interval")
        self.preview = PatternPreview(self.image_form.editors["pattern"].native)
        self.on_close(self.preview.task.abandon)
        self.table_form = self.form("table_input", " ".join(TableInput.model_fields))
        self.again = button(
            "Read again", "Read the same files with these settings.", self._reopen
        )
        self.reading = Fold(
            "How the files are read",
            self.image_form,
            self.preview,
            self.table_form,
            self.again,
        )
        self.lay_out(
            row(
                button("Open folder…", "A plate's folder of images.", self._ask_folder),
                button("Open file…", "A count table or a TIFF stack.", self._ask_file),
                self.sample_button,
            ),
            self.summary,
            self.channel,
            self.map,
            self.position,
            self.whole_plate,
            self.reading,
        )

    def open(self, path: Path | None, then: Callable[[], None] | None = None) -> None:
        """Open a plate or table; None is the sample."""
        if path != self._path:  # another file's columns and names mean nothing here
            self.workspace.update(
                {"image_input": ImageInput(), "table_input": TableInput()}
            )
        self._path, project = path, self.workspace.project
        self._suit_path()
        inputs = project.image_input, project.table_input
        self.load(lambda _: Project.open(path, *inputs), then, self._on_failure)

    def show_opened(self) -> None:
        plate, self._path = self.workspace.project.plate, self.workspace.project.path
        self.channel.offer("channel", plate.channels if plate else ())
        self.channel.setVisible(plate is not None)
        self._suit_path()

    def _suit_path(self) -> None:
        tabular = self._path is not None and is_table(self._path)
        self.table_form.setVisible(tabular)
        self.image_form.setVisible(not tabular)
        self.preview.look_in(None if tabular else self._path)

    def show_project(self) -> None:
        project = self.workspace.project
        self.whole_plate.setEnabled(project.source is not None)
        if project.source is not None:
            name = project.path.name if project.path else "Simulated sample"
            step = "Segment" if project.table is None else "Model or Replay"
            self.summary.say(f"{name}: {describe_source(project.source)} Next: {step}.")

    def show_position(self) -> None:
        project, scan = self.workspace.project, self.workspace.scan
        if (source := project.source) is None:
            return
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
        if path := ask_path(self, "open", "Open a count table or an image stack"):
            self.open(path)

    def _reopen(self) -> None:
        self.open(self._path)

    def _on_failure(self, error: BaseException) -> None:
        self.reading.set_open(True)
        if isinstance(error, UnclearColumns):
            for role in ("well", "time", "count", "field"):
                self.table_form.offer(f"{role}_column", error.headings)

    def _on_pick(self, wells: list[Well]) -> None:
        source = self.workspace.project.source
        if source is not None and wells[0] in source.wells:
            self.workspace.show_well(source.wells.index(wells[0]))
