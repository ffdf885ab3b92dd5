"""How well the policies choose. The figures in docs/benchmarks.md come from here."""

import numpy as np
import pytest

import wellpilot
from builders import TABLES, table_of
from families import FAMILIES, error_of_straight_lines, family

DESIGNS = {
    "adaptive": {},
    "whittle": {"policy": "whittle"},
    "myopic": {"policy": "myopic"},
    "whittle-exact": {"policy": "whittle-exact"},
    "whittle-exact, refitted": {"policy": "whittle-exact", "refit": True},
    "stay-on-best": {"policy": "stay-on-best"},
}


def regret(table, scans, options):
    played = [
        wellpilot.replay(table, calibration_scans=scans, wells_per_round=n, **options)
        for n in (1, 4, 8)
    ]
    assert all(len(p.rounds) == table.scans - scans for p in played)
    return np.mean([p.relative_regret for p in played])


@pytest.mark.parametrize("design", DESIGNS)
def test_regret(shared, report, design):
    for name, scans in TABLES:
        table = wellpilot.read_counts(shared / f"data/counts/{name}.csv")
        report(f"{design}, {name}", regret(table, scans, DESIGNS[design]))
    fresh = [table_of(family(name, seed)) for name in FAMILIES for seed in (200, 201)]
    report(
        f"{design}, simulated", np.mean([regret(t, 3, DESIGNS[design]) for t in fresh])
    )


@pytest.mark.parametrize(("name", "scans"), TABLES)
def test_tracking(shared, report, name, scans):
    table = wellpilot.read_counts(shared / f"data/counts/{name}.csv")
    options = {"calibration_scans": scans, "wells_per_round": len(table.wells) // 4}
    error, covered = wellpilot.replay(table, goal="track", **options).curve_check
    smoothed, _ = wellpilot.replay(table, policy="round-robin", **options).curve_check
    assert 0.8 <= covered <= 0.97
    report(
        f"{name}: track over straight lines",
        error / error_of_straight_lines(table, **options),
    )
    report(f"{name}: track over round robin, same estimator", error / smoothed)
    report(f"{name}: coverage", covered, "0.8 to 0.97")
