"""Several plates as one piece of work: found, analysed, saved and reopened."""

from __future__ import annotations

import json
import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import (
    WORKSPACE_SUFFIX,
    atomic,
    check_format,
    check_outside,
    stamp,
)
from wellpilot.base.progress import Progress
from wellpilot.base.results import Origin, fingerprint_of
from wellpilot.base.text import distinct_names, natural_order
from wellpilot.data.counts import typical_step
from wellpilot.io.settings import TABLE_SUFFIXES, SeveralPlates, is_table
from wellpilot.live.journal.file import is_run
from wellpilot.project import steps
from wellpilot.project.arguments import counted_project, deal_settings
from wellpilot.project.project import Project
from wellpilot.project.saving import open_workspace, write_workspace
from wellpilot.project.settings import ANALYSING, READING
from wellpilot.project.stored.archive import SCREEN_INDEX, is_screen_file

if TYPE_CHECKING:
    from wellpilot.analysis.screen.result import Screen

_MOST_INDEX_BYTES, _MOST_ENTRIES, _SLOWEST_FILM = 10_000_000, 3000, 1.05


@dataclass(frozen=True, eq=False)
class ScreenProject:
    """Each plate is a project of its own, by name."""

    plates: Mapping[str, Project] = field(default_factory=dict)
    failures: Mapping[str, str] = field(default_factory=dict)
    """Why others could not be read."""
    result: Screen | None = None
    workspaces: tuple[Path, ...] = ()

    @property
    def inputs(self) -> tuple[Path, ...]:
        own = (path for plate in self.plates.values() for path in plate.inputs)
        return *own, *self.workspaces

    def analysed(self, progress: Progress) -> ScreenProject:
        """With its result. A plate's own is made again only if it is stale."""
        from wellpilot.analysis.screen.analyse import analyse_screen  # loads scipy

        plates = {
            name: _answered(plate, progress) for name, plate in self.plates.items()
        }
        if not plates:
            why = " ".join(
                f"{name}: {why}" for name, why in list(self.failures.items())[:3]
            )
            raise WellpilotError(
                f"No plate could be read. {why or 'Name at least one.'}"
            )
        progress("Pooling the plates", 0, 0)
        analyses = {name: p.analysis for name, p in plates.items() if p.analysis}
        lineages = {
            name: found
            for name, p in plates.items()
            if (found := p.current("lineages"))
        }
        fingerprint = fingerprint_of(
            {name: a.fingerprint for name, a in analyses.items()}
        )
        settings = {
            name: analysis.origin.settings for name, analysis in analyses.items()
        }
        origin = Origin(fingerprint, settings, None, self.inputs)
        found = replace(
            analyse_screen(analyses, lineages, self.failures), origin=origin
        )
        return replace(self, plates=plates, result=found)


def _answered(plate: Project, progress: Progress) -> Project:
    if plate.current("analysis") is None:
        plate = steps.after_steps(plate, [steps.analyse], progress)
    is_film = typical_step(plate.counts().hours) <= _SLOWEST_FILM
    if is_film and plate.current("lineages") is None:
        with suppress(WellpilotError):  # counts without nuclei serve all the same
            return steps.after_steps(plate, [steps.follow], progress)
    return plate


def is_screen(path: Path) -> bool:
    """Whether this is a saved screen, or a folder of several plates."""
    return is_screen_file(path) or len(_members_of(path)) > 1


def _members_of(folder: Path) -> list[Path]:
    """The tables with maps, workspaces and runs in it. None if it is a plate itself."""
    if not folder.is_dir() or is_run(folder):
        return []
    # The window asks this of a plate's folder too, which may hold a million images.
    with suppress(OSError), os.scandir(folder) as entries:
        listed = [folder / entry.name for entry in islice(entries, _MOST_ENTRIES + 1)]
        return _plates_among(listed) if len(listed) <= _MOST_ENTRIES else []
    return []


def _plates_among(paths: list[Path]) -> list[Path]:
    paths = sorted(paths, key=lambda path: natural_order(path.name))
    paths = [path for path in paths if not path.name.startswith((".", "~$"))]
    tables = [p for p in paths if is_table(p) and not _is_map(p)]
    mapped = [p for p in paths if not _is_map(p) and _map_of(p)]
    saved = [
        p
        for p in paths
        if p.suffix.lower() == WORKSPACE_SUFFIX and not is_screen_file(p)
    ]
    found = {*mapped, *saved, *filter(is_run, paths)}
    if not found and len(tables) == sum(
        p.is_dir() or p.suffix != ".json" for p in paths
    ):
        return tables  # nothing but tables, which may name their own treatments
    return [path for path in paths if path in found]


def _is_map(path: Path) -> bool:
    return is_table(path) and path.stem.casefold().endswith(".map")


def _map_of(plate: Path) -> Path | None:
    if not (plate.is_dir() or is_table(plate)):
        return None
    name = plate.name if plate.is_dir() else plate.stem
    places = (plate.parent / f"{name}.map{suffix}" for suffix in TABLE_SUFFIXES)
    return next((place for place in places if place.is_file()), None)


def with_plates(
    screen: ScreenProject,
    sources: Sequence[Any],
    settings: Mapping[str, Any],
    progress: Progress,
) -> ScreenProject:
    """With these too, but not yet pooled. Those that it has are not read again."""
    deal_settings(settings, *READING, *ANALYSING)  # a wrong one is no plate's fault
    plates, failures = dict(screen.plates), dict(screen.failures)
    found: list[Any] = []
    for source in sources:
        if isinstance(source, Path) and is_screen_file(source):
            saved = open_screen(source)
            found += saved.plates.items()
            screen = replace(screen, workspaces=(*screen.workspaces, source))
        elif not (isinstance(source, Path) and _is_map(source)):  # as by *.csv
            members = _members_of(source) if isinstance(source, Path) else []
            found += [(None, member) for member in members or [source]]
    for done, (name, source) in enumerate(found):

        def report(task: str, *_: int, done: int = done) -> None:
            progress("Reading and analysing the plates", done, len(found))

        report("")
        name = name or (
            source.stem if isinstance(source, Path) else f"plate {done + 1}"
        )
        for own_name, outcome in _read(name, source, settings, plates, report):
            failures.pop(own_name, None)
            own_name = distinct_names(dict(enumerate([*plates, own_name])))[len(plates)]
            if isinstance(outcome, Project):
                plates[own_name] = outcome
            else:
                failures[own_name] = outcome
    return replace(screen, plates=plates, failures=failures, result=None)


def _read(
    name: str,
    source: Any,
    settings: Mapping[str, Any],
    known: Mapping[str, Project],
    progress: Progress,
) -> Iterator[tuple[str, Project | str]]:
    """Each plate in it, or why it cannot be read. A plate never counts twice."""
    path = source.path if isinstance(source, Project) else source
    part = settings.get("plate_name")
    if isinstance(source, Project):
        part = source.table_input.plate_name or source.image_input.plate_name
    if isinstance(path, Path):
        if path.resolve() in (
            plate.path and plate.path.resolve()
            for plate in known.values()
            if part == (plate.table_input.plate_name or plate.image_input.plate_name)
        ):
            return
        if source is path and (own_map := _map_of(path)):
            settings = {**settings, "plate_map": str(own_map)}
    try:
        if not isinstance(source, Project):
            source = counted_project(source, settings, progress, *ANALYSING)
        yield name, _answered(source, progress)
    except WellpilotError as error:
        if part or not (isinstance(error, SeveralPlates) and error.names):
            yield name, str(error)
            return
        for part in error.names:
            yield from _read(
                part, source, {**settings, "plate_name": part}, known, progress
            )


def save_screen(screen: ScreenProject, path: Path, progress: Progress) -> Path:
    """A zip of each plate's workspace. The pooled answer is made again on opening."""
    if path.suffix.lower() != WORKSPACE_SUFFIX:
        path = path.with_name(path.name + WORKSPACE_SUFFIX)
    check_outside(path, *(p for plate in screen.plates.values() for p in plate.inputs))
    index = {
        **stamp("screen"),
        "plates": list(screen.plates),
        "failures": screen.failures,
    }
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as file:
        file.writestr(SCREEN_INDEX, json.dumps(index))
        for number, plate in enumerate(screen.plates.values()):
            progress("Saving the plates", number, len(screen.plates))
            # Beside the screen, so that the way to its input is the screen's.
            part = write_workspace(plate, scratch.with_name(f"{scratch.stem}-{number}"))
            try:
                file.write(part, f"{number}{WORKSPACE_SUFFIX}")
            finally:
                part.unlink()
    return path


def open_screen(path: Path) -> ScreenProject:
    """As it was saved, without its result."""
    try:
        with zipfile.ZipFile(path) as file, tempfile.TemporaryDirectory() as folder:
            if any(
                entry.compress_type != zipfile.ZIP_STORED for entry in file.infolist()
            ):
                raise ValueError("it was packed anew")
            with file.open(SCREEN_INDEX) as entry:
                index = json.loads(entry.read(_MOST_INDEX_BYTES))
            check_format(index, path, "screen")
            plates = {}
            for number, name in enumerate(index["plates"]):
                part = Path(file.extract(f"{number}{WORKSPACE_SUFFIX}", folder))
                plates[str(name)] = open_workspace(part, within=path)
                part.unlink()
            failures = {str(name): str(why) for name, why in index["failures"].items()}
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        zipfile.BadZipFile,
    ) as error:
        raise WellpilotError(
            f"Cannot open the screen {path} ({error}). Use a copy."
        ) from error
    return ScreenProject(plates, failures, workspaces=(path,))
