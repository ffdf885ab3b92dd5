"""The simulation studies: worlds in which the tile chain is the truth."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.progress import Progress, silent
from wellpilot.base.results import Origin, TabularResult, fingerprint_of
from wellpilot.data.quantities import COUNT
from wellpilot.model.chains.chain import Chain
from wellpilot.paper.settings import StudySettings
from wellpilot.policy.base import PolicyContext
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.loop import Choice, Foresight, Round, Scan, run_loop


def draw_counts(
    rng: np.random.Generator,
    alpha: Floats,
    beta: Floats,
    tiles: int,
    steps: int,
    start_share: float | None = None,
) -> Array:
    """(step, trial, well). Tiles start in the long-run law, or on with this share."""
    share = alpha / (alpha + beta) if start_share is None else start_share
    counts = np.empty((steps, *alpha.shape), np.int32)
    counts[0] = rng.binomial(tiles, share, alpha.shape)
    for step in range(1, steps):
        on = counts[step - 1]
        counts[step] = on - rng.binomial(on, beta) + rng.binomial(tiles - on, alpha)
    return counts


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
    """All trials at once, as a world for the one loop.

    As in the paper, the first steps visit each well once, and count too.
    """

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

    def context(self) -> PolicyContext:
        drawn, rounds = self._drawn, self._steps - self._wells
        chain = Chain.of(drawn.alpha, drawn.beta, drawn.tiles, self._settings.form)
        return PolicyContext(
            self._settings, drawn.alpha.shape, rounds, 1, lambda: chain
        )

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


Entrants = dict[str, dict[str, Any]]
"""Policy settings, by their name in the results."""
Panels = Iterator[tuple[str, Drawn, Entrants]]

_MOST_COUNTS = 1_000_000_000
_BASELINES = ("myopic", "thompson", "ucb", "epsilon-greedy", "round-robin")


@dataclass(frozen=True)
class _Drawing:
    rng: np.random.Generator
    settings: StudySettings

    def rates(self, wells: int) -> tuple[Floats, Floats]:
        """The paper's α ~ U(0, 1) and β ~ U(α, 1)."""
        alpha = 1 - self.rng.random((self.settings.trials, wells))
        return alpha, self.rng.uniform(alpha, 1)

    def world(
        self,
        alpha: Floats,
        beta: Floats,
        tiles: int,
        steps: int = 4000,
        start: float | None = None,
    ) -> Drawn:
        steps = self.settings.steps or steps
        if steps * alpha.size > _MOST_COUNTS:
            raise WellpilotError(
                f"Steps × trials × wells is above {_MOST_COUNTS:,}. Use fewer of them."
            )
        counts = draw_counts(self.rng, alpha, beta, tiles, steps, start)
        return Drawn(counts, alpha, beta, tiles)


def _forms(limit: str, discounts: tuple[float, ...]) -> Entrants:
    return {
        f"{form} gamma={gamma:g}": {
            "policy": "whittle",
            "form": form,
            "discount": gamma,
        }
        for gamma in discounts
        for form in ("finite", limit)
    }


def _heterogeneous(draw: _Drawing) -> Panels:
    yield "", draw.world(*draw.rates(30), 100), {p: {"policy": p} for p in _BASELINES}


def _homogeneous(draw: _Drawing) -> Panels:
    alpha, beta = (np.repeat(rate, 30, axis=1) for rate in draw.rates(1))
    yield "", draw.world(alpha, beta, 100), {p: {"policy": p} for p in _BASELINES}


def _vanishing(draw: _Drawing) -> Panels:
    (alpha, beta), tiles = draw.rates(50), 100_000
    entrants = _forms("vanishing", (0, 0.3, 0.7))
    yield "as written", draw.world(alpha, beta, tiles, start=0.5), entrants
    yield "alpha over N", draw.world(alpha / tiles, beta, tiles, start=0.5), entrants


def _continuous(draw: _Drawing) -> Panels:
    (alpha, beta), tiles, step = draw.rates(50), 100_000, 0.01
    world = draw.world(alpha * step / tiles, beta * step, tiles, start=0.5)
    yield "", world, _forms("continuous", (0.7, 0.9, 0.99))


def _slow_mixing(draw: _Drawing) -> Panels:
    wells = np.ones((draw.settings.trials, 96))
    entrants: Entrants = {
        "whittle-exact": {"policy": "whittle-exact", "discount": 0.99},
        "whittle": {"policy": "whittle", "discount": 0.99},
        "whittle gamma=0.9": {"policy": "whittle", "discount": 0.9},
        "whittle gamma=0.5": {"policy": "whittle", "discount": 0.5},
        "myopic": {"policy": "myopic"},
        "round-robin": {"policy": "round-robin"},
    }
    yield "", draw.world(0.006 * wells, 0.014 * wells, 1000, steps=1500), entrants


STUDIES: dict[str, Callable[[_Drawing], Panels]] = {
    "heterogeneous": _heterogeneous,
    "homogeneous": _homogeneous,
    "vanishing": _vanishing,
    "continuous": _continuous,
    "slow-mixing": _slow_mixing,
}


@dataclass(frozen=True, eq=False, repr=False)
class Study(TabularResult):
    """The regret of each policy in a simulation study.

    Attributes
    ----------
    fingerprint : str
        Changes exactly when the inputs or settings that it used do.
    settings_used : dict
        The settings that acted on it.

    Methods
    -------
    to_frame()
        The final regret of each policy, with its standard error.

    Examples
    --------
    >>> import wellpilot
    >>> wellpilot.study("heterogeneous", trials=2, steps=100)
    <Study name='heterogeneous', trials=2>
    """

    name: str
    settings: StudySettings
    panels: dict[str, dict[str, tuple[Floats, Floats]]]
    """Regret by step, as (mean, standard error), for each panel and policy."""
    origin: Origin

    def to_frame(self) -> pd.DataFrame:
        """The final regret: policy, regret, stderr."""
        rows = [
            (f"{policy} ({panel})" if panel else policy, mean[-1], error[-1])
            for panel, curves in self.panels.items()
            for policy, (mean, error) in curves.items()
        ]
        return pd.DataFrame(rows, columns=["policy", "regret", "stderr"])

    def _facts(self) -> dict[str, object]:
        return {"name": self.name, "trials": self.settings.trials}


def run_study(name: str, settings: StudySettings, progress: Progress = silent) -> Study:
    """Every policy of the study meets the same random world."""
    if name not in STUDIES:
        raise WellpilotError(f"There is no study '{name}'. {suggest(name, STUDIES)}")
    # Its own stream, so that no policy's random numbers are the world's.
    draw = _Drawing(np.random.default_rng((settings.seed, 1)), settings)
    used = settings.stored()
    study = Study(name, settings, {}, Origin(fingerprint_of(name, used), used))
    progress("Drawing the world", 0, 1)
    for panel, world, entrants in STUDIES[name](draw):
        curves = study.panels[panel] = {}
        if settings.adaptive:
            entrants = entrants | {"adaptive": {"policy": "adaptive"}}
        for label, values in entrants.items():
            progress("Running the policies", len(curves), len(entrants))
            policy = PolicySettings(**values, seed=settings.seed)
            regret = regret_of(world, policy, settings.rested)
            error = regret.std(1) / np.sqrt(max(1, settings.trials - 1))
            curves[label] = regret.mean(1), error
    return study
