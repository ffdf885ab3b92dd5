"""Verdicts on real wells; pooled intervals, synergy and scaling on simulated ones."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from replicates import grid, replicate, true_values

import wellpilot

EC50S = dict(zip("abcdefgh", np.geomspace(10, 200, 8), strict=True)) | {"idle": None}
SCALING = """
import threading, time, numpy as np, psutil, wellpilot
from replicates import replicate

peak = [0]
def watch():
    while not time.sleep(0.02):
        peak[0] = max(peak[0], psutil.Process().memory_info().rss)
threading.Thread(target=watch, daemon=True).start()
drugs, hours = {f"d{n}": 10 + 5 * n for n in range(45)}, np.linspace(0, 72, 25)
alike = {"hours": hours, "controls": 24}
plates = [replicate(drugs, n, f"line {n // 2}", **alike) for n in range(100)]
for some in (plates[:2], plates[:10], plates):
    start = time.process_time()
    found = wellpilot.screen(some)
    print(time.process_time() - start)
print(peak[0], len(found.drugs))
"""


def test_shams_and_replicates_of_real_plates(shared, monkeypatch, report):
    monkeypatch.syspath_prepend(shared / "tools")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    tool = pytest.importorskip("verdicts")
    plates = tool.plates_in(shared / "data/drug-plates")
    placed = [plate for plate in plates if plate[0].parent.name != "meyer"]
    trials = [
        tool.sham_trials(plates, ["scattered", "alone"]),
        tool.sham_trials(placed, ["edge"]),
    ]
    shams, agreed = (
        tool.sham_scores(pd.concat(trials), ["placing"]),
        tool.replication(plates).loc["all"],
    )
    for name, value in (*shams.stack().items(), *agreed.items()):
        report(name, value)
    assert (
        shams["false"] <= pd.Series({"alone": 0.04, "edge": 0.02, "scattered": 0.02})
    ).all()
    assert shams.covered.min() >= 0.93 and shams.power.min() >= 0.85
    assert agreed.gr_agree >= 0.92 and agreed.gr_width <= 0.4
    assert agreed.ec50_agree >= 0.88 and agreed.ec50_width <= 0.7
    assert agreed.growth_rate_agree >= 0.9 and not agreed.opposite


@pytest.mark.parametrize("plates", [2, 4])
def test_pooled_intervals_hold_the_truth(report, plates):
    held, false = [], []
    for first in range(0, 50 * plates, plates):
        found = wellpilot.screen([replicate(EC50S, first + n) for n in range(plates)])
        drugs = found.drugs.set_index("drug")
        false.append(drugs.verdict["idle"] != "no effect seen")
        for drug, row in drugs.drop("idle").iterrows():
            truth = true_values(EC50S[drug]).items()
            held.append({n: row[f"{n}_low"] <= v <= row[f"{n}_high"] for n, v in truth})
    for name, share in (shares := pd.DataFrame(held).mean()).items():
        report(f"{name} within its interval, {plates} plates", share, "0.95")
    report("an idle drug with a verdict", np.mean(false))
    assert shares.min() >= 0.92


@pytest.mark.parametrize("plates", [1, 3])
def test_independent_drugs_are_seldom_called_synergistic(report, plates):
    def share(extra, grids):
        found = (
            wellpilot.screen([grid(plates * first + n, extra) for n in range(plates)])
            for first in range(grids)
        )
        return np.mean([own.synergy.verdict[0] == "synergistic" for own in found])

    report(
        f"independent, but called synergistic, {plates} plates",
        false := share(0, 100),
        "0.05",
    )
    report("found, if the pair loses a further 0.3 of the growth", share(0.3, 20))
    assert false < 0.05


def test_a_hundred_plates(report, monkeypatch, request):
    monkeypatch.setenv("PYTHONPATH", str(request.config.rootpath / "tests/support"))
    said = subprocess.check_output([sys.executable, "-c", SCALING], text=True)
    _, ten, hundred, peak, drugs = map(float, said.split())
    report(f"100 plates over 10 ({hundred:.0f} s)", hundred / ten, "12")
    report("GB", peak / 1e9, "2")
    assert drugs == 50 * 45 and peak < 2e9
