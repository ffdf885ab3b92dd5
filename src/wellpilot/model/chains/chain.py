"""A well as N two-state chains, in three forms, and the paper's closed-form index."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.messages import key
from wellpilot.model.settings import Form


def require(name: str, values: Array, good: Array, allowed: str) -> None:
    """Raise for the first value that is not good."""
    if not np.all(good):
        value = np.broadcast_to(values, np.shape(good))[~np.asarray(good)].flat[0]
        raise WellpilotError(f"{name} must be {allowed}, not {value:g}.")


def within(name: str, value: ArrayLike, interval: str) -> Floats:
    """The value as floats, if it lies in an interval written like '[0, 1)'."""
    values = np.asarray(value, float)
    low, high = map(float, interval[1:-1].split(","))
    above = values >= low if interval[0] == "[" else values > low
    below = values <= high if interval[-1] == "]" else values < high
    require(name, values, above & below, f"in the range {interval}")
    return values


def checked_count(count: ArrayLike, tiles: Floats) -> Floats:
    """A count that a well of so many tiles can show."""
    counts = np.asarray(count, float)
    most = f"tiles = {tiles:g}" if np.ndim(tiles) == 0 else "tiles"
    good = (counts >= 0) & (counts <= tiles) & (counts < np.inf)
    require("count", counts, good, f"in the range [0, {most}]")
    return counts


Z_90 = 1.645
"""Standard deviations either side that hold 90% of a normal law."""


def power(memory: Floats, delay: ArrayLike) -> Floats:
    """ρ^m. Between whole steps a negative ρ swings like a cosine."""
    steps = np.asarray(delay, float)
    size = np.abs(memory) ** steps
    if np.min(memory) >= 0:
        return size
    whole = np.rint(steps)
    if np.array_equal(whole, steps):
        swing = np.where(np.floor(whole / 2) * 2 == whole, 1.0, -1.0)
    else:
        swing = np.cos(np.pi * steps)
    return np.where(memory < 0, size * swing, size)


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
            raise WellpilotError(
                key("form") + f" cannot be '{form}'. {suggest(form, FORMS)}"
            )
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


def closed_form_index(
    count: ArrayLike,
    delay: ArrayLike,
    *,
    alpha: ArrayLike,
    beta: ArrayLike,
    tiles: ArrayLike,
    discount: ArrayLike,
    form: Form = "finite",
) -> Floats:
    """The paper's index of a well that showed `count`, `delay` steps ago.

    It is μ + (1−γρ)/(1−γ) · ρ^m (j−μ); `discount` γ = 0 gives the expected count.
    `form` is 'finite', 'vanishing' or 'continuous'. All numbers broadcast.

    Parameters
    ----------
    count : array_like
        The active tiles at the last look.
    delay : array_like
        Steps since that look.
    alpha, beta : array_like
        A tile's probabilities per step of turning on, and off.
    tiles : array_like
        Tiles in the well.
    discount : array_like
        γ, the worth of the next round against this one.
    form : {'finite', 'vanishing', 'continuous'}, default 'finite'
        The chain as it is, or its limit for rare activation, in steps or in time.

    Examples
    --------
    >>> import wellpilot
    >>> chain = dict(alpha=0.1, beta=0.4, tiles=10)
    >>> round(float(wellpilot.closed_form_index(6, 1, **chain, discount=0.5)), 3)
    5.0
    """
    chain = Chain.of(alpha, beta, tiles, form)
    deviation = checked_count(count, chain.tiles) - chain.mean
    kept = power(chain.memory, within("delay", delay, "[0, inf)"))
    return (
        chain.mean
        + chain.gain(within("discount", discount, "[0, 1)")) * kept * deviation
    )


def general_index(
    count: ArrayLike,
    delay: ArrayLike,
    *,
    offset: Callable[[Floats], ArrayLike],
    slope: Callable[[Floats], ArrayLike],
    discount: ArrayLike,
) -> Floats:
    """The closed form for any statistic expected to be C(m) + j·D(m).

    `offset` is C and `slope` is D; both are called with arrays of delays.

    Parameters
    ----------
    count : array_like
        The active tiles at the last look.
    delay : array_like
        Steps since that look.
    offset, slope : callable
        C and D.
    discount : array_like
        γ, the worth of the next round against this one.

    Examples
    --------
    >>> import wellpilot
    >>> law = dict(offset=lambda m: 2 - 2 * 0.5**m, slope=lambda m: 0.5**m)
    >>> float(wellpilot.general_index(6, 1, **law, discount=0.5))
    5.0
    """
    steps, gamma = (
        within("delay", delay, "[0, inf)"),
        within("discount", discount, "[0, 1)"),
    )
    (c0, c, c1), (d0, d, d1) = (
        [np.asarray(part(m), float) for m in (np.zeros_like(steps), steps, steps + 1)]
        for part in (offset, slope)
    )
    require("discount × slope(0)", gamma * d0, gamma * d0 < 1, "below 1")
    last = within("count", count, "(-inf, inf)")
    return (c - gamma * c1 + gamma * c0 + last * (d - gamma * d1)) / (1 - gamma * d0)
