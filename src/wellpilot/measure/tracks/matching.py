"""Neighbours within a scan, and the best matching over a whole film.

scipy has both, but a tree for every scan costs more than all the rest of tracking, and
its sparse assignment takes a time that grows with the square of the rows.
"""

import heapq

import numpy as np

from wellpilot.base.arrays import Array, Floats, Ints
from wellpilot.base.parallel import kernel


@kernel
def nearest(
    places: Floats, starts: Ints, points: Floats, looks: Ints, count: int, reach: float
) -> Ints:
    """For each point, the nearest rows of its look, nearest first; -1 beyond them.

    The rows of look n begin at `starts[n]`, and are sorted by y.
    """
    found, best = np.full((len(points), count), -1, np.intp), np.empty(count)
    for n in range(len(points)):
        if not 0 <= looks[n] < len(starts) - 1:
            continue
        first, stop, (y, x) = starts[looks[n]], starts[looks[n] + 1], points[n]
        middle = first + np.searchsorted(places[first:stop, 0], y)
        best[:] = reach**2
        for row, end, step in ((middle, stop, 1), (middle - 1, first - 1, -1)):
            while row != end and (places[row, 0] - y) ** 2 < best[-1]:
                square, at = (
                    (places[row, 0] - y) ** 2 + (places[row, 1] - x) ** 2,
                    count,
                )
                while at and square < best[at - 1]:
                    if at < count:
                        best[at], found[n, at] = best[at - 1], found[n, at - 1]
                    at -= 1
                if at < count:
                    best[at], found[n, at] = square, row
                row += step
    return found


def best_matching(rows: int, source: Ints, target: Ints, gain: Floats) -> Ints:
    """For each source its edge, or -1, so that the gains add up to the most.

    No target is taken twice. Sources and targets are both numbered below `rows`.
    """
    edges = np.flatnonzero(gain > 0)
    edges = edges[np.argsort(source[edges], kind="stable")]
    starts = np.searchsorted(source[edges], np.arange(rows + 1))
    chosen = _shortest_paths(starts, target[edges], gain[edges].astype(float))
    return np.append(edges, -1)[chosen]


@kernel
def _shortest_paths(starts: Ints, target: Ints, gain: Array) -> Ints:  # noqa: C901
    """The Hungarian method. A search ends near where it began, so a film is linear."""
    rows = len(starts) - 1
    chosen, owner = np.full(rows, -1, np.intp), np.full(rows, -1, np.intp)
    price, distance = np.zeros(rows), np.full(rows, np.inf)
    by_row, by_edge = np.zeros(rows, np.intp), np.zeros(rows, np.intp)
    heap, reached = [(0.0, 0)], [0]
    for first in range(rows):
        heap.clear()
        reached.clear()
        row, offset, least, dropped, free = first, 0.0, 0.0, first, -1
        while row >= 0:
            for edge in range(starts[row], starts[row + 1]):
                column = target[edge]
                length = offset - gain[edge] + price[column]
                if length < min(distance[column] - 1e-9, least):
                    if distance[column] == np.inf:
                        reached.append(column)
                    distance[column], by_row[column], by_edge[column] = (
                        length,
                        row,
                        edge,
                    )
                    heapq.heappush(heap, (length, column))
            row = -1
            while heap and heap[0][0] < least and row < 0:
                length, column = heapq.heappop(heap)
                if length > distance[column]:
                    continue
                if owner[column] < 0:
                    least, free = length, column
                    break
                row = owner[column]
                offset = length + gain[chosen[row]] - price[column]
                if offset < least:  # this row would do better to go without
                    least, dropped = offset, row
        for column in reached:
            price[column] += max(0.0, least - distance[column])
            distance[column] = np.inf
        if free < 0 and dropped != first:
            free, chosen[dropped] = target[chosen[dropped]], -1
        while free >= 0:
            row, given_up = by_row[free], chosen[by_row[free]]
            owner[free], chosen[row] = row, by_edge[free]
            free = -1 if row == first else target[given_up]
    return chosen
