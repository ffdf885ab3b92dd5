"""Checking a run's journal against what its policy would choose."""

from wellpilot.live.engine.loop import Playback
from wellpilot.live.journal.file import read_journal
from wellpilot.live.journal.record import Record
from wellpilot.run.loop import run_loop


def decide_again(folder):
    """Each round's wells, as the policy picks them from the journal and its plans."""
    events = read_journal(folder)
    ends = [n for n, event in enumerate(events) if event["event"] == "plan"]
    rounds = []
    for end in [*ends, len(events)]:
        if (record := Record.of(folder, events[:end])).recipe:
            played = list(run_loop(Playback(record)))[len(rounds) :]
            rounds += [[record.names[n] for n in each.choice.wells] for each in played]
    return rounds
