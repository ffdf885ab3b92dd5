"""The hours of a plate's scans, and which time stamps belong to one scan."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wellpilot.base.arrays import Array, Floats, Ints
from wellpilot.base.messages import under
from wellpilot.data.account import Basis

_SET_INTERVAL = "so a step is taken as 1 h. Give the scan interval" + under("interval")


class Timeline(NamedTuple):
    """Hours from the first scan. Unless `timed`, they are steps."""

    hours: Floats
    timed: bool
    basis: Basis


def timeline(
    stamps: Sequence[float | None], numbers: Sequence[float | None], where: str
) -> Timeline:
    """A scan with no stamp is placed by its neighbours. Skipped numbers stay gaps."""
    hours, steps = np.array(stamps, float), _steps(numbers)
    known = np.flatnonzero(np.isfinite(hours))
    if len(hours) == 1:
        return Timeline(steps, True, Basis("stated", "one scan"))
    if len(known) < 2:
        basis = Basis("guessed", "the files hold none, " + _SET_INTERVAL)
        return Timeline(steps, False, basis)
    if (np.diff(hours[known]) <= 0).any():
        text = "those in the files do not rise from scan to scan, " + _SET_INTERVAL
        return Timeline(steps, False, Basis("guessed", text))
    step = np.median(np.diff(hours[known]) / np.diff(steps[known]))
    beyond = steps - steps.clip(steps[known[0]], steps[known[-1]])
    hours = np.interp(steps, steps[known], hours[known]) + step * beyond
    if unstamped := len(hours) - len(known):
        where += f"; scans without one ({unstamped}) are placed by their neighbours"
    return Timeline((hours - hours[0]).round(7), True, Basis("stated", where))


def at_interval(hours: Floats, timed: bool, interval: float) -> Floats:
    """Scans this far apart, but for those that were skipped."""
    if not timed or len(hours) < 2:
        return hours * interval
    waits = np.diff(hours)
    steps = (waits / np.quantile(waits, 0.5, method="lower")).round().clip(1)
    return np.append(0, steps.cumsum()) * interval


def _steps(numbers: Sequence[float | None]) -> Floats:
    steps = np.array(numbers, float)
    if len(steps) < 2 or not (np.diff(steps) > 0).all() or np.isinf(steps).any():
        return np.arange(len(steps), dtype=float)
    return (steps - steps[0]) / np.diff(steps).min()


def ranks(values: Array) -> tuple[Array, Ints]:
    """As `np.unique` with its inverse, in a third of the memory."""
    distinct = np.unique(values)
    return distinct, distinct.searchsorted(values)


def scans_of(times: Floats, image: Ints) -> tuple[Floats, Ints]:
    """The scans' hours, and the scan of each look at an image, numbered from 0.

    Looks join a scan only if none then moves by over half a step.
    """
    hours, moment = ranks(times)
    pauses = np.diff(hours)
    # Then the times are a schedule, which may well visit other wells in each round.
    has_one_clock = np.bincount(moment).max() > (image.max() + 1) / 2
    if not pauses.size or (has_one_clock and pauses.min() >= pauses.max() / 4):
        return hours, moment
    earlier, later = _revisits(moment, image)
    if not earlier.size:
        return hours, moment
    waits = hours[later] - hours[earlier]
    step = float(waits.min() if has_one_clock else np.median(waits))
    longest = step / 2 if has_one_clock else step
    scan = _cut_at_pauses(hours, earlier, later, longest)[moment]
    if not has_one_clock:
        # A microscope that never rests leaves no pause between its passes.
        for other in (
            _by_place_in_pass(times, image, step),
            _cut_at_revisits(hours, earlier, later, step)[moment],
        ):
            if other is not None and scan.max() > 1.2 * other.max():
                scan = other
    dated = hours_of_scans(times, scan, step)
    return (hours, moment) if dated is None else (dated, scan)


def hours_of_scans(times: Floats, scan: Ints, step: float = 0) -> Floats | None:
    """Each scan's start, or its middle if it is long; None if a look would move far."""
    first, last = (np.full(scan.max() + 1, far) for far in (np.inf, -np.inf))
    np.minimum.at(first, scan, times)
    np.maximum.at(last, scan, times)
    if len(first) > 1 and not step:
        step = float(np.median(np.diff(first)))
    longest = (last - first).max()
    hours = first if longest <= step / 2 or not step else (first + last) / 2
    return hours if longest <= (step or 1) and (np.diff(hours) > 0).all() else None


def _revisits(moment: Ints, image: Ints) -> tuple[Ints, Ints]:
    """The moments of each two successive looks at one image."""
    order = np.lexsort((moment, image))
    is_revisit = np.diff(image[order]) == 0
    ordered = moment[order]
    is_revisit &= ordered[:-1] < ordered[1:]
    return ordered[:-1][is_revisit], ordered[1:][is_revisit]


def _cut_at_pauses(hours: Floats, earlier: Ints, later: Ints, longest: float) -> Ints:
    """The longest pauses first, until no scan is too long or sees an image twice."""
    pauses, least = np.diff(hours), longest / 2
    begins = np.append(True, pauses > longest)
    while True:
        scan = np.cumsum(begins) - 1
        is_wrong = hours[np.roll(begins, -1)] - hours[begins] >= longest
        is_wrong[scan[earlier][scan[earlier] == scan[later]]] = True
        if not is_wrong.any() or begins.all():
            return scan
        begins[1:] |= is_wrong[scan[1:]] & (pauses >= least)
        least /= 2


def _by_place_in_pass(times: Floats, image: Ints, step: float) -> Ints | None:
    """Where every pass takes the images in the same order."""
    first = np.full(image.max() + 1, np.inf)
    np.minimum.at(first, image, times)
    starts, start = ranks(times - (first[image] - times.min() + 1e-6) % step)
    scan = np.append(0, np.cumsum(np.diff(starts) > step / 2))[start]
    is_once = len(np.unique(scan * len(first) + image)) == len(scan)
    return scan if is_once and hours_of_scans(times, scan, step) is not None else None


def _cut_at_revisits(hours: Floats, earlier: Ints, later: Ints, step: float) -> Ints:
    last_seen = np.full(len(hours), -1)
    np.maximum.at(last_seen, later, earlier)
    starts = [0]
    for now, before in enumerate(last_seen):
        if before >= starts[-1] or hours[now] - hours[starts[-1]] >= step:
            starts.append(now)
    lengths = [end - start for start, end in pairwise([*starts, len(hours)])]
    return np.arange(len(starts)).repeat(lengths)
