"""One field's unbroken looks, and how its nuclei move from each to the next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wellpilot.base.arrays import Array, Floats, Ints
from wellpilot.measure.tracks.matching import nearest

_FLOW_NEIGHBOURS, _FLOW_REACH = 6, 5
_LEAST_STEP = 0.03
"""Of a nucleus's width: no centre is known better."""
_FREEDOM = 4.0
"""Of the t distribution of steps, whose tails are heavy."""
_MEDIAN_STEP = (_FREEDOM * (2 ** (2 / _FREEDOM) - 1)) ** 0.5
_VOTERS, _FARTHEST_SHIFT = 200, 8


@dataclass(frozen=True, eq=False)
class Film:
    """A row a nucleus, sorted by look and then by y. Lengths are in nucleus widths."""

    hours: Floats
    """Of each look."""
    look: Ints
    places: Floats
    """(y, x), less the stage's error once that is known."""
    inset: Floats
    """How far each lies from the image's edge."""
    area: float
    """Of the image."""
    features: Floats
    """Logarithms of the area and of any brightnesses; NaN where unknown."""
    phase: Array

    def __len__(self) -> int:
        return len(self.look)

    @cached_property
    def starts(self) -> Ints:
        return np.searchsorted(self.look, np.arange(len(self.hours) + 1))

    @cached_property
    def interval(self) -> float:
        return float(np.median(np.diff(self.hours)))

    @cached_property
    def times(self) -> Floats:
        """The hours of each row."""
        return self.hours[self.look]

    def near(
        self, points: Floats, looks: Ints, count: int, reach: float = np.inf
    ) -> Ints:
        return nearest(self.places, self.starts, points, looks, count, reach)

    @cached_property
    def neighbours(self) -> Ints:
        return self.near(self.places, self.look, _FLOW_NEIGHBOURS + 1)[:, 1:]

    @cached_property
    def spacing(self) -> Floats:
        """Each row's distance to its nearest neighbour; infinite without any."""
        return self.distances(self.places, self.neighbours[:, 0])

    def distances(self, points: Floats, rows: Ints) -> Floats:
        return np.where(rows < 0, np.inf, lengths(self.places[rows] - points))

    def shifted(self, steps: Floats) -> "Film":
        """Without these common steps from each look to the next."""
        drift = np.vstack([[0, 0], steps.cumsum(0)[:-1]])
        return replace(self, places=self.places - drift[self.look])


def lengths(vectors: Floats) -> Floats:
    """Of rows of (y, x)."""
    return np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2)


def without_jumps(film: Film) -> Film:
    """Less the stage's errors that are too large for nearest neighbours to show."""
    nearest_next = film.near(film.places, film.look + 1, 1)[:, 0]
    is_far = film.distances(film.places, nearest_next) > np.minimum(film.spacing / 3, 1)
    counts, steps = np.diff(film.starts), np.zeros((len(film.hours), 2))
    far = np.bincount(film.look, is_far, len(counts))
    for look in np.flatnonzero((2 * far > counts)[:-1] & (counts[:-1] >= 4)):
        points = film.places[film.starts[look] : film.starts[look + 1]]
        points = np.ascontiguousarray(points[:: 1 + len(points) // _VOTERS])
        looks = np.full(len(points), look + 1)
        rows = film.near(points, looks, 48, _FARTHEST_SHIFT)
        moves = (film.places[rows] - points[:, None])[rows >= 0]
        if shift := _commonest(moves, len(points)):
            steps[look] = shift
    return film.shifted(steps) if steps.any() else film


def _commonest(moves: Floats, voters: int) -> tuple[float, float] | None:
    """The move that half of the nuclei share, to within half a width."""
    side = 4 * _FARTHEST_SHIFT + 1
    y, x = (2 * (moves + _FARTHEST_SHIFT)).astype(int).T
    votes = np.bincount(y * side + x, minlength=side**2).reshape(side, side)
    votes = votes[1:, 1:] + votes[:-1, 1:] + votes[1:, :-1] + votes[:-1, :-1]
    top, left = np.unravel_index(votes.argmax(), votes.shape)
    agreeing = moves[(abs(y - top - 0.5) < 1) & (abs(x - left - 0.5) < 1)]
    by_chance = len(moves) / votes.astype(bool).sum().clip(1) * 4
    if len(agreeing) < max(voters / 2, 4, by_chance + 2 * by_chance**0.5):
        return None
    return tuple(np.median(agreeing, 0))


def without_jitter(film: Film, source: Ints, target: Ints) -> Film:
    """Less what all nuclei of a look share, as far as that is more than chance."""
    steps, look = film.places[target] - film.places[source], film.look[source]
    looks, most = len(film.hours), 3 * np.median(lengths(steps)) + _LEAST_STEP
    steps, counts = steps.clip(-most, most), np.bincount(look, minlength=looks)
    means = np.column_stack([np.bincount(look, s, looks) for s in steps.T])
    means = means / counts.clip(1)[:, None]
    own = ((steps - means[look]) ** 2).sum() / max(len(steps) - (counts > 0).sum(), 1)
    by_chance = own / counts.clip(1)
    shared = np.mean(((means**2).sum(1) - by_chance)[counts > 0]).clip(0)
    weight = shared / (shared + by_chance + 1e-12) * (counts > 2)
    return film.shifted(means * weight[:, None])


@dataclass(frozen=True, eq=False)
class Motion:
    """What each nucleus's neighbours, and its own track, tell of its next step."""

    flow: Floats
    """By row, for each interval."""
    ahead: Floats
    """What a row's last step adds to its next."""
    behind: Floats
    """What a row's next step adds to its last."""
    step: float
    """The scale of what is left to chance in one interval."""
    pace: tuple[Floats, Floats]
    """By row, the variance of its earlier and of its later steps, over the usual."""

    @classmethod
    def guessed(cls, film: Film) -> "Motion":
        """Before any link is known."""
        rows = film.near(film.places, film.look + 1, 1)[:, 0]
        steps = film.distances(film.places, rows)[rows >= 0]
        step = float(np.median(steps)) / _MEDIAN_STEP if len(steps) else 1
        still, usual = np.zeros((len(film), 2)), np.ones(len(film))
        return cls(still, still, still, max(step, _LEAST_STEP), (usual, usual))

    @classmethod
    def learnt(cls, film: Film, source: Ints, target: Ints) -> "Motion":
        """From links between neighbouring looks."""
        steps = film.places[target] - film.places[source]
        most = 4 * np.median(lengths(steps)) + _LEAST_STEP
        tame = steps * np.minimum(1, most / (lengths(steps) + 1e-9))[:, None]
        flow = _flow(film, source, tame)
        flow *= _slope(flow[source], tame)
        ahead, behind = np.zeros((2, len(film), 2))
        ahead[target] = behind[source] = own = tame - flow[source]
        persistence = _slope(ahead[source] + behind[target], own)
        ahead, behind = persistence * ahead, persistence * behind
        misses = lengths(steps - flow[source] - ahead[source] - behind[target])
        step = max(float(np.median(misses)) / _MEDIAN_STEP, _LEAST_STEP)
        ratios = (misses / step / _MEDIAN_STEP).clip(0.4, 4)
        paces = (
            _pace(len(film), target, source, ratios),
            _pace(len(film), source, target, ratios),
        )
        return cls(flow, ahead, behind, step, paces)

    def expected(self, film: Film, rows: Ints, gap: int) -> Floats:
        """Where these rows should be so many looks later."""
        return film.places[rows] + gap * self.flow[rows] + self.ahead[rows]

    def misses(self, film: Film, source: Ints, target: Ints) -> Floats:
        """How far each link ends from where it was expected to."""
        gap = (film.look[target] - film.look[source])[:, None]
        expected = film.places[source] + gap * self.flow[source] + self.ahead[source]
        return film.places[target] - self.behind[target] - expected

    def variance(self, film: Film, source: Ints, target: Ints) -> Floats:
        """Cells keep their course a while, so it grows faster than the time."""
        intervals = (film.times[target] - film.times[source]) / film.interval
        pace = np.sqrt(self.pace[0][source] * self.pace[1][target])
        return self.step**2 * pace * intervals.clip(0.5) ** 1.3


def step_cost(squares: Floats, variance: Floats | float) -> Floats:
    """Minus the logarithm of the density of steps of these squared lengths."""
    tail = (_FREEDOM / 2 + 1) * np.log1p(squares / (_FREEDOM * variance))
    return np.log(2 * np.pi * variance) + tail


def _flow(film: Film, source: Ints, steps: Floats) -> Floats:
    """The mean step of each row's neighbours, without its own."""
    known = np.zeros((len(film) + 1, 3))
    known[source] = np.column_stack([steps, np.ones(len(steps))])
    sums = np.zeros((len(film), 3))
    for rows in film.neighbours.T:
        weight = np.exp(-film.distances(film.places, rows) * 2 / _FLOW_REACH)
        sums += known[rows] * weight[:, None]
    return sums[:, :2] / (sums[:, 2:] + 0.2)


def _slope(cause: Floats, effect: Floats) -> float:
    return float(np.clip((cause * effect).sum() / ((cause**2).sum() + 1e-9), 0, 1.2))


def _pace(rows: int, at: Ints, onward: Ints, ratios: Floats) -> Floats:
    """From the four steps on one side of each row, drawn toward the usual."""
    sums, further = np.zeros(rows + 1), np.full(rows + 1, rows)
    sums[at], further[at] = np.log(ratios), onward
    for _ in range(2):
        sums, further = sums + sums[further], further[further]
    return np.exp(2 * sums[:-1] / 6)
