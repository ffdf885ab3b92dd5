"""What release c0a84e4 offered and stored. Never write tests/stored/1 again."""

import inspect
import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import typer

import wellpilot
from wellpilot.cli.main import app
from wellpilot.data.review import Review
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.live.experiment import Experiment
from wellpilot.measure.settings import MeasureSettings, WorkSettings
from wellpilot.microscope.protocol import Microscope
from wellpilot.model.settings import FitSettings
from wellpilot.paper.settings import StudySettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.project.saving import open_workspace
from wellpilot.simulate.settings import SimulationSettings

STORED = Path(__file__).parent / "stored" / "1"
SURFACE = json.loads((STORED / "surface.json").read_text())
WORKSPACES = json.loads((STORED / "expected/workspaces.json").read_text())
GROUPS = (
    ImageInput, MapInput, TableInput, MeasureSettings, WorkSettings, FitSettings,
    Review, PolicySettings, SimulationSettings, StudySettings,
)  # fmt: skip


def assert_begins_with(frame, released):
    """New columns may follow the released ones, and new rows theirs."""
    frame = pd.read_csv(io.StringIO(frame.to_csv(index=False)))
    pd.testing.assert_frame_equal(
        frame.iloc[: len(released), : released.shape[1]], released, check_dtype=False
    )


@pytest.fixture
def killed(tmp_path):
    """A run of two fields a well that counts nuclei, killed in its second round."""
    shutil.unpack_archive(STORED / "killed.zip", tmp_path / "killed")
    return tmp_path / "killed"


@pytest.mark.parametrize("name", SURFACE["functions"])
def test_a_function_keeps_its_arguments(name):
    released = SURFACE["functions"][name]
    positional = released[: released.index("*")]
    now = inspect.signature(getattr(wellpilot, name)).parameters
    assert [p.name for p in now.values() if p.kind == p.POSITIONAL_OR_KEYWORD][
        : len(positional)
    ] == [argument.partition("=")[0] for argument in positional]
    for argument in set(released) - {"*"}:
        key, has_default, default = argument.partition("=")
        assert (now[key].default is not inspect.Parameter.empty) >= bool(has_default)
        assert not default or repr(now[key].default) == default


def test_classes_commands_and_flags_stay():
    assert set(SURFACE["classes"]) <= set(wellpilot.__all__)
    commands = typer.main.get_command(app).commands
    for name, flags in SURFACE["commands"].items():
        now = {f for p in commands[name].params for f in (*p.opts, *p.secondary_opts)}
        assert set(flags.split()) <= now, name
    # A method more would break every microscope that another package wrote.
    assert sorted(n for n in vars(Microscope) if n[0] != "_") == SURFACE["microscope"]


def test_defaults_stay():
    for group in GROUPS:
        now = {name: spec.default for name, spec in group.specs().items()}
        assert SURFACE["defaults"][group.__name__].items() <= now.items()
    for section, values in SURFACE["experiment"].items():
        assert values.items() <= Experiment().stored()[section].items()


@pytest.mark.parametrize("name", sorted(p.name for p in STORED.glob("*.wellpilot")))
def test_a_workspace_opens_with_equal_contents(name):
    project, released = open_workspace(STORED / name), WORKSPACES[name]
    for group, values in released["settings"].items():
        assert values.items() <= getattr(project, group).stored().items()
    assert released["treatments"].items() <= project.treatments.stored().items()
    table = pd.read_csv(io.StringIO(released["table"]))
    assert_begins_with(project.table.to_frame(), table)
    for result, text in released["results"].items():
        frame = getattr(project, result).to_frame()
        then = pd.read_csv(io.StringIO(text))
        if result == "comparison":  # curves are not stored, but estimated on opening
            then = then.drop(columns="curve_error", errors="ignore")
            frame = frame.set_index("policy").loc[then.policy].reset_index()
        assert_begins_with(frame, then)
        assert project.is_stale(result) == (result in released["stale"])


def test_a_journal_an_experiment_and_a_table_open():
    assert "Duration" in wellpilot.dry_run(STORED / "experiment.toml")
    decisions = pd.read_csv(STORED / "decisions.csv")
    assert_begins_with(wellpilot.replay(STORED).to_frame(), decisions)
    rows = pd.read_csv(STORED / "table.csv")
    sums = rows.pivot_table("count", "hours", "well", "sum")
    assert wellpilot.read_counts(STORED / "table.csv").counts.tolist() == (
        sums.to_numpy().tolist()
    )


def test_a_killed_run_resumes_with_its_own_recipe(killed):
    outcome = wellpilot.acquire(killed / "experiment.toml", killed, resume=True)
    assert outcome.ending == "finished"
    for name, frame in (
        ("counts", pd.read_csv(killed / "counts.csv")),
        ("decisions", pd.read_csv(killed / "decisions.csv")),
        ("fit", wellpilot.fit(killed).to_frame()),
    ):
        assert_begins_with(frame, pd.read_csv(STORED / f"expected/killed.{name}.csv"))
