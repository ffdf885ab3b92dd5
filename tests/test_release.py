"""What each release offered and stored. Never write its folder in tests/stored again.

Release c0a84e4 wrote stored/1, and 502a466 stored/2. Less is on record of the first.
"""

import ast
import inspect
import io
import json
import pkgutil
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import wellpilot
from wellpilot.analysis.settings import AnalysisSettings
from wellpilot.cli.main import app
from wellpilot.data.review import Review
from wellpilot.io.arrays.axes import ImageArrayInput
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.live.alerts import Alerts
from wellpilot.live.experiment import Experiment, PlateSettings, Safety, Schedule
from wellpilot.measure.settings import MeasureSettings, WorkSettings
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.model.settings import FitSettings
from wellpilot.paper.settings import StudySettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.project.saving import open_workspace, save_workspace
from wellpilot.simulate.settings import SimulationSettings

STORED = Path(__file__).parent / "stored"
RELEASES = ("1", "2")
GROUPS = (
    ImageInput, MapInput, TableInput, MeasureSettings, WorkSettings, FitSettings,
    Review, PolicySettings, SimulationSettings, StudySettings, AnalysisSettings,
    ImageArrayInput, PlateSettings, MicroscopeSettings, Schedule, Alerts, Safety,
)  # fmt: skip
each_release = pytest.mark.parametrize("release", RELEASES)


def on_record(name):
    return {r: json.loads((STORED / r / name).read_bytes()) for r in RELEASES}


SURFACE, WORKSPACES = on_record("surface.json"), on_record("expected/workspaces.json")


def assert_begins_with(frame, released):
    """New columns may follow the released ones, and new rows theirs."""
    frame = table_in(frame.to_csv(index=False))
    pd.testing.assert_frame_equal(
        frame.iloc[: len(released), : released.shape[1]], released, check_dtype=False
    )


def table_in(text):
    return pd.read_csv(io.StringIO(text))


@pytest.fixture
def stored(release, tmp_path):
    """A copy, with a run of two fields a well that was killed in its second round."""
    folder = shutil.copytree(STORED / release, tmp_path / "stored")
    shutil.unpack_archive(folder / "killed.zip", folder / "killed")
    return folder


@pytest.mark.parametrize(
    ("release", "name"), [(r, n) for r in RELEASES for n in SURFACE[r]["functions"]]
)
def test_a_function_keeps_its_arguments(release, name):
    """Methods too, and what the manual taught to import from within the package."""
    released = SURFACE[release]["functions"][name]
    positional = [a.partition("=")[0] for a in released[: released.index("*")]]
    signature = inspect.signature(pkgutil.resolve_name(f"wellpilot.{name}"))
    now = signature.parameters
    assert list(now)[: len(positional)] == positional
    signature.bind_partial(*positional)
    keys = {a.partition("=")[0] for a in released} & now.keys()
    signature.bind(**dict.fromkeys(keys))  # so nothing more is needed
    for argument in set(released) - {"*"}:
        key, has_default, default = argument.partition("=")
        if name == "analyse" and key not in now:
            continue
        assert (now[key].default is not inspect.Parameter.empty) >= bool(has_default)
        assert not default or repr(now[key].default) == default


@pytest.mark.filterwarnings("ignore::wellpilot.WellpilotWarning")
def test_analyse_takes_every_released_keyword():
    """It need not show those of a replay."""
    pairs = [a.partition("=")[::2] for a in SURFACE["2"]["functions"]["analyse"]]
    keywords = {key: ast.literal_eval(default) for key, default in pairs if default}
    assert len(wellpilot.analyse(STORED / "2/table.csv", **keywords).wells) == 16


@each_release
def test_classes_keep_their_members(release):
    members_of = runpy.run_path(str(STORED.parents[1] / "docs/reference.py"))[
        "public_members"
    ]
    assert set(SURFACE[release]["classes"]) <= set(wellpilot.__all__)
    for name, members in SURFACE[release].get("members", {}).items():
        kind = getattr(wellpilot, name)
        assert set(members) <= {m.partition("(")[0] for m in members_of(kind)}, name
        fields = [f for k in kind.__mro__ for f in inspect.get_annotations(k)]
        set_in_init = re.findall(r"self\.(\w+)", inspect.getsource(kind))
        assert set(members) <= {*dir(kind), *fields, *set_in_init}, name
    # A method more would break every microscope that another package wrote.
    needed = sorted(n for n in vars(wellpilot.Microscope) if n[0] != "_")
    assert needed == SURFACE[release]["microscope"]


@each_release
def test_commands_keep_their_flags_and_arguments(release):
    commands, surface = typer.main.get_command(app).commands, SURFACE[release]
    for name, flags in surface["commands"].items():
        now = {f for p in commands[name].params for f in (*p.opts, *p.secondary_opts)}
        assert set(flags.split()) <= now, name
    for name, defaults in surface.get("flag_defaults", {}).items():
        parameters = commands[name].params
        arguments = [p for p in parameters if p.param_type_name == "argument"]
        assert [[p.nargs, p.required] for p in arguments] == surface["arguments"][name]
        for flag in (p for p in parameters if p not in arguments):
            was = defaults.get(flag.opts[0])
            if was != "required":
                is_new = flag.opts[0] not in surface["commands"][name].split()
                assert not flag.required, (name, flag.opts)
                assert is_new or flag.default == was, (name, flag.opts)


@each_release
def test_defaults_stay(release):
    groups = {group.__name__: group for group in GROUPS}
    for name, defaults in SURFACE[release]["defaults"].items():
        now = {key: spec.default for key, spec in groups[name].specs().items()}
        assert defaults.items() <= now.items()
    for section, values in SURFACE[release]["experiment"].items():
        assert values.items() <= Experiment().stored()[section].items()


def test_the_extensions_that_the_manual_taught_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    taught = runpy.run_path(str(STORED / "2/extending.txt"))
    plate = taught["read_acme"](tmp_path)
    assert isinstance(plate, wellpilot.Plate)
    assert (plate.hours.tolist(), plate.shape) == ([0], (64, 64))
    assert issubclass(taught["LastCount"], wellpilot.Policy)
    assert taught["Scores"] is wellpilot.Scores


def assert_holds(project, released):
    for group, values in released["settings"].items():
        assert values.items() <= getattr(project, group).stored().items()
    assert released["treatments"].items() <= project.treatments.stored().items()
    assert_begins_with(project.table.to_frame(), table_in(released["table"]))
    for result, text in released["results"].items():
        frame, then = getattr(project, result).to_frame(), table_in(text)
        if result == "comparison":  # curves are not stored, but estimated on opening
            then = then.drop(columns="curve_error", errors="ignore")
            frame = frame.set_index("policy").loc[then.policy].reset_index()
        assert_begins_with(frame, then)
        assert project.is_stale(result) == (result in released["stale"]), result
    for name, text in released.get("analysis", {}).items():
        if text.strip():
            assert_begins_with(getattr(project.analysis, name), table_in(text))
    if "findings" in released:
        said = [*project.analysis.findings, *project.analysis.notes]
        assert said == released["findings"]
    if "corrections" in released:
        assert (project.plate is not None) == released["has_images"]
        uncorrected = project.uncorrected().to_frame()
        assert_begins_with(uncorrected, table_in(released["uncorrected"]))
        assert released["corrections"] == [
            {
                "image": list(image),
                "areas": np.bincount(correction.labels().ravel()).tolist(),
                "phases": correction.phases(project.recipe).tolist(),
                "checked": correction.checked,
            }
            for image, correction in sorted(project.corrections.items())
        ]


@pytest.mark.parametrize(
    ("release", "name"), [(r, name) for r in RELEASES for name in WORKSPACES[r]]
)
def test_a_workspace_opens_and_is_saved_again_whole(release, name, stored):
    project = open_workspace(stored / name)
    assert_holds(project, WORKSPACES[release][name])
    again = save_workspace(project, stored.parent / "again")
    assert_holds(open_workspace(again), WORKSPACES[release][name])


@each_release
def test_a_journal_an_experiment_and_a_table_open(release):
    folder = STORED / release
    assert "Duration" in wellpilot.dry_run(folder / "experiment.toml")
    decisions = pd.read_csv(folder / "decisions.csv")
    assert_begins_with(wellpilot.replay(folder).to_frame(), decisions)
    sums = pd.read_csv(folder / "table.csv").pivot_table(
        "count", "hours", "well", "sum"
    )
    counts = wellpilot.read_counts(folder / "table.csv").counts
    assert counts.tolist() == sums.to_numpy().tolist()


@each_release
def test_a_killed_run_resumes_with_its_own_recipe(stored, undrawn, monkeypatch):
    monkeypatch.chdir(stored)
    killed = stored / "killed"
    outcome = wellpilot.acquire(killed / "experiment.toml", killed, resume=True)
    assert outcome.ending == "finished"
    for name, frame in (
        ("counts", pd.read_csv(killed / "counts.csv")),
        ("decisions", pd.read_csv(killed / "decisions.csv")),
        ("fit", wellpilot.fit(killed).to_frame()),
    ):
        assert_begins_with(frame, pd.read_csv(stored / f"expected/killed.{name}.csv"))
