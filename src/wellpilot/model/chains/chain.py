"""A well as N two-state chains, in its finite form and its two limits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.model.chains.checks import within
from wellpilot.model.formulas import power
from wellpilot.model.settings import Form

FORMS = get_args(Form)


@dataclass(frozen=True, eq=False)
class Chain:
    """Arrays that broadcast, the well last. Delays are in steps."""

    mean: Floats
    """The long-run count, μ."""
    memory: Floats
    """What is left of a deviation from μ after a step, ρ."""
    tiles: Floats
    """N; infinite in the two limits."""

    @classmethod
    def of(
        cls, alpha: ArrayLike, beta: ArrayLike, tiles: ArrayLike, form: Form = "finite"
    ) -> Chain:
        """From checked parameters. In the limits, tiles × α is the rate of arrivals."""
        if form not in FORMS:
            raise WellpilotError(f"form cannot be '{form}'. {suggest(form, FORMS)}")
        interval = "(0, inf)" if form == "continuous" else "(0, 1]"
        on, off = within("alpha", alpha, interval), within("beta", beta, interval)
        size = within("tiles", tiles, "[1, inf)")
        if form == "finite":
            return cls(size * on / (on + off), 1 - on - off, size)
        memory = 1 - off if form == "vanishing" else np.exp(-off)
        return cls(size * on / off, memory, np.array(np.inf))

    def expected(self, count: Floats, delay: ArrayLike) -> Floats:
        """The mean count, `delay` steps after seeing `count`."""
        return self.mean + power(self.memory, delay) * (count - self.mean)

    def variance(self, count: Floats, delay: ArrayLike) -> Floats:
        stay, start, arrivals = self.components(count, delay)
        return count * stay * (1 - stay) + arrivals * (1 - start)

    def components(
        self, count: Floats, delay: ArrayLike
    ) -> tuple[Floats, Floats, Floats]:
        """P(on → on), P(off → on), and the mean number that turn on."""
        kept = power(self.memory, delay)
        share = self.mean / self.tiles
        start = share * (1 - kept)
        arrivals = np.maximum(self.mean - count * share, 0) * (1 - kept)
        return np.clip(start + kept, 0, 1), np.clip(start, 0, 1), arrivals

    def sample(self, rng: np.random.Generator, count: Floats, delay: Floats) -> Array:
        """One draw of the count, `delay` steps after seeing a whole `count`."""
        stay, start, arrivals = self.components(count, delay)
        survivors = rng.binomial(count.astype(int), stay)
        if np.isinf(self.tiles).all():
            return survivors + rng.poisson(arrivals)
        return survivors + rng.binomial((self.tiles - count).clip(0).astype(int), start)

    def gain(self, discount: Floats | float) -> Floats:
        """By how much the closed-form index magnifies an expected deviation."""
        return (1 - discount * self.memory) / (1 - discount)
