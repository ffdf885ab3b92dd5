"""How well the policies choose. The figures in docs/benchmarks.md come from here."""

from pathlib import Path

import numpy as np
import pytest

import wellpilot
from builders import TABLES, table_of
from families import FAMILIES, error_of_straight_lines, family

PAGE = Path(__file__).parents[2] / "docs/benchmarks.md"
DESIGNS = {
    "adaptive": {},
    "whittle": {"policy": "whittle"},
    "myopic": {"policy": "myopic"},
    "whittle-exact": {"policy": "whittle-exact"},
    "whittle-exact --refit": {"policy": "whittle-exact", "refit": True},
    "stay-on-best": {"policy": "stay-on-best"},
}


def regret(table, scans, options):
    played = [
        wellpilot.replay(table, calibration_scans=scans, wells_per_round=n, **options)
        for n in (1, 4, 8)
    ]
    assert all(len(p.rounds) == table.scans - scans for p in played)
    return np.mean([p.relative_regret for p in played])


def published(design):
    """Its row in the manual: each real table, their mean, and the simulated plates."""
    lines = PAGE.read_text(encoding="utf-8").splitlines()
    row = next(line for line in lines if line.startswith(f"| `{design}` |"))
    return [float(cell.strip(" *")) for cell in row.split("|")[2:-1]]


@pytest.mark.parametrize("design", DESIGNS)
def test_regret_on_real_plates(shared, report, design):
    found = []
    for name, scans in TABLES:
        table = wellpilot.read_counts(shared / f"data/counts/{name}.csv")
        found.append(regret(table, scans, DESIGNS[design]))
        report(f"{design}, {name}", found[-1])
    assert [*found, np.mean(found)] == pytest.approx(published(design)[:-1], abs=0.01)


@pytest.mark.parametrize("design", DESIGNS)
def test_regret_on_simulated_plates(report, design):
    fresh = [table_of(family(name, seed)) for name in FAMILIES for seed in (200, 201)]
    found = np.mean([regret(table, 3, DESIGNS[design]) for table in fresh])
    report(f"{design}, simulated", found)
    assert found == pytest.approx(published(design)[-1], abs=0.01)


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
