"""Short paths for the stage. Places are in mm, (well, 2)."""

import numpy as np

from wellpilot.base.arrays import Floats, Ints

_MOST_TO_UNTANGLE = 150
"""Beyond this many wells a serpentine is nearly as short, and much quicker to find."""


def distances(first: Floats, second: Floats) -> Floats:
    """From each of the first places to each of the second."""
    return np.linalg.norm(first[:, None] - second, axis=2)


def path_length(places: Floats) -> float:
    """Through the places in this order, without the way back."""
    return float(np.linalg.norm(np.diff(places, axis=0), axis=1).sum())


def serpentine(places: Floats, wells: Ints) -> Ints:
    """Row by row, every other row backwards."""
    y, x = places[wells].T
    rows = np.unique(y, return_inverse=True)[1]
    return wells[np.lexsort((np.where(rows % 2, -x, x), rows))]


def short_path(places: Floats, wells: Ints) -> Ints:
    """The wells in an order that is short, and no longer than the one given."""
    orders = [serpentine(places, wells), wells]
    if 2 < len(wells) <= _MOST_TO_UNTANGLE:
        orders = [_untangled(places, order) for order in orders]
    return min(orders, key=lambda order: round(path_length(places[order]), 6))


def _untangled(places: Floats, wells: Ints) -> Ints:
    """2-opt: reverse the stretch that saves most, until none saves anything."""
    # A stop at no distance from anywhere closes the path into a loop.
    between = np.pad(distances(places[wells], places[wells]), (1, 0))
    stops = np.arange(len(between))
    while True:
        ahead = np.roll(stops, -1)
        legs = between[stops, ahead]
        swapped = between[np.ix_(stops, stops)] + between[np.ix_(ahead, ahead)]
        saving = np.triu(legs[:, None] + legs - swapped, 2).round(6)
        first, last = divmod(int(saving.argmax()), len(stops))
        if saving[first, last] <= 0:
            return wells[stops[1:] - 1]
        stops[first + 1 : last + 1] = stops[last:first:-1].copy()


def detours(places: Floats, path: Ints, others: Ints) -> Floats:
    """(slot, other): how much longer the path gets with that well before that stop."""
    if not len(path):
        return np.zeros((1, len(others)))
    reach = distances(places[path], places[others])
    legs = np.linalg.norm(np.diff(places[path], axis=0), axis=1)
    return np.vstack([reach[0], reach[:-1] + reach[1:] - legs[:, None], reach[-1]])
