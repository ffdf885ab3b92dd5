"""Holding a rehearsal's answers against those of the whole recording."""

import math

from wellpilot.data.counts import CountTable
from wellpilot.run.compare import Judge
from wellpilot.run.replay import Replay


def judge_by_answers(recording: CountTable, first_scan: int) -> Judge | None:
    """None if the recording has too many gaps to have answers of its own."""
    from wellpilot.analysis.plate.analyse import analyse_table  # loads scipy
    from wellpilot.analysis.plate.result import recovery

    if recording.is_patchy or first_scan >= recording.scans:
        return None
    recorded = analyse_table(recording.during(first_scan, None))

    def judge(replay: Replay) -> dict[str, float]:
        scores = {"relative_curve_error": replay.relative_curve_error}
        scores |= recovery(recorded, analyse_table(replay.looks))
        return {name: score for name, score in scores.items() if math.isfinite(score)}

    return judge
