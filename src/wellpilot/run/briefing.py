"""Briefing a policy from real calibration scans."""

from wellpilot.base.arrays import Floats
from wellpilot.model.chains.chain import Chain
from wellpilot.model.chains.fit import fit_table
from wellpilot.plate.counts import CountTable, typical_step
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

    def chain() -> Chain:
        return fit_table(calibration, tiles, step).chain(settings.form)

    def refit(hours: Floats, counts: Floats) -> Chain:
        looks = calibration.with_counts(hours, counts)
        return fit_table(looks, tiles, step).chain(settings.form)

    return Briefing(settings, (len(calibration.wells),), rounds, step, chain, refit)
