"""The likeliest links of a whole film, and its divisions.

Costs are minus the logarithms of probabilities. Each nucleus has one successor at most,
or is no cell at all, and one matching settles that for all looks together. A second
daughter is then attached to a mother. What the links show of steps, phases, sizes and
the detector's errors is the next pass's model, so nothing needs tuning.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wellpilot.base.arrays import Bools, Floats, Ints
from wellpilot.base.parallel import kernel
from wellpilot.data.quantities import CLASSES, G1, G1_S, UNKNOWN
from wellpilot.measure.tracks.film import (
    Film,
    Motion,
    lengths,
    step_cost,
    without_jitter,
    without_jumps,
)
from wellpilot.measure.tracks.matching import best_matching

SHORTEST_CYCLE_HOURS = 6.0
DARK_HOURS = 3.0
"""For so long a FUCCI nucleus may be unseen around mitosis."""
_PASSES, _CANDIDATES, _MOST_MISSED = 3, 4, 3
_CYCLE_HOURS = 24.0
_LOST_AN_HOUR, _LEAST_MISSED, _FALSE = 0.005, 0.02, 0.01
_DAUGHTER_STEP = 0.5
"""The scale of a daughter's first step, beyond her usual one."""
_DAUGHTER_AREA, _AREA_SPREAD = np.log(0.55), 0.3


class Links(NamedTuple):
    """By row of the film."""

    before: Ints
    """The same cell's last sighting, or its mother's; `UNKNOWN` if there is none."""
    is_cell: Bools
    """False for what the detector most likely made up."""
    doubt: Floats
    """Of the link to `before`, from 0 to 1."""
    crowding: float
    """The usual step that could not be foreseen, over the distance to a neighbour."""


@dataclass(frozen=True, eq=False)
class _Model:
    film: Film
    motion: Motion
    missed: Floats
    """By look, the sum so far of the costs of being overlooked."""
    transitions: Floats
    """The cost of a phase after another, beyond that of the phase by itself."""
    changes: Floats
    """The scale of each feature's change along a track."""
    surprise: Floats
    """By row and feature, the cost of its value among all nuclei."""

    def link(self, source: Ints, target: Ints) -> Floats:
        """The cost of their being one cell."""
        film, motion = self.film, self.motion
        squares = lengths(motion.misses(film, source, target)) ** 2
        cost = step_cost(squares, motion.variance(film, source, target))
        cost += self._overlooked(source, target)
        cost += self.transitions[film.phase[source], film.phase[target]]
        for feature, scale in enumerate(self.changes):
            values = film.features[:, feature]
            change = _change_cost(values[target] - values[source], scale)
            # Features go together, and a bad outline spoils them all.
            cost += (
                np.nan_to_num(change - self.surprise[target, feature]).clip(-2, 4) / 1.5
            )
        return cost

    def daughter(self, mother: Ints, target: Ints) -> Floats:
        """The cost of the one being the other's daughter, if that divides now."""
        film, motion = self.film, self.motion
        gap = film.look[target] - film.look[mother]
        step = film.places[target] - film.places[mother]
        squares = lengths(step - gap[:, None] * motion.flow[mother]) ** 2
        cost = step_cost(squares, motion.step**2 * gap**1.3 + _DAUGHTER_STEP**2)
        is_lit = film.phase[mother] != UNKNOWN
        dark = np.log(1 + DARK_HOURS / film.interval) * 0.5 + gap * film.interval / 2
        overlooked = self._overlooked(mother, target)
        cost += np.where(is_lit, np.minimum(dark, overlooked), overlooked)
        cost += _AS_DAUGHTER[film.phase[target]]
        change = film.features[target, 0] - film.features[mother, 0]
        smaller = _change_cost(change - _DAUGHTER_AREA, _AREA_SPREAD)
        return cost + np.nan_to_num(smaller - self.surprise[target, 0]).clip(-2, 3)

    def dividing(self, mother: Ints) -> Floats:
        """The cost of a division just after this sighting."""
        return (
            np.log(_CYCLE_HOURS / self.film.interval)
            + _AS_MOTHER[self.film.phase[mother]]
        )

    def sisters(self, mother: Ints, one: Ints, other: Ints) -> Floats:
        """Daughters part in opposite directions, and are alike."""
        film = self.film
        first, second = (film.places[d] - film.places[mother] for d in (one, other))
        cosine = (first * second).sum(1) / (lengths(first) * lengths(second) + 0.1)
        apart = _change_cost(film.features[one, 0] - film.features[other, 0], 0.15)
        return 0.7 * cosine + np.nan_to_num(apart - _change_cost(0.2, 0.4)).clip(-1, 2)

    def ends(self) -> tuple[Floats, Floats, Floats]:
        """By row, the costs of a track's starting there, of its ending, and of none."""
        film = self.film
        density = np.diff(film.starts)[film.look] / film.area
        # A nucleus is found, or not, while half of it is out of view.
        reach = 1.5 * self.motion.step + lengths(self.motion.flow) + 0.2
        at_edge = 0.3 * np.exp(-(film.inset - 0.5).clip(0) / reach)
        chance = _LOST_AN_HOUR * max(film.interval, 0.25) + at_edge
        since, until = (
            self.missed[film.look],
            self.missed[-1] - self.missed[film.look + 1],
        )
        start = np.minimum(-np.log(chance), since) - np.log(density)
        return start, np.minimum(-np.log(chance), until), -np.log(_FALSE * density)

    def _overlooked(self, source: Ints, target: Ints) -> Floats:
        """What made the detector miss a nucleus once may well last."""
        first, last = self.film.look[source] + 1, self.film.look[target]
        cost = self.missed[last] - self.missed[first]
        return cost - (cost - 4).clip(0) / 2


def _by_phase(usual: float, **costs: float) -> Floats:
    """The last entry is that of an unknown phase."""
    return np.array([*(costs.get(c.quantity, usual) for c in CLASSES), 0.0])


_AS_MOTHER = _by_phase(5, g1=3, g1_s=1, s_g2_m=-0.7, mitotic=-3)
_AS_DAUGHTER = _by_phase(5, g1=-0.7, g1_s=1, s_g2_m=1, mitotic=2)


def _change_cost(change: Floats | float, scale: Floats | float) -> Floats:
    """Of a t distribution with three degrees of freedom."""
    return np.log(2.72 * scale) + 2 * np.log1p((change / scale) ** 2 / 3)


def _model(film: Film, links: tuple[Ints, Ints] | None) -> _Model:
    """From the links between neighbouring looks, or from none."""
    counts = np.diff(film.starts)
    beside = np.pad(counts, 1, "edge")
    lacking = 1 - counts / np.minimum(beside[:-2], beside[2:]).clip(1)
    missed = np.append(0, -np.log(lacking.clip(_LEAST_MISSED, 1)).cumsum())
    classes, features = len(CLASSES) + 1, film.features
    pairs = 0.3 + 10 * np.eye(classes)
    pairs[[G1, G1_S], [G1_S, G1_S + 1]] = 2
    changes = np.full(features.shape[1], 0.15)
    if links is not None:
        np.add.at(pairs, (film.phase[links[0]], film.phase[links[1]]), 1)
        changes = _spreads(features[links[1]] - features[links[0]], 0.03)
    after = pairs / pairs.sum(1, keepdims=True)
    share = (np.bincount(film.phase % classes, minlength=classes) + 1) / (len(film) + 1)
    transitions = np.log(share / after).clip(-1, 4)
    transitions[-1] = transitions[:, -1] = 0
    centred = features - _medians(features)
    surprise = _change_cost(centred, _spreads(centred, 0.1))
    motion = Motion.guessed(film) if links is None else Motion.learnt(film, *links)
    return _Model(film, motion, missed, transitions, changes, surprise)


def _medians(values: Floats) -> Floats:
    """Of each column; NaN if nothing in it is known."""
    known = (column[np.isfinite(column)] for column in values.T)
    return np.array([np.median(column) if len(column) else np.nan for column in known])


def _spreads(values: Floats, least: float) -> Floats:
    return np.maximum(1.3 * _medians(abs(values)), least)


def link_film(film: Film) -> Links:
    """Of two looks or more."""
    film = without_jumps(film)
    model, rows = _model(film, None), np.arange(len(film))
    after, unsure = np.full(len(film), UNKNOWN), rows[:0]
    before = after
    too_young: Floats = np.zeros(len(film))
    for number in range(_PASSES):
        source, target = _candidates(model, unsure)
        as_same, as_daughter = (
            model.link(source, target),
            model.daughter(source, target),
        )
        dividing = model.dividing(source) + too_young[source]
        cost = np.minimum(as_same, as_daughter + dividing)
        appearing, end, false = model.ends()
        start = appearing.copy()
        if number:
            second = _as_second(model, after, source, target, as_daughter + dividing)
            np.minimum.at(start, target, second + 1)
        gain = np.append(end[source] + start[target] - cost, start + end - false)
        chosen = best_matching(
            len(film), np.append(source, rows), np.append(target, rows), gain
        )
        is_cell = chosen < len(source)
        linked = np.flatnonzero(is_cell & (chosen >= 0))
        after, before = np.full((2, len(film)), UNKNOWN)
        after[linked] = target[chosen[linked]]
        before[after[linked]] = linked
        is_cell &= (after >= 0) | (before >= 0) | (film.look == len(film.hours) - 1)
        orphan = np.flatnonzero(is_cell[target] & (before[target] < 0))
        mother, daughter = source[orphan], target[orphan]
        second = as_daughter[orphan] + model.dividing(mother)
        second = _as_second(model, after, mother, daughter, second)
        too_young = _attach(
            film.times, before, after, mother, daughter, appearing[daughter] - second
        )
        is_step = film.look[after[linked]] == film.look[linked] + 1
        steps = linked[is_step], after[linked[is_step]]
        if not is_step.any():
            return Links(before, is_cell, np.ones(len(film)), np.inf)
        misses = lengths(model.motion.misses(film, *steps))
        if number < _PASSES - 1:
            unsure = np.setdiff1d(
                rows, steps[0][misses < 2.5 * np.median(misses) + 0.05]
            )
            film = without_jitter(film, *steps)
            model = _model(film, steps)
    doubt = _doubts((before, after), (source, target, cost), appearing, end)
    crowding = float(np.median(misses / film.spacing[steps[0]].clip(0.5)))
    return Links(before, is_cell & ((after >= 0) | (before >= 0)), doubt, crowding)


def _candidates(model: _Model, unsure: Ints) -> tuple[Ints, Ints]:
    """Every row's nearest in the next look; the unsure ones' in later looks too."""
    film, sources, targets = model.film, [], []
    is_lit = film.phase[unsure] > G1
    for gap in range(1, max(_MOST_MISSED, round(DARK_HOURS / film.interval)) + 2):
        rows = np.arange(len(film)) if gap == 1 else unsure
        if gap > _MOST_MISSED + 1:
            rows = unsure[is_lit]
        reach = 2 + 12 * model.motion.step * gap**0.5
        points = model.motion.expected(film, rows, gap)
        near = film.near(points, film.look[rows] + gap, _CANDIDATES, reach)
        sources.append(rows[np.nonzero(near >= 0)[0]])
        targets.append(near[near >= 0])
    return np.concatenate(sources), np.concatenate(targets)


def _as_second(
    model: _Model, after: Ints, mother: Ints, other: Ints, cost: Floats
) -> Floats:
    """With what it adds that the mother's successor is then a daughter too."""
    mothers = np.flatnonzero(np.bincount(mother, minlength=len(after)) * (after >= 0))
    first, added = after[mothers], np.full(len(after), np.inf)
    as_daughter = model.daughter(mothers, first)
    alone = np.minimum(
        model.link(mothers, first), as_daughter + model.dividing(mothers)
    )
    added[mothers] = as_daughter - alone
    cost = cost + added[mother] + model.sisters(mother, after[mother], other)
    return np.where(after[mother] == other, np.inf, cost)


@kernel
def _attach(
    times: Floats, before: Ints, after: Ints, mother: Ints, daughter: Ints, gain: Floats
) -> Floats:
    """Give second daughters their mothers in `before`, the surest first.

    Returns a cost for each row that is too near a division to divide itself.
    """
    second, too_near = np.full(len(before), -1), np.zeros(len(before))
    for edge in np.argsort(-gain):
        if gain[edge] <= 0:
            break
        row, child = mother[edge], daughter[edge]
        if before[child] >= 0 or second[row] >= 0:
            continue
        near, at = [row], before[row]
        while at >= 0 and times[row] - times[at] < SHORTEST_CYCLE_HOURS:
            near.append(at)
            at = before[at]
        for at in (after[row], child):
            while at >= 0 and times[at] - times[row] < SHORTEST_CYCLE_HOURS:
                near.append(at)
                at = after[at]
        if max([second[at] for at in near]) < 0:
            before[child], second[row] = row, child
            for at in near[1:]:
                too_near[at] = 10
    return too_near


def _doubts(
    links: tuple[Ints, Ints],
    edges: tuple[Ints, Ints, Floats],
    start: Floats,
    end: Floats,
) -> Floats:
    """The odds that each link is cut, or swapped with another, as a share."""
    (before, after), (source, target, cost), rows = links, edges, len(start)
    is_chosen, own = before[target] == source, np.zeros(rows)
    own[target[is_chosen]] = cost[is_chosen]
    order = np.argsort(keys := source * rows + target)
    rival = np.flatnonzero(~is_chosen & (before[target] >= 0))
    freed, orphaned = before[target[rival]], after[source[rival]]
    wanted = freed * rows + orphaned
    swap = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    apart = end[freed] + start[orphaned]
    mended = np.where(keys[swap] == wanted, np.minimum(cost[swap], apart), apart)
    rest = np.where(
        orphaned < 0, end[freed] - end[source[rival]], mended - own[orphaned]
    )
    extra = cost[rival] - own[target[rival]] + rest
    odds = np.bincount(target[rival], np.exp(-extra.clip(-5)), rows)
    odds = odds + np.exp(-(start + end[before] - own).clip(-5))
    return np.where(before >= 0, odds / (1 + odds), 0)
