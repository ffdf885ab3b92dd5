"""What help(), editors, type checkers and notebooks show."""

import doctest
import inspect
import os
import re
import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import wellpilot
from builders import table_of
from rigs import experiment

ROOT = Path(__file__).parents[2]
REFERENCE = runpy.run_path(str(ROOT / "docs/reference.py"))
COUNTS = table_of([[1, 5, 3], [2, 6, 3], [1, 7, 2], [2, 5, 4], [1, 6, 3]])
SCRIPT = """
from pathlib import Path
import numpy as np
import wellpilot

played: wellpilot.Replay = wellpilot.replay("t.csv", max_gap="6 h", policy="acme")
wellpilot.replay(played, plate_map=Path("map.csv"), discount=0, goal="track")
wellpilot.fit(np.ones((4, 2)), wells=["B2", "B3"], hours=np.arange(4.0), tiles=None)
wellpilot.measure_plate("plate", channel=1, segmenter=lambda image: image > 9)
wellpilot.measure_plate("plate", segmenter="acme").to_table().fingerprint.upper()
wellpilot.replay("t.csv", wells_per_rund=2)  # call-arg
wellpilot.replay("t.csv", wells_per_round="two")  # arg-type
wellpilot.replay("t.csv", max_gap=6)  # arg-type
wellpilot.measure_plate("plate", count="cells")  # arg-type
wellpilot.fit("t.csv", policy="ucb")  # call-arg
"""


def test_the_stub_is_up_to_date():
    assert REFERENCE["STUB"].read_text(encoding="utf-8") == REFERENCE["stub_text"]()


def test_a_type_checker_knows_the_keywords(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    # With the project's own options, this and a plain `mypy` share a cache.
    command = [sys.executable, "-m", "mypy", script]
    paths = {"MYPYPATH": str(ROOT / "src")}
    run = subprocess.run(
        command, cwd=ROOT, env=os.environ | paths, capture_output=True, text=True
    )
    found = re.findall(r"script.py:(\d+): error: .*\[(.*)\]$", run.stdout, re.M)
    lines = enumerate(SCRIPT.split("\n"), 1)
    assert found == [(str(n), s.split("# ")[1]) for n, s in lines if "#" in s], run


def test_an_editor_knows_the_keywords():
    jedi = pytest.importorskip("jedi")
    project = jedi.Project(ROOT, added_sys_path=[str(ROOT / "src")])
    script = jedi.Script(
        "import wellpilot\nwellpilot.replay('t', wells_p",
        project=project,
        environment=jedi.InterpreterEnvironment(),
    )
    assert [c.name for c in script.complete()] == ["wells_per_round="]
    assert "How many wells are imaged" in script.get_signatures()[0].docstring()


def test_help_shows_keywords_defaults_and_meaning():
    keywords = inspect.signature(wellpilot.replay).parameters
    assert "settings" not in keywords
    assert keywords["wells_per_round"].default == 1
    assert keywords["max_gap"].annotation == str | None
    assert "wells_per_round : int, default 1\n    How many" in wellpilot.replay.__doc__
    with pytest.raises(wellpilot.WellpilotError, match="mean 'wells_per_round'"):
        wellpilot.replay(COUNTS, wells_per_rund=2)


@pytest.mark.filterwarnings("ignore::wellpilot.WellpilotWarning")
def test_the_defaults_that_are_shown_are_the_real_ones():
    call = inspect.signature(wellpilot.replay).bind(COUNTS)
    call.apply_defaults()
    spelt_out = wellpilot.replay(*call.args, **call.kwargs)
    assert spelt_out.fingerprint == wellpilot.replay(COUNTS).fingerprint


@pytest.mark.parametrize("name", wellpilot.__all__)
def test_a_public_name_is_documented_and_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = getattr(wellpilot, name)
    text = inspect.getdoc(thing)
    if inspect.isfunction(thing):
        heads = ", ".join(re.findall(r"^([\w, ]+) :", text, re.M)).split(", ")
        assert set(inspect.signature(thing).parameters) <= set(heads)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted and not outcome.failed


def test_results_show_briefly_and_have_what_the_reference_promises(
    squid_plate, tmp_path
):
    plate = wellpilot.open_plate(squid_plate)
    played = wellpilot.replay(COUNTS, policy="myopic")
    results = [
        wellpilot.measure_plate(plate),
        wellpilot.read_counts(COUNTS),
        wellpilot.fit(COUNTS),
        played,
        played.curves,
        wellpilot.compare(COUNTS),
        wellpilot.study("heterogeneous", trials=2, steps=100),
        wellpilot.paper_experiment(plate, tile=8),
        wellpilot.acquire(experiment(schedule={"rounds": 1}), tmp_path / "run"),
    ]
    for result in (plate, *results):
        assert len(repr(result).replace(str(tmp_path), "")) < 200
        assert "array(" not in repr(result)
        assert len(result._repr_html_()) < 10_000
        for member in REFERENCE["public_members"](type(result)):
            assert hasattr(result, member.partition("(")[0])
    assert all(len(r.fingerprint) == 32 and r.settings_used for r in results)
    assert played.settings_used["policy"] == "myopic"
    assert wellpilot.plan(COUNTS).attrs["settings_used"]["policy"] == "adaptive"


def test_a_notebook_shows_users_text_as_text(squid_plate):
    plate = wellpilot.open_plate(squid_plate)
    plate = replace(plate, channels=tuple(f"<b>{name}" for name in plate.channels))
    for result in (plate, wellpilot.measure_plate(plate, channel=0)):
        assert "&lt;b&gt;" in result._repr_html_()
        assert "<b>" not in result._repr_html_()
