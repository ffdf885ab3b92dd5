"""tests/run.py uses all cores where that helps, and never calls sudo unasked."""

import io
import os
import runpy
import subprocess
from pathlib import Path

import pytest

RUNNER = runpy.run_path(str(Path(__file__).with_name("run.py")))
APT = [["apt-get", "-qq", "-y", "update"], ["apt-get", "-qq", "-y", "install", "xvfb"]]


@pytest.fixture
def commands(monkeypatch):
    """Those that would have run."""
    called = []
    monkeypatch.setattr(subprocess, "run", lambda command, **_: called.append(command))
    return called


@pytest.fixture
def install(monkeypatch, commands):
    def as_user(user_id, typed, at_terminal=True):
        keyboard = io.StringIO(typed)
        keyboard.isatty = lambda: at_terminal
        monkeypatch.setattr("sys.stdin", keyboard)
        monkeypatch.setattr(os, "geteuid", lambda: user_id, raising=False)
        RUNNER["apt_install"](["xvfb"])

    return as_user


def test_root_needs_no_sudo_and_no_terminal(install, commands):
    install(0, "", at_terminal=False)
    assert commands == APT


def test_sudo_follows_a_yes(install, commands):
    install(1000, "Y\n")
    assert commands == [["sudo", *command] for command in APT]


@pytest.mark.parametrize(
    ("typed", "at_terminal"), [("n\n", True), ("\n", True), ("", True), ("y\n", False)]
)
def test_otherwise_the_command_is_only_shown(
    install, commands, capsys, typed, at_terminal
):
    with pytest.raises(SystemExit, match="Nothing was run"):
        install(1000, typed, at_terminal)
    assert not commands
    assert "sudo apt-get -qq -y install xvfb" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cores", "workers"),
    [
        ("", 8, ["-n", "8"]),
        ("-q -k plate tests/io", 2, ["-n", "2"]),
        ("tests/test_docs.py tests/test_runner.py", 2, ["-n", "2"]),
        ("", 1, []),
        ("-k plate tests/test_docs.py::test_examples", 8, []),
        ("tests/benchmarks", 8, []),
        ("tests/benchmarks/conftest.py tests/test_docs.py", 8, []),
        ("--pdb", 8, []),
    ],
)
def test_how_many_workers_there_are(arguments, cores, workers):
    assert RUNNER["parallel_options"](arguments.split(), cores)[:2] == workers
