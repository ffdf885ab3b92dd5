"""Limits on a small plate, and the selector run without a policy or a table."""

import numpy as np

from wellpilot.data.wells import Well
from wellpilot.policy.rules import Rules
from wellpilot.policy.settings import PolicySettings


def rules_of(wells=6, rounds=12, per_round=1, columns=3, times=None, **limits):
    """Wells 9 mm apart, two calibration scans, and a round every hour."""
    return Rules(
        PolicySettings.parse({"wells_per_round": per_round, **limits}),
        tuple(Well(*divmod(n, columns)) for n in range(wells)),
        96,
        2,
        np.arange(rounds + 1.0) if times is None else np.array(times, float),
    )


def play(selector, rules, index=None, failing=()):
    """Each round's wells, with their reasons. Earlier wells rank higher by default."""
    index = -np.arange(len(rules.wells)) if index is None else index
    rounds = []
    for number in range(rules.rounds):
        wells, reasons = selector.choose(np.array(index, float), number)
        assert len(set(wells)) == len(wells) <= rules.settings.wells_per_round
        selector.note(
            wells, reasons, np.where(np.isin(wells, failing), np.nan, 1), number
        )
        rounds.append(dict(zip(wells.tolist(), reasons, strict=True)))
    return rounds


def looks_at(well, rounds):
    return [number for number, wells in enumerate(rounds) if well in wells]
