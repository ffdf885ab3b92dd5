"""The one loop: choose wells, look, update beliefs, record."""

from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from wellpilot.base.arrays import Floats, Ints
from wellpilot.data.counts import CountTable, typical_step
from wellpilot.data.quantities import COUNT, Quantities
from wellpilot.model.chains.chain import Chain
from wellpilot.policy.base import Belief, Policy, PolicyContext, Scores
from wellpilot.policy.registry import POLICIES
from wellpilot.policy.selector import BY_INDEX, Selector, top_wells
from wellpilot.policy.settings import PolicySettings


@dataclass(frozen=True)
class Choice:
    """The wells picked for a round, and what was known of all wells then."""

    number: int
    hours: float
    wells: Ints
    reasons: tuple[str, ...]
    scores: Scores
    last_count: Floats
    last_hours: Floats


@dataclass(frozen=True)
class Round:
    """The record of a round: the choice, and what its looks yielded."""

    choice: Choice
    quantities: Quantities
    """In the order of the choice's wells; NaN where a look failed."""

    @property
    def counts(self) -> Floats:
        return self.quantities[COUNT]


Scan = tuple[float, Quantities]
"""Hours, and what each well yielded then."""

Foresight = Callable[[float], Choice]
"""What the next round would choose at these hours. Asking changes nothing."""


class World(Protocol):
    """Something to look at: a recording, a simulation or a microscope."""

    def selector(self) -> Selector | None:
        """What keeps the limits; None for many trials at once, which have none."""

    def calibration(self) -> Iterable[Scan]:
        """The time and every well's quantities, for each calibration scan."""

    def context(self) -> PolicyContext:
        """What the policy is told. Asked for after the calibration."""

    def rounds(self, foresee: Foresight) -> Iterable[float]:
        """The time of each round, as it comes."""

    def look(self, choice: Choice) -> Round:
        """Count the chosen wells. A resumed run answers with the choice on record."""


@dataclass
class _State:
    """All that is remembered from round to round."""

    policy: Policy
    belief: Belief
    selector: Selector | None
    number: int = 0

    def choose(self, hours: float) -> Choice:
        scores = self.policy.score(self.belief, hours)
        if self.selector:
            wells, reasons = self.selector.choose(scores.index, self.number)
        else:
            wells = top_wells(
                scores.index, self.policy.context.settings.wells_per_round
            )
            reasons = (BY_INDEX,) * wells.shape[-1]
        known = self.belief.count.copy(), self.belief.hours.copy()
        return Choice(self.number, hours, wells, reasons, scores, *known)

    def observe(self, hours: float, quantities: Quantities) -> None:
        signal = self.policy.context.settings.chased
        self.belief.update(hours, signal.for_policies(quantities))
        self.policy.see(hours, quantities)

    def learn(self, played: Round) -> None:
        wells, seen = played.choice.wells, {}
        for name, values in played.quantities.items():
            seen[name] = np.full(self.belief.count.shape, np.nan)
            np.put_along_axis(seen[name], wells, values, -1)
        self.policy.tried(wells)
        self.observe(played.choice.hours, seen)
        if self.selector:
            self.selector.note(wells, played.choice.reasons, played.counts, self.number)
        self.number += 1


def scans_of(table: CountTable) -> Iterator[Scan]:
    """A table, a scan at a time."""
    for scan, hours in enumerate(table.hours):
        yield hours, {name: values[scan] for name, values in table.by_well.items()}


def run_loop(world: World, rested: bool = False) -> Iterator[Round]:
    """Let the policy choose in this world, a round at a time."""
    scans = list(world.calibration())
    context = world.context()
    policy = POLICIES[context.settings.policy](context)
    state = _State(policy, Belief(context.shape, rested), world.selector())
    for hours, quantities in scans:
        state.observe(hours, quantities)
    for hours in world.rounds(lambda hours: deepcopy(state).choose(hours)):
        played = world.look(state.choose(hours))
        state.learn(played)
        yield played


def calibrated_context(
    calibration: CountTable,
    settings: PolicySettings,
    rounds: int,
    interval: float,
    tiles: int | None = None,
) -> PolicyContext:
    """From real calibration scans. The chain is fitted only if the policy asks."""
    step = typical_step(calibration.hours) if calibration.scans > 1 else interval
    design = calibration.treatments.design(calibration.wells)
    if (signal := settings.chased).name != COUNT:
        # The chain then counts the signal's units, such as per cent, and not tiles.
        values = signal.for_policies(calibration.by_well)
        calibration = replace(
            calibration.with_counts(calibration.hours, values), tiles=None
        )
        tiles = 100 if signal.is_share else tiles

    def chain(looks: CountTable = calibration) -> Chain:
        from wellpilot.model.chains.fit import fit_table  # loads scipy

        return fit_table(looks, tiles, step).chain(settings.form)

    def refit(hours: Floats, counts: Floats) -> Chain:
        return chain(calibration.with_counts(hours, counts))

    shape = (len(calibration.wells),)
    return PolicyContext(settings, shape, rounds, step, chain, refit, design)
