"""Which values colour the wells on the canvas."""

from typing import NamedTuple

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.gui.shared.workspace import Workspace
from wellpilot.plate.signals import Signal
from wellpilot.report.words import regret_unit, signal_label
from wellpilot.run.replay import Replay

RESPONSE = "Response"
_SCORES = {"Index": "index", "Expected": "expected", "Worth checking": "worth_checking"}


class Heat(NamedTuple):
    """Values by (scan, well); NaN is left clear."""

    name: str
    values: Floats
    least_range: tuple[float, ...] = ()


def replay_heats(replay: Replay | None) -> list[str]:
    """The response is known only where every well was recorded."""
    has_response = replay and replay.goal.uses_controls and not replay.live
    return [*_SCORES, RESPONSE] if has_response else list(_SCORES)


def heat_of(workspace: Workspace) -> Heat:
    """The Results step's while that is in view; else a replay's, or the counts."""
    project = workspace.project
    assert project.source
    blank = np.full((project.source.scans, len(project.source.wells)), np.nan)
    if workspace.spotlight:
        if (shown := workspace.spotlight.heat) is None:
            return Heat("Heatmap", blank)
        return Heat(
            shown.name, np.tile(shown.values, (len(blank), 1)), shown.least_range
        )
    if project.replay is not None:
        return _of_replay(project.replay, workspace.heat)
    if project.plate is None and project.table is not None:
        label = Signal().label(project.table)
        return Heat(label[0].upper() + label[1:], project.table.counts)
    return Heat("Index", blank)


def _of_replay(replay: Replay, name: str) -> Heat:
    if name not in replay_heats(replay):
        name = "Index"
    values = np.full(replay.table.counts.shape, np.nan)
    for number, played in enumerate(replay.rounds):
        values[replay.start + number] = (
            replay.worth[number]
            if name == RESPONSE
            else getattr(played.choice.scores, _SCORES[name])
        )
    values[:, ~replay.visited.any(0)] = np.nan
    if name == "Expected" and regret_unit(replay):
        name = f"Expected {signal_label(replay)}"
    return Heat(name, values)
