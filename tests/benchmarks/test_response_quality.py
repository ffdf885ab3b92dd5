"""Curves and steering on the real drug plates, by the independent score."""

import sys

import numpy as np
import pandas as pd
import pytest

import wellpilot

# The share of the wells in a round, and the most regret and curve error on average.
DESIGNS = {
    "round-robin": ({"policy": "round-robin"}, 4, np.inf, 0.9),
    "track": ({"goal": "track"}, 4, np.inf, 0.9),
    "most-active": ({}, 4, np.inf, np.inf),
    "response": ({"goal": "response"}, 4, 0.5, 1.2),
    "response, no survey": ({"goal": "response", "survey": 0}, 8, 0.3, np.inf),
}


@pytest.fixture
def tools(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared / "tools")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return pytest.importorskip("response")


@pytest.mark.parametrize("design", DESIGNS)
def test_on_twelve_drug_plates(shared, tools, tmp_path, report, design):
    options, part, most_regret, most_error = DESIGNS[design]
    scores, files = {}, (tmp_path / "decisions.csv", tmp_path / "curves.csv")
    for plate_map in sorted((shared / "data/drug-plates").glob("*/*.map.csv")):
        table = plate_map.with_name(plate_map.name.replace(".map", ""))
        counts = tools.read_counts(table)
        played = wellpilot.replay(
            table,
            plate_map=plate_map,
            wells_per_round=counts.shape[1] // part,
            **options,
        )
        played.to_frame().to_csv(files[0], index=False)
        played.curves.to_frame().to_csv(files[1], index=False)
        scores[table.stem] = tools.score(counts, pd.read_csv(plate_map), *files)
    scores = pd.DataFrame(scores).T
    for name, values in scores.items():
        report(
            f"{design}: {name} ({values.min():.2f} to {values.max():.2f})",
            values.mean(),
        )
    assert len(scores) == 12
    assert scores.regret.mean() <= most_regret
    assert scores.curves.mean() <= most_error
    assert most_error > 0.9 or scores.curves.max() <= 1.2
    assert scores.coverage.min() >= 0.8
    assert 0.85 <= scores.coverage.mean() <= (0.95 if part == 4 else 0.98)


@pytest.mark.parametrize("goal", ["most-active", "track", "response"])
def test_on_six_plates_of_another_lab(shared, report, goal):
    """Six FUCCI-like plates with their own treatment column, by cell number."""
    scores = []
    for table in sorted((shared / "data/heiser-fucci").glob("*/*.csv")):
        counts = wellpilot.read_counts(table)
        options = {"goal": goal, "wells_per_round": len(counts.wells) // 4}
        played = wellpilot.replay(counts, signal="total", **options)
        scores.append((played.relative_regret, played.curve_check[1]))
    regret, coverage = np.transpose(scores)
    report(f"{goal}: regret", regret.mean())
    report(
        f"{goal}: coverage ({coverage.min():.2f} to {coverage.max():.2f})",
        coverage.mean(),
    )
    assert coverage.mean() >= 0.85
