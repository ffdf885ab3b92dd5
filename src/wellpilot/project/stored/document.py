"""A project to and from the document that a workspace holds."""

from dataclasses import replace
from typing import Any

from wellpilot.data.treatments import Treatments
from wellpilot.measure.settings import MeasureSettings
from wellpilot.project.project import RESULTS, Project
from wellpilot.project.settings import SETTINGS
from wellpilot.project.stored import schema
from wellpilot.project.stored.archive import Document
from wellpilot.project.stored.corrections import read_corrections, write_corrections
from wellpilot.project.stored.counts import (
    read_measurement,
    read_table,
    write_measurement,
    write_table,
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
    recipe = project.record.recipe if project.record else project.run_recipe
    return {
        "settings": {
            k: getattr(project, name).stored() for k, name in SECTIONS.items()
        },
        "treatments": project.treatments.stored(),
        "tables": [write_table(table) for table in tables],
        "read_table": read,
        "measurement": measurement and write_measurement(measurement.corrected({})),
        "corrections": write_corrections(project.corrections),
        "run_recipe": recipe.stored() if recipe and read is not None else None,
        "results": results,
    }


def project_of(document: Document, **attributes: Any) -> Project:
    """The inverse of `document_of`, with these attributes besides."""
    tables = schema.CountTables(map(read_table, document["tables"]))
    read, measurement = document["read_table"], document["measurement"]
    if recipe := document.get("run_recipe"):
        attributes["run_recipe"] = MeasureSettings.parse(recipe)
    settings = {"analysis": {}} | document["settings"]  # older files lack it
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
