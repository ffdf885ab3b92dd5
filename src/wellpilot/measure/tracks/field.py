"""Following the cells of one field: which looks make a film, and what links them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wellpilot.base.arrays import Array, Bools, Floats, Ints
from wellpilot.base.errors import WellpilotError
from wellpilot.base.parallel import kernel
from wellpilot.data.nuclei import MEAN, Columns
from wellpilot.data.quantities import G1, G1_S, MITOTIC, S_G2_M, UNKNOWN
from wellpilot.measure.tracks.film import Film
from wellpilot.measure.tracks.linking import DARK_HOURS, link_film

NO_CELL = -2
"""In place of a predecessor, for a nucleus that is on no track."""
LONGEST_INTERVAL = 3.0
"""Hours. In more, a cell may divide and its daughters part unseen."""
MOST_CROWDING = 0.28
_SHORTEST_FILM_HOURS, _LEAST_LOOKS = 6.0, 3
_SHRUNKEN = 0.75


class FilmSpan(NamedTuple):
    """Unbroken looks at one field."""

    first_scan: int
    last_scan: int
    interval: float
    crowding: float
    """Over `MOST_CROWDING`, its cells cannot be followed."""


class FieldLinks(NamedTuple):
    """By row of the field's nuclei."""

    before: Array
    """The row of the last sighting, be it the mother's; or `UNKNOWN` or `NO_CELL`."""
    is_birth: Bools
    doubt: Array
    """Of the link to `before`, in per cent."""


@dataclass(frozen=True, eq=False)
class TrackJob:
    """All that a worker needs."""

    name: str
    columns: Columns
    hours: Floats
    scans: Ints
    """Those with a usable image."""
    width: float
    shape: tuple[int, ...]
    """Of an image; empty if that is not known."""
    shortest: float
    """Hours. Shorter films, such as a run's calibration, are not followed."""


def films_among(scans: Ints, hours: Floats, shortest: float = 0) -> list[Ints]:
    """The scans of each film. A look or two may be missing, but no long time."""
    if len(scans) < _LEAST_LOOKS:
        return []
    gaps = np.diff(hours[scans])
    usual = float(np.quantile(gaps, 0.25, method="lower"))
    longest = min(max(2.1 * usual, min(1.05, 4.1 * usual)), LONGEST_INTERVAL + 0.01)
    parts = np.split(scans, np.flatnonzero(gaps > longest) + 1)
    return [p for p in parts if len(p) >= _LEAST_LOOKS and np.ptp(hours[p]) >= shortest]


def shortest_film(usable: Bools, hours: Floats) -> float:
    """For a plate with these images, by (well, field, scan)."""
    patterns = np.unique(usable.reshape(-1, len(hours)), axis=0)
    films = (f for p in patterns for f in films_among(np.flatnonzero(p), hours))
    return min(
        _SHORTEST_FILM_HOURS,
        max((float(np.ptp(hours[f])) for f in films), default=0) / 2,
    )


def insets(columns: Columns, shape: tuple[int, ...]) -> tuple[Floats, float]:
    """Each row's distance to the image's edge, and the image's area."""
    places = np.column_stack([columns["y"], columns["x"]]).astype(float)
    if not len(places):
        return np.zeros(0), 0.0
    low, high = (0, np.array(shape)) if shape else (places.min(0), places.max(0))
    return np.minimum(places - low, high - places).min(1), float(np.prod(high - low))


def track_field(job: TrackJob, *_: Any) -> tuple[FieldLinks, list[FilmSpan]]:
    """Link each of its films, or take the tracks that it came with."""
    columns, spans = job.columns, []
    rows = len(columns["scan"])
    links = FieldLinks(
        np.full(rows, NO_CELL, np.int32), np.zeros(rows, bool), np.zeros(rows, np.uint8)
    )
    if "cell" in columns:
        _take_given(job, links)
        if len(job.scans) > 1:
            interval = float(np.median(np.diff(job.hours[job.scans])))
            spans.append(FilmSpan(job.scans[0], job.scans[-1], interval, 0))
        return links, spans
    for scans, own, film in _films(job):
        found = link_film(film) if len(film) else None
        crowding = found.crowding if found else 0
        spans.append(FilmSpan(scans[0], scans[-1], film.interval, crowding))
        if found and crowding <= MOST_CROWDING:
            before, is_birth = _with_births(film, _through_mitosis(film, found.before))
            before = np.where(before < 0, UNKNOWN, own[before])
            links.before[own] = np.where(found.is_cell, before, NO_CELL)
            links.is_birth[own], links.doubt[own] = is_birth, 100 * found.doubt
    return links, spans


def _films(job: TrackJob) -> Iterator[tuple[Ints, Ints, Film]]:
    """The scans, the rows and the film."""
    columns, (inset, area) = job.columns, insets(job.columns, job.shape)
    for scans in films_among(job.scans, job.hours, job.shortest):
        rows = np.flatnonzero(np.isin(columns["scan"], scans))
        rows = rows[np.lexsort((columns["y"][rows], columns["scan"][rows]))]
        sizes = [columns["area"][rows] if "area" in columns else np.ones(len(rows))]
        means = [values[rows] for n, values in columns.items() if n.startswith(MEAN)]
        with np.errstate(all="ignore"):
            features = np.log(np.column_stack([*sizes, *means]).astype(float))
        features[~np.isfinite(features) | (features == features[:1]).all(0)] = np.nan
        features[columns["phase"][rows] == MITOTIC] = (
            np.nan
        )  # they are the whole cell's
        film = Film(
            job.hours[scans],
            np.searchsorted(scans, columns["scan"][rows]),
            np.column_stack([columns["y"][rows], columns["x"][rows]])
            / np.float64(job.width),
            inset[rows] / job.width,
            max(area / job.width**2, 25),
            features,
            columns["phase"][rows],
        )
        yield scans, rows, film


def _through_mitosis(film: Film, before: Ints) -> Ints:
    """A daughter that is seen alone, and has not yet halved, is still the mother."""
    before, area, rows = before.copy(), film.features[:, 0], np.arange(len(before))
    after = np.full(len(before) + 1, UNKNOWN)
    after[before] = rows  # of two daughters, the later
    for first in np.flatnonzero((before >= 0) & (after[before] != rows)):
        row, second, usual = first, after[before[first]], area[before[first]]
        while (
            after[row] >= 0
            and film.look[row] < film.look[second]
            and (film.phase[row] == MITOTIC or area[row] > usual)
        ):
            before[second], row = row, after[row]
    return before


def _with_births(film: Film, before: Ints) -> tuple[Ints, Bools]:
    """A track that goes back to G1 has divided with one daughter seen, or is broken."""
    children = np.bincount(before[before >= 0], minlength=len(before) + 1)
    is_birth = children[before] > 1
    is_back = _returns_to_g1(
        before, is_birth, children, film.phase, film.times, max(2.5, 1 / film.interval)
    )
    area = film.features[:, 0]
    has_divided = film.look - film.look[before] > 1
    has_divided |= film.phase[before] == MITOTIC
    has_divided |= area - area[before] < np.log(_SHRUNKEN)
    before = np.where(is_back & ~has_divided, UNKNOWN, before)
    return before, is_birth | (is_back & has_divided)


@kernel
def _returns_to_g1(
    before: Ints,
    is_birth: Bools,
    children: Ints,
    phase: Array,
    times: Floats,
    bar: float,
) -> Bools:
    """By the Viterbi algorithm: a return must explain more than `bar` phase calls."""
    costs, has_switched = (
        np.zeros((len(before), 2)),
        np.zeros((len(before), 2), np.bool_),
    )
    for row in range(len(before)):
        if before[row] >= 0 and not is_birth[row]:
            in_g1, later = costs[before[row]]
            has_switched[row, 0], has_switched[row, 1] = (
                later + bar < in_g1,
                in_g1 + 0.5 < later,
            )
            costs[row, 0], costs[row, 1] = (
                min(in_g1, later + bar),
                min(later, in_g1 + 0.5),
            )
        costs[row, 0] += phase[row] in (G1_S, S_G2_M, MITOTIC)
        costs[row, 1] += phase[row] == G1
    is_back = np.zeros(len(before), np.bool_)
    for last in np.flatnonzero(children[:-1] != 1):
        row, state = int(last), int(costs[last, 1] < costs[last, 0])
        while before[row] >= 0 and not is_birth[row]:
            if has_switched[row, state]:
                # In mitosis, geminin goes before the daughters can be told apart.
                is_mitosis = (
                    children[last] > 1 and times[last] - times[row] < DARK_HOURS
                )
                is_back[row], state = state == 0 and not is_mitosis, 1 - state
            row = before[row]
    return is_back


def _take_given(job: TrackJob, links: FieldLinks) -> None:
    cell, parent, scan = (job.columns[name] for name in ("cell", "parent", "scan"))
    rows = np.flatnonzero((cell >= 0) & np.isin(scan, job.scans))
    if not len(rows := rows[np.argsort(cell[rows], kind="stable")]):
        return
    names, firsts = np.unique(cell[rows], return_index=True)
    links.before[rows] = np.append(UNKNOWN, rows[:-1])
    named = np.maximum.reduceat(parent[rows], firsts)
    mother = np.searchsorted(names, named).clip(max=len(names) - 1)
    lasts, is_born = rows[np.append(firsts[1:], len(rows)) - 1], names[mother] == named
    links.before[rows[firsts]] = np.where(is_born, lasts[mother], UNKNOWN)
    links.is_birth[rows[firsts]] = is_born
    for row in rows[
        (links.before[rows] >= 0) & (scan[links.before[rows]] >= scan[rows])
    ]:
        how = "before its parent is gone" if links.is_birth[row] else "twice"
        raise WellpilotError(
            f"In {job.name}, cell {cell[row]} is seen {how}, at "
            f"{job.hours[scan[row]]:g} h. Give each cell a number of its own from "
            "birth to division; or remove the columns cell and parent, and Wellpilot "
            "links the nuclei."
        )
