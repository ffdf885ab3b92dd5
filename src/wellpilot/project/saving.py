"""Saving a whole workspace in one file, and opening it again.

Results are stored, not made again on opening, so a later release shows the same ones.
Images are not stored; without them, the counts and results still open.
"""

import os
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import WORKSPACE_SUFFIX, check_format, check_outside, stamp
from wellpilot.data.channels import suggest_g1
from wellpilot.data.timelapse import Plate
from wellpilot.data.treatments import Treatments
from wellpilot.io.settings import is_table
from wellpilot.measure.settings import MeasureSettings
from wellpilot.project.opening import read_project
from wellpilot.project.project import RESULTS, Project
from wellpilot.project.settings import SETTINGS
from wellpilot.project.stored import archive, schema, version1
from wellpilot.project.stored.archive import Document
from wellpilot.project.stored.corrections import (
    checksums_of,
    mark_saved,
    read_corrections,
    read_track_edits,
    write_corrections,
)
from wellpilot.project.stored.counts import (
    read_given_nuclei,
    read_measurement,
    read_table,
    write_given_nuclei,
    write_measurement,
    write_table,
)
from wellpilot.run.replay import Replay

_MERGED = (
    "These counts take the colours of the images together, so red and green nuclei "
    "are added up. To count one colour, read the plate again and measure it."
)


def save_workspace(project: Project, path: Path) -> Path:
    """Input, settings, exclusions and results. Returns the file's path."""
    path = write_workspace(project, path)
    mark_saved(project.corrections)
    return path


def write_workspace(project: Project, path: Path) -> Path:
    """As `save_workspace`, for a copy that the user knows nothing of."""
    if project.source is None:
        raise WellpilotError(
            "There is nothing to save yet. Open a plate or a table first."
        )
    if path.suffix.lower() != WORKSPACE_SUFFIX:
        path = path.with_name(path.name + WORKSPACE_SUFFIX)
    check_outside(path, *project.inputs)
    places = []
    if project.path:
        with suppress(ValueError):  # on Windows there is no way from drive to drive
            places.append(Path(os.path.relpath(project.path, path.parent)).as_posix())
        places.append(str(project.path.absolute()))
    document = {**stamp("workspace"), "input": places, **document_of(project)}
    if project.corrections and project.plate and project.table is None:
        # Without counts, nothing else would tell that the images have changed.
        document["corrected_images"] = checksums_of(project.corrections, project.plate)
    if project.plate and project.plate.format == "array":
        if project.table is None:
            raise WellpilotError(
                "A workspace holds no images, and these are in no file. Measure them "
                "first, so that there are counts to save."
            )
        document["in_memory"] = True
    archive.write_archive(document, path)
    return path


def open_workspace(path: Path, within: Path | None = None) -> Project:
    """The project as it was saved; with its images, if they are still the same.

    `within` is the screen that it was unpacked from.
    """
    if archive.is_screen_file(path):
        raise WellpilotError(f"{path} holds a screen of several plates. Use 'screen'.")
    try:
        document = _read_document(path)
        project = project_of(
            document, path=_input_of(document, within or path), workspace=within or path
        )
    except Exception as error:  # a damaged zip, JSON or array can raise nearly any
        if isinstance(error, WellpilotError) and str(path) in str(error):
            raise
        raise WellpilotError(
            f"Cannot open the workspace {path} ({error}). Check the path, or use a "
            "copy."
        ) from error
    if document.get("in_memory"):
        notice = "Opened without its images, which were layers or an array."
        return _with_tracked_nuclei(with_units(replace(project, notice=notice)))
    project = _with_tracked_nuclei(with_units(_with_input(project)))
    return _on_the_same_images(project, document.get("corrected_images"))


def _with_tracked_nuclei(project: Project) -> Project:
    """Stored lineages hold their tables, and the project their nuclei and tracks."""
    with suppress(WellpilotError):  # a run's folder may be gone
        if project.lineages and project.tracks and not project.is_outdated("tracks"):
            source = project.nuclei(), project.tracks, project.track_edits
            return replace(project, lineages=replace(project.lineages, source=source))
    return project


def _on_the_same_images(project: Project, checksums: object) -> Project:
    """A correction must not land on another image, as when a well has been added."""
    if not (isinstance(checksums, list) and project.plate):
        return project
    now = checksums_of(project.corrections, project.plate)
    pairs = zip(sorted(project.corrections.items()), checksums, now, strict=False)
    kept = dict(item for item, then, now in pairs if now is not None and then == now)
    if not (lost := len(project.corrections) - len(kept)):
        return project
    notice = (
        f"{lost} of the corrected images changed since; those corrections are gone."
    )
    return replace(project, corrections=kept, notice=notice)


def _read_document(path: Path) -> archive.Document:
    with zipfile.ZipFile(path) as file:
        index = archive.read_index(file, path)
        version, arrays = (
            check_format(index, path, "workspace"),
            archive.read_arrays(file),
        )
    if version == 1:
        return version1.upgrade(index, arrays)
    return archive.with_arrays(index, arrays)


def _input_of(document: archive.Document, path: Path) -> Path | None:
    """It is sought beside the workspace first, since both may have moved."""
    folder = path.absolute().parent
    places = [Path(os.path.normpath(folder / place)) for place in document["input"]]
    return next((p for p in places if p.exists()), places[-1] if places else None)


def _with_input(project: Project) -> Project:
    source, was_read = project.path, project.read_table is not None
    if was_read and (source is None or (is_table(source) and not source.exists())):
        return project
    try:
        opened = read_project(source, project.image_input, project.table_input)
    except WellpilotError as error:
        if project.table is None:
            raise
        what = "its table" if source and is_table(source) else "its images"
        return replace(project, notice=f"Opened without {what}: {error}")
    plate, measured = opened.plate, project.measurement
    is_split = plate and measured and measured.settings.channel not in plate.channels
    is_same = not is_split and _is_same_input(project, opened)
    if not is_same and (merged := _merged_as_counted(project, opened)):
        opened = replace(opened, plate=merged)
        project = replace(project, notice=_MERGED if is_split else "")
    elif not is_same:
        without = "Opened without its images: " if opened.plate else ""
        return replace(
            project,
            notice=f"{without}{source or 'The sample'} has changed since. The counts "
            "and results here are the earlier ones; open it itself to work on it as "
            "it is now.",
        )
    project = replace(
        project, plate=opened.plate, record=opened.record, history=opened.history
    )
    # The record of the counts now has a run's own settings too.
    return _on_one_channel(_on_one_clock(project)).changed({"review": project.review})


def _merged_as_counted(saved: Project, opened: Project) -> Plate | None:
    """The plate with its colours merged, if that is what was counted."""
    if not (saved.measurement and opened.plate and saved.path) or opened.record:
        return None
    from wellpilot.io.readers import read_plate

    merged = read_plate(saved.path, saved.image_input, merge_colours=True)
    return merged if _is_same_input(saved, replace(opened, plate=merged)) else None


def _on_one_channel(project: Project) -> Project:
    """'Automatic' may now mean another channel than the one that was counted."""
    plate, measured, wishes = (
        project.plate,
        project.measurement,
        project.measure_settings,
    )
    if plate is None or measured is None or wishes.channel is not None:
        return project
    counted, likelier = measured.settings.channel, suggest_g1(plate.channels)
    name, is_stale = plate.channels[likelier.index], measured.asked != wishes.acting()
    if counted == name or is_stale:
        return project
    wishes = wishes.replace(channel=counted)
    return replace(
        project,
        measure_settings=wishes,
        measurement=replace(measured, asked=wishes.acting()),
        notice=f"{project.notice} These counts are of '{counted}', but '{name}' may be "
        "the G1 channel. If it is, choose it and measure again.".strip(),
    )


def _is_same_input(saved: Project, opened: Project) -> bool:
    if saved.measurement:
        from wellpilot.measure.batch.regating import (
            holds_measured_images,  # loads numba
        )

        return bool(
            opened.plate and holds_measured_images(opened.plate, saved.measurement)
        )
    if (then := saved.read_table) is None:
        return True
    if (now := opened.read_table) is None or now.wells != then.wells:
        return False
    return np.array_equal(now.hours, then.hours) and np.array_equal(
        now.by_field(), then.by_field(), equal_nan=True
    )


def _on_one_clock(project: Project) -> Project:
    """The files' times may have changed, and version 1 stored intervals never used."""
    plate, table = project.plate, project.table
    if plate is None or table is None or np.allclose(plate.hours, table.hours):
        return project
    return replace(
        project,
        plate=replace(plate, hours=table.hours),
        image_input=project.image_input.replace(interval=None),
        notice="The images' times differ from those that they were counted with, which "
        "are kept. To change them, set the scan interval and read the plate again.",
    )


SECTIONS = {
    "images": "image_input",
    "table": "table_input",
    "map": "map_input",
    "measure": "measure_settings",
    "review": "review",
    "fit": "fit_settings",
    "policy": "policy_settings",
    "analysis": "analysis_settings",
    "tracks": "track_settings",
}
"""A cluster's address is not among them: a file must not say where work is sent."""
_FORMATS = {name: kind.stored for name, kind in RESULTS.items() if kind.stored}


def document_of(project: Project) -> Document:
    """All but the place of the input."""
    tables, results = schema.CountTables(), Document()
    read = None if project.read_table is None else tables.place_of(project.read_table)
    for name, stored_as in _FORMATS.items():
        if made := getattr(project, name):
            # Stale only by the settings for counting, it is fresh if they are put back.
            origin = schema.write_origin(made.origin, project.is_outdated(name))
            results[name] = stored_as.write(made, tables) | {"origin": origin}
    measurement = project.measurement
    given = project.read_table and project.read_table.nuclei
    recipe = project.record.recipe if project.record else project.run_recipe
    return {
        "settings": {
            k: getattr(project, name).stored() for k, name in SECTIONS.items()
        },
        "treatments": project.treatments.stored(),
        "tables": [write_table(table) for table in tables],
        "read_table": read,
        "read_nuclei": given and write_given_nuclei(given),
        "track_edits": project.track_edits,
        "measurement": measurement and write_measurement(measurement.corrected({})),
        "corrections": write_corrections(project.corrections),
        "run_recipe": recipe.stored() if recipe and read is not None else None,
        "journal": np.frombuffer(project.record.packed, np.uint8)
        if project.record
        else None,
        "results": results,
    }


def project_of(document: Document, **attributes: Any) -> Project:
    """The inverse of `document_of`, with these attributes besides."""
    tables = schema.CountTables(map(read_table, document["tables"]))
    read, measurement = document["read_table"], document["measurement"]
    if given := document.get("read_nuclei"):
        nuclei = read_given_nuclei(given, tables[read])
        tables[read] = replace(tables[read], nuclei=nuclei)
    attributes["track_edits"] = read_track_edits(document.get("track_edits", []))
    if recipe := document.get("run_recipe"):
        attributes["run_recipe"] = MeasureSettings.parse(recipe)
    if (journal := document.get("journal")) is not None and len(journal):
        from wellpilot.live.journal.record import Record  # slow to load

        attributes["record"] = Record.unpacked(attributes["path"], journal.tobytes())
    settings = {"analysis": {}, "tracks": {}} | document[
        "settings"
    ]  # of later versions
    project = Project(**attributes).changed(
        {
            name: SETTINGS[name].parse(settings[section])
            for section, name in SECTIONS.items()
        }
        | {
            "treatments": Treatments.from_stored(document["treatments"]),
            "read_table": None if read is None else tables[read],
            "measurement": measurement and read_measurement(measurement),
        }
    )
    corrections = read_corrections(document.get("corrections", []), project.table)
    project = project.changed({"corrections": corrections})
    return replace(project, **_read_results(document["results"], tables, project))


def _read_results(
    stored: Document, tables: schema.CountTables, project: Project
) -> dict[str, Any]:
    if not stored:
        return {}
    counts, results = project.counts(), {}
    if any((t.wells, t.scans) != (counts.wells, counts.scans) for t in tables):
        raise ValueError("its tables are of different plates")
    if baseline := stored.get("replay", {}).get("stay_on_best"):  # before version 3
        origin = stored["replay"]["origin"]
        stored = stored | {"stay_on_best": baseline | {"origin": origin}}
    for name in _FORMATS.keys() & stored.keys():
        made = _FORMATS[name].read(stored[name], tables, counts)
        origin = schema.read_origin(stored[name]["origin"])
        if not stored[name]["origin"]["stale"]:
            # A later release may work out fingerprints in another way.
            origin = project.origin(name)
        results[name] = replace(made, origin=origin)
    if (replay := results.get("replay")) and replay.live:
        results["history"] = replay
    return results


def with_units(project: Project) -> Project:
    """From the recipe. A stale result may be of other counts, so it gets none."""
    if project.recipe is None:
        return project
    unit = project.recipe.unit

    def told(replay: Replay) -> Replay:
        if replay.table.unit:
            return replay
        return replace(replay, table=replace(replay.table, unit=unit))

    if project.read_table and project.record and project.record.recipe:
        read = replace(project.read_table, unit=project.record.recipe.unit)
        project = project.changed({"read_table": read})
    if project.replay and not project.is_outdated("replay"):
        staying = project.stay_on_best and told(project.stay_on_best)
        project = replace(project, replay=told(project.replay), stay_on_best=staying)
    if (comparison := project.comparison) and not project.is_outdated("comparison"):
        replays = {name: told(replay) for name, replay in comparison.replays.items()}
        project = replace(project, comparison=replace(comparison, replays=replays))
    return project
