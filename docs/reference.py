"""Rewrite reference.md and wellpilot/__init__.pyi: ``python docs/reference.py``."""

import inspect
import re
import runpy
from pathlib import Path

import wellpilot
from wellpilot.analysis.settings import AnalysisSettings
from wellpilot.cli.main import app
from wellpilot.io.arrays.axes import ImageArrayInput
from wellpilot.io.settings import MapInput
from wellpilot.live.alerts import Alerts
from wellpilot.live.experiment import PlateSettings, Safety, Schedule
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.model.settings import FitSettings
from wellpilot.paper.settings import StudySettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.project.settings import READING
from wellpilot.simulate.settings import SimulationSettings

PAGE = Path(__file__).with_suffix(".md")
STUB = PAGE.parents[1] / "src" / "wellpilot" / "__init__.pyi"
OPENING = """# Reference

<!-- Written by reference.py. -->

A setting has one name: `wells_per_round` is a keyword in Python, a key in a settings
file, and the flag `--wells-per-round`. Times take a unit, as in `30 min` or `6h`. An
error that you can mend is a `WellpilotError` in Python; a command prints its message
and exits with 2.
"""
CLASSES = """
`**settings` stands for settings from the tables below; `help()` lists a function's own.
Long jobs take `progress`, a function of (task, done, total). Of each class, only what
is named here is public. Results come from the functions, and are not built by hand.

| `wellpilot.…` | Is | Public |
|---|---|---|"""
GROUPS = {
    **dict.fromkeys((PolicySettings, FitSettings, MapInput, *READING), ""),
    AnalysisSettings: "For `analyse` and `report`.",
    ImageArrayInput: "In Python only. Counts take `wells` and `hours` too.",
    SimulationSettings: "For `simulate`.",
    StudySettings: "For `study`.",
    PlateSettings: "`[plate]` in an experiment.",
    MicroscopeSettings: "`[microscope]` in an experiment.",
    Schedule: "`[schedule]` in an experiment. It also takes the policy and its limits.",
    Alerts: "`[alerts]` in an experiment.",
    Safety: "`[safety]` in an experiment.",
}


def _summary(thing):
    return inspect.getdoc(thing).splitlines()[0].replace("|", r"\|")


def _arguments(function):
    parameters = inspect.signature(inspect.unwrap(function)).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "progress"]
    return str(inspect.Signature(bare))


def public_members(kind):
    """What a class's docstring lists under Attributes and Methods."""
    pattern = r"^(?:Attributes|Methods)\n-+\n(.*?)(?:\n\n|\Z)"
    sections = re.findall(pattern, inspect.getdoc(kind), re.M | re.S)
    heads = re.findall(r"^(\w.*?)(?: :.*)?$", "\n".join(sections), re.M)
    return [name for head in heads for name in re.findall(r"\w+(?:\(.*\))?", head)]


def _lines():
    yield from (OPENING, "## Commands\n", "| `wellpilot …` | Does |", "|---|---|")
    for command in app.registered_commands:
        name = command.name or command.callback.__name__.replace("_", "-")
        yield f"| `{name}` | {_summary(command.callback)} |"
    yield "\n`wellpilot COMMAND --help` lists its flags.\n\n## Python\n"
    yield from ("| `wellpilot.…` | Does |", "|---|---|")
    public = {name: getattr(wellpilot, name) for name in sorted(wellpilot.__all__)}
    for name, thing in public.items():
        if inspect.isfunction(thing):
            yield f"| `{name}{_arguments(thing)}` | {_summary(thing)} |"
    yield CLASSES
    for name, thing in public.items():
        if inspect.isclass(thing):
            members = ", ".join(f"`{member}`" for member in public_members(thing))
            yield f"| `{name}` | {_summary(thing)} | {members} |"
    yield "\n## Settings"
    for group, note in GROUPS.items():
        yield f"\n### {_summary(group).split('.')[0]}\n"
        if note:
            yield f"{note}\n"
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


def stub_text():
    """The whole stub."""
    return runpy.run_path(str(PAGE.with_name("stub.py")))["text"]()


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8", newline="\n")
    STUB.write_text(stub_text(), encoding="utf-8", newline="\n")
