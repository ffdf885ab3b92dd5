"""One policy on all trials of a drawn world at once, through the one loop."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.data.quantities import COUNT
from wellpilot.model.chains.chain import Chain
from wellpilot.policy.base import Briefing
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.loop import Choice, Foresight, Round, Scan, run_loop


@dataclass(frozen=True, eq=False)
class Drawn:
    """Counts by (step, trial, well), and the truth that a policy may be told."""

    counts: Array
    alpha: Floats
    beta: Floats
    tiles: int

    @cached_property
    def best(self) -> Array:
        return self.counts.max(-1)


class _Trials:
    """As in the paper, the first steps visit each well once, and count too."""

    def __init__(self, drawn: Drawn, settings: PolicySettings, rested: bool) -> None:
        self._drawn, self._settings = drawn, settings
        self._steps, trials, self._wells = drawn.counts.shape
        self._moves = np.zeros((trials, self._wells), int) if rested else None
        self._trials = np.arange(trials)
        self.missed = np.zeros((self._steps, trials))

    def calibration(self) -> Iterator[Scan]:
        for well in range(self._wells):
            counts = np.full(self._drawn.alpha.shape, np.nan)
            counts[:, well] = self._visit(well, np.full(len(counts), well))
            yield well, {COUNT: counts}

    def briefing(self) -> Briefing:
        drawn, rounds = self._drawn, self._steps - self._wells
        chain = Chain.of(drawn.alpha, drawn.beta, drawn.tiles, self._settings.form)
        return Briefing(self._settings, drawn.alpha.shape, rounds, 1, lambda: chain)

    def selector(self) -> None:
        return None

    def rounds(self, foresee: Foresight) -> Iterable[float]:
        return range(self._wells, self._steps)

    def look(self, choice: Choice) -> Round:
        seen = self._visit(self._wells + choice.number, choice.wells[:, 0])
        return Round(choice, {COUNT: seen[:, None]})

    def _visit(self, step: int, wells: Array) -> Floats:
        if self._moves is None:
            now, best = self._drawn.counts[step], self._drawn.best[step]
        else:
            now = np.take_along_axis(self._drawn.counts, self._moves[None], 0)[0]
            best = now.max(-1)
            self._moves[self._trials, wells] += 1
        seen = now[self._trials, wells].astype(float)
        self.missed[step] = best - seen
        return seen


def regret_of(drawn: Drawn, settings: PolicySettings, rested: bool = False) -> Floats:
    """Strong regret so far, by (step, trial)."""
    world = _Trials(drawn, settings, rested)
    for _ in run_loop(world, rested):
        pass
    return world.missed.cumsum(0)
