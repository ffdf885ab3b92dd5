"""Plates that change in different ways, as counts by (scan, well)."""

import numpy as np

import wellpilot

FAMILIES = ("steady", "growing", "arrested", "waves", "events", "dying")


def family(name, seed):
    """The size, the level of the counts and their noise all vary with the seed."""
    rng = np.random.default_rng((seed, FAMILIES.index(name)))
    wells, scans = rng.choice([24, 60, 96]), rng.choice([40, 90, 180])
    time = np.linspace(0, 1, scans)[:, None]

    def each(low, high):
        return rng.uniform(low, high, wells)

    def wobble(size, memory, columns=wells):
        path = rng.normal(0, size, (scans, columns))
        for scan in range(1, scans):
            path[scan] = memory * path[scan - 1] + (1 - memory**2) ** 0.5 * path[scan]
        return path

    growth = rng.uniform(0.7, 3) * each(0.6, 1.3)
    some, since = rng.random(wells) < 0.5, (time - each(0.1, 0.7)).clip(0)
    shapes = {
        "steady": 0 * time,
        "growing": -np.log(np.exp(-growth * time) + each(0.03, 0.15)),
        "arrested": growth * (time - some * since)
        + some * each(0, 0.7) * np.tanh(6 * since),
        "waves": 0.5 * time
        + each(0.2, 0.6)
        * np.sin(rng.uniform(8, 22) * time * each(0.9, 1.1) + each(0, 6)),
        "events": (rng.random(wells) < 0.3)
        * each(0.4, 1.3)
        * (since > 0)
        * np.exp(-each(0, 6) * since),
        "dying": growth * time - some * each(3, 8) * since,
    }
    level = np.log(rng.choice([20, 100, 500])) + rng.normal(
        0, rng.uniform(0.1, 0.4), wells
    )
    level = (
        level + shapes[name] + wobble(rng.uniform(0.04, 0.15), rng.uniform(0.8, 0.98))
    )
    mean = np.exp(level + wobble(0.03, 0.7, 1))
    counts = mean + rng.uniform(0.2, 1) * (rng.poisson(mean) - mean)
    return (counts * np.where(rng.random(counts.shape) < 0.004, 0.3, 1)).round()


def error_of_straight_lines(table, **options):
    """Round robin's RMS error on the counts it did not see, with np.interp."""
    seen = wellpilot.replay(table, policy="round-robin", **options).visited
    lines = [
        np.interp(table.hours, table.hours[looks], counts[looks])
        for looks, counts in zip(seen.T, table.counts.T, strict=True)
    ]
    return np.sqrt(np.mean((np.transpose(lines) - table.counts)[~seen] ** 2))
