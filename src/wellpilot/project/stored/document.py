"""A project to and from the document that a workspace holds."""

from dataclasses import replace
from typing import Any

from wellpilot.base.results import fingerprint_of
from wellpilot.data.counts import CountTable
from wellpilot.data.treatments import Treatments
from wellpilot.measure.settings import MeasureSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.project.project import Project, ResultName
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
from wellpilot.run.compare import Comparison
from wellpilot.run.replay import Replay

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
RESULTS: tuple[ResultName, ...] = ("fit", "replay", "comparison", "plan", "analysis")


def document_of(project: Project) -> Document:
    """All but the place of the input."""
    tables: dict[str, tuple[int, CountTable]] = {}

    def place_of(table: CountTable) -> int:
        key = fingerprint_of(table.fingerprint, table.treatments.stored(), table.unit)
        return tables.setdefault(key, (len(tables), table))[0]

    def write_replay(replay: Replay) -> Document:
        return schema.write_replay(replay, place_of(replay.table))

    read = None if project.read_table is None else place_of(project.read_table)
    results: Document = {}
    if project.fit:
        results["fit"] = schema.write_fit(project.fit)
    if project.replay:
        baseline = project.stay_on_best and write_replay(project.stay_on_best)
        results["replay"] = write_replay(project.replay) | {"stay_on_best": baseline}
    if comparison := project.comparison:
        results["comparison"] = {
            "policy": comparison.settings.stored(),
            "replays": {n: write_replay(r) for n, r in comparison.replays.items()},
            "answers": comparison.answers,
        }
    if project.plan:
        results["plan"] = schema.write_plan(project.plan)
    if project.analysis:
        results["analysis"] = schema.write_analysis(project.analysis)
    for name in RESULTS:
        if result := getattr(project, name):
            # Stale only by the settings for counting, it is fresh if they are put back.
            is_stale = result.origin.fingerprint != project.origin(name).fingerprint
            results[name]["origin"] = schema.write_origin(result.origin, is_stale)
    measurement = project.measurement
    recipe = project.record.recipe if project.record else project.run_recipe
    return {
        "settings": {
            k: getattr(project, name).stored() for k, name in SECTIONS.items()
        },
        "treatments": project.treatments.stored(),
        "tables": [write_table(table) for _, table in tables.values()],
        "read_table": read,
        "measurement": measurement and write_measurement(measurement.corrected({})),
        "corrections": write_corrections(project.corrections),
        "run_recipe": recipe.stored() if recipe and read is not None else None,
        "results": results,
    }


def project_of(document: Document, **attributes: Any) -> Project:
    """The inverse of `document_of`, with these attributes besides."""
    tables = [read_table(table) for table in document["tables"]]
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
    stored = document["results"]
    results = _read_results(stored, tables, project.counts()) if stored else {}
    for name in RESULTS:
        if name in results:
            # A later release may work out fingerprints in another way.
            origin = schema.read_origin(stored[name]["origin"])
            if not stored[name]["origin"]["stale"]:
                origin = project.origin(name)
            results[name] = replace(results[name], origin=origin)
    return replace(project, **results)


def _read_results(
    stored: Document, tables: list[CountTable], counts: CountTable
) -> dict[str, Any]:
    for table in tables:
        if (table.wells, table.scans) != (counts.wells, counts.scans):
            raise ValueError("its tables are of different plates")
    results: dict[str, Any] = {}
    if "fit" in stored:
        results["fit"] = schema.read_fit(stored["fit"], counts.wells)
    if "replay" in stored:
        results["replay"] = replay = schema.read_replay(stored["replay"], tables)
        results["history"] = replay if replay.live else None
        if baseline := stored["replay"]["stay_on_best"]:
            results["stay_on_best"] = schema.read_replay(baseline, tables)
    if "comparison" in stored:
        settings = PolicySettings.parse(stored["comparison"]["policy"])
        replays, answers = (stored["comparison"][k] for k in ("replays", "answers"))
        names = (*replays, settings.policy, "round-robin", "stay-on-best")
        results["comparison"] = Comparison(
            settings,
            {n: schema.read_replay(replays[n], tables) for n in dict.fromkeys(names)},
            {
                policy: {name: float(score) for name, score in answers[policy].items()}
                for policy in (replays if answers else ())
            },
        )
    if "plan" in stored:
        results["plan"] = schema.read_plan(stored["plan"])
    if "analysis" in stored:
        results["analysis"] = schema.read_analysis(stored["analysis"], counts.names)
    return results
