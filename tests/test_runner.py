"""tests/run.py never calls sudo unasked."""

import io
import os
import runpy
import subprocess
from pathlib import Path

import pytest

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
        runpy.run_path(str(Path(__file__).with_name("run.py")))["apt_install"](["xvfb"])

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
