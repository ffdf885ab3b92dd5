"""Briefing a policy from real calibration scans."""

from dataclasses import replace

from wellpilot.base.arrays import Floats
from wellpilot.data.counts import CountTable, typical_step
from wellpilot.data.quantities import COUNT
from wellpilot.model.chains.chain import Chain
from wellpilot.model.chains.fit import fit_table
from wellpilot.policy.base import Briefing
from wellpilot.policy.settings import PolicySettings


def brief(
    calibration: CountTable,
    settings: PolicySettings,
    rounds: int,
    interval: float,
    tiles: int | None = None,
) -> Briefing:
    """The chain is fitted only if the policy asks for it."""
    step = typical_step(calibration.hours) if calibration.scans > 1 else interval
    design = calibration.treatments.design(calibration.wells)
    if (signal := settings.chased).name != COUNT:
        # The chain then counts the signal's units, such as per cent, and not tiles.
        values = signal.for_policies(calibration.by_well)
        calibration = replace(
            calibration.with_counts(calibration.hours, values), tiles=None
        )
        tiles = 100 if signal.is_share else tiles

    def chain() -> Chain:
        return fit_table(calibration, tiles, step).chain(settings.form)

    def refit(hours: Floats, counts: Floats) -> Chain:
        looks = calibration.with_counts(hours, counts)
        return fit_table(looks, tiles, step).chain(settings.form)

    shape = (len(calibration.wells),)
    return Briefing(settings, shape, rounds, step, chain, refit, design)
