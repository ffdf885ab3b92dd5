"""Rewrite reference.md from the code: ``python docs/reference.py``."""

import inspect
from pathlib import Path

import wellpilot
from wellpilot.api.reading import READING
from wellpilot.cli.main import app
from wellpilot.io.settings import MapInput
from wellpilot.live.experiment import Alerts, PlateSettings, Schedule
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.simulate.settings import SimulationSettings
from wellpilot.studies.settings import StudySettings

PAGE = Path(__file__).with_suffix(".md")
OPENING = """# Reference

<!-- Written by reference.py. -->

A setting has one name: `wells_per_round` is a keyword in Python, a key in a settings
file, and the flag `--wells-per-round`. Times take a unit, as in `30 min` or `6h`. An
error that you can mend is a `WellpilotError` in Python; a command prints its message
and exits with 2.
"""
RESULTS = """
Long jobs take `progress`, a function of (task, done, total). Of their results, these
attributes are public:

| From | Attributes |
|---|---|
| `open_plate`, `sample_plate` | `wells`, `channels`, `hours`, `info()`, `read(well, field, scan, channel)`, `to_dask()` |
| `measure_plate` | `to_frame()`, `to_table()`, `settings` |
| `read_counts` | `to_frame()`, `names`, `hours`, `counts` by (scan, well) |
| `fit` | `to_frame()`, `alpha`, `beta` |
| `replay` | `to_frame()`, `regret`, `relative_regret`, `gain`, `curves.to_frame()` |
| `compare`, `study`, `paper_experiment` | `to_frame()` |
| `acquire` | `folder`, `ending`, `summary` |
| `RunControl()` | `stop()`, `pause()`, `resume()`, `image_next(well)` |
"""  # noqa: E501
GROUPS = {
    **dict.fromkeys((PolicySettings, FitSettings, MapInput, *READING), ""),
    SimulationSettings: "For `simulate`.",
    StudySettings: "For `study`.",
    PlateSettings: "`[plate]` in an experiment.",
    MicroscopeSettings: "`[microscope]` in an experiment.",
    Schedule: "`[schedule]` in an experiment. It also takes the policy and its limits.",
    Alerts: "`[alerts]` in an experiment.",
}


def _summary(thing):
    return inspect.getdoc(thing).splitlines()[0]


def _arguments(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "progress"]
    return str(inspect.Signature(bare))


def _lines():
    yield from (OPENING, "## Commands\n", "| `wellpilot …` | Does |", "|---|---|")
    for command in app.registered_commands:
        yield f"| `{command.callback.__name__}` | {_summary(command.callback)} |"
    yield "\n`wellpilot COMMAND --help` lists its flags.\n\n## Python\n"
    yield from ("| `wellpilot.…` | Does |", "|---|---|")
    for name in sorted(wellpilot.__all__):
        thing = getattr(wellpilot, name)
        call = name + _arguments(thing) if inspect.isfunction(thing) else name
        yield f"| `{call}` | {_summary(thing)} |"
    yield from (RESULTS, "## Settings")
    for group, note in GROUPS.items():
        yield f"\n### {_summary(group).split('.')[0]}\n" + f"\n{note}\n" * bool(note)
        yield from ("| Setting | Default | Allowed | Meaning |", "|---|---|---|---|")
        for name, spec in group.specs().items():
            if group is Schedule and name in PolicySettings.model_fields:
                continue
            default = "" if spec.default is None else spec.default
            allowed = (
                "a time" if spec.is_duration else f"{spec.range} {spec.unit}".strip()
            )
            meaning = spec.help.replace("*", r"\*")
            yield f"| `{name}` | {default} | {allowed} | {meaning} |"


def text():
    """The whole page."""
    return "\n".join(_lines()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
