"""Whole files or none, and pages that keep text as text."""

from pathlib import Path

import pytest

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import atomic, replace_file
from wellpilot.export.page import Page


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def write_folder(path, name, **options):
    with atomic(path, **options) as scratch:
        scratch.mkdir()
        (scratch / name).write_text(name)


def test_a_full_folder_is_replaced_only_when_asked(tmp_path):
    write_folder(tmp_path / "out", "old")
    with pytest.raises(WellpilotError, match="Cannot write"):
        write_folder(tmp_path / "out", "new")
    assert contents(tmp_path) == {"out/old": "old"}
    write_folder(tmp_path / "out", "new", over_folder=True)
    assert contents(tmp_path) == {"out/new": "new"}


def test_what_was_there_stays_if_the_last_step_fails(tmp_path, monkeypatch):
    write_folder(tmp_path / "out", "old")

    def fail(*_):
        raise OSError(28, "No space left")

    monkeypatch.setattr(Path, "replace", fail)
    with pytest.raises(WellpilotError, match="No space left"):
        write_folder(tmp_path / "out", "new", over_folder=True)
    with pytest.raises(OSError, match="No space left"):
        replace_file(tmp_path / "out" / "old", b"new")
    assert contents(tmp_path) == {"out/old": "old"}


def test_a_report_escapes_text_and_allows_no_script(tmp_path):
    Page("a < b\x07", "", {}).write(tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text()
    assert text.startswith("<!doctype html>")
    assert "<title>a &lt; b[U+0007]</title>" in text
    assert "default-src 'none'" in text and "script-src" not in text
