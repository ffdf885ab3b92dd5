"""Which values colour and describe the wells on the canvas."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wellpilot.export.words import regret_unit, signal_label
from wellpilot.gui.state.workspace import WellValues, Workspace
from wellpilot.project.project import Project
from wellpilot.run.replay import Replay

RESPONSE = "True response"
_SCORES = {"Priority": "index", "Expected": "expected", "Bonus": "worth_checking"}


def replay_heats(replay: Replay | None) -> list[str]:
    """The response is known only where every well was recorded."""
    has_response = replay and replay.goal.uses_controls and not replay.live
    return [*_SCORES, RESPONSE] if has_response else list(_SCORES)


def heat_of(workspace: Workspace) -> WellValues:
    """That of the step in view, or else of the rehearsal, by scan and well."""
    source, highlight = workspace.project.source, workspace.highlight
    assert source
    shape = source.scans, len(source.wells)
    if highlight and (shown := highlight.heat):
        return replace(shown, values=np.broadcast_to(shown.values, shape))
    if highlight is None and workspace.replay is not None:
        return _of_replay(workspace.replay, workspace.heat)
    return WellValues("Heatmap", np.full(shape, np.nan))


def _of_replay(replay: Replay, name: str) -> WellValues:
    if name not in replay_heats(replay):
        name = "Priority"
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
    return WellValues("Priority (index)" if name == "Priority" else name, values)


_OF_ANALYSIS = ["growth_rate", "gr", "g1_share"]


def well_features(project: Project) -> pd.DataFrame:
    """A row for each well. Results that are stale are left out."""
    assert project.source
    wells, treatments = project.source.wells, project.treatments
    features = pd.DataFrame(
        {
            "well": [str(well) for well in wells],
            "treatment": [treatments.labels.get(well, "") for well in wells],
            "control": [well in treatments.controls for well in wells],
        }
    )
    if analysis := project.current("analysis"):
        features = features.join(
            analysis.wells.set_index("well")[_OF_ANALYSIS], on="well"
        )
    if fit := project.current("fit"):
        features = features.assign(alpha=fit.alpha, beta=fit.beta)
    return features
