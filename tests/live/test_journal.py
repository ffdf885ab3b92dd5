"""The one reader of a journal, and the state that it gives."""

import json
import subprocess
import sys

import pytest

import wellpilot
from wellpilot.base.messages import key, wording
from wellpilot.live.journal.file import Journal, JournalReader, read_journal
from wellpilot.live.journal.state import RunState
from wellpilot.live.remote.control_folder import read_json, write_json


def write(folder, *names):
    lines = (json.dumps({"event": name}) if name else "{" for name in names)
    (folder / "journal.jsonl").write_text("".join(f"{line}\n" for line in lines))


def test_a_reader_gives_what_is_new_and_begins_again_with_another_journal(tmp_path):
    reader = JournalReader(tmp_path)
    for lines, new in [("ab", "ab"), ("abc", "c"), ("a", "a"), ("xbcd", "xbcd")]:
        write(tmp_path, *lines)
        assert "".join(event["event"] for event in reader.read()) == new
        assert reader.lines == len(lines)
    write(tmp_path, *"xbcd", "e", None, "g")
    with pytest.raises(wellpilot.WellpilotError, match="line 6 is damaged"):
        reader.read()


def test_a_message_keeps_its_words_for_the_window_on_disk(tmp_path):
    text = "Raise " + key("max_looks") + wording(" (see --help)", window="")
    with Journal(tmp_path) as journal:
        journal.read()
        journal.append({"event": "alert", "text": text})
    write_json(tmp_path / "beat.json", RunState(alerts=("plain", text)).stored(1))
    plain, sent = RunState.read(read_json(tmp_path / "beat.json")).alerts
    assert plain == "plain"
    for kept in (read_journal(tmp_path)[0]["text"], sent):
        assert kept == "Raise max_looks (see --help)"
        assert kept.in_window({"max_looks": "Most looks"}) == "Raise 'Most looks'"


def test_the_state_follows_endings_and_new_plans():
    schedule = {"calibration_scans": 1, "rounds": 1}
    state, seen = RunState(), []
    for event in [
        {"event": "start", "experiment": {"schedule": schedule}},
        {"event": "scan", "scan": 0},
        {"event": "scan", "scan": 1},
        {"event": "end", "ending": "finished", "problem": ""},
        {"event": "plan", "changes": {"rounds": 2}},
        {"event": "plan", "changes": {"rounds": 1}},
        {"event": "resume"},
    ]:
        state = state.after([event | {"time": ""}])
        seen.append(f"{state.state} {state.round}/{state.rounds}")
    assert seen == [
        *("crashed 0/1", "crashed 0/1", "crashed 1/1", "finished 1/1"),
        *("stopped 1/2", "finished 1/1", "crashed 1/1"),
    ]
    assert " ".join(state.brief()) == (  # as released in `status --json`
        "state activity round rounds next_look end_time alerts plate_out problem "
        "updated computer"
    )


def test_the_watchdog_loads_nothing_heavy():
    code = (
        "import sys, wellpilot.live.remote.watchdog\n"
        "print({'numpy', 'pydantic', 'apprise'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"set()"
