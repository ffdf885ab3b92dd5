"""Replicate plates whose growth, potency and edges differ, and whose truth is known."""

from itertools import product

import numpy as np

from screens import RATE, table_with
from wellpilot.api.plate_maps import PlateMap
from wellpilot.base.results import Origin
from wellpilot.data.treatments import Content

DOSES = np.geomspace(1, 3000, 8).round(1).tolist()
LEAST = -0.2
"""Of the controls' growth rate, at a saturating dose."""


def relative_rate(dose, ec50):
    return 1 + (LEAST - 1) * dose / (dose + ec50)


def true_values(ec50):
    """GR is a half where the rate is log2(1.5) of the controls'."""
    lost = (1 - np.log2(1.5)) / (1 - LEAST)
    gr = 2 ** relative_rate(np.array(DOSES), ec50) - 1
    area = np.trapezoid(1 - gr) / (len(DOSES) - 1)
    return {
        "gr50": ec50 * lost / (1 - lost),
        "gr_max": gr[-1],
        "gr_aoc": area,
        "ec50": ec50,
    }


def grown(contents, relative, rng, hours=None):
    """In shuffled wells, of which the outer ones grow less."""
    hours = np.linspace(0, 72, 13) if hours is None else hours
    order = rng.permutation(len(contents))
    row, column = np.divmod(np.arange(len(order)), 24)
    is_edge = (row == 0) | (row == row.max()) | (column == 0) | (column == 23)
    own = 1 - 0.08 * is_edge + rng.normal(0, 0.05) * (column / 12 - 1)
    rate = own * np.array(relative)[order] + rng.normal(0, 0.04, len(order))
    rate *= RATE * rng.lognormal(0, 0.1)
    counts = 600 * rng.lognormal(0, 0.2, len(order)) * 2 ** (rate * hours[:, None])
    return table_with([contents[n] for n in order], hours, rng.poisson(counts))


def replicate(ec50s, seed, line="", unit="nM", hours=None, spread=0.2, controls=12):
    """`ec50s` are in nM, by drug; None for one that does nothing."""
    rng, factor = np.random.default_rng(seed), {"nM": 1, "µM": 1e-3}[unit]
    contents = [Content("DMSO", control=True, cell_line=line)] * controls
    relative = [1.0] * controls
    for drug, ec50 in ec50s.items():
        ec50 = ec50 and ec50 * rng.lognormal(0, spread)
        for dose in DOSES:
            contents.append(
                Content(f"{drug} {dose}", drug, dose * factor, unit, cell_line=line)
            )
            relative.append(relative_rate(dose, ec50) if ec50 else 1)
    return grown(contents, relative, rng, hours)


def grid(seed, extra=0.0):
    """Two drugs whose losses of growth add up, and together lose `extra` more."""
    contents, relative = [Content("DMSO", control=True)] * 12, [1.0] * 12
    for a, b in list(product([0, 10, 30, 100, 300], repeat=2))[1:]:
        agents = [agent for agent in (("a", a, "nM"), ("b", b, "nM")) if agent[1]]
        contents.append(
            Content(f"a {a} b {b}", *(part for agent in agents for part in agent))
        )
        relative.append(
            1 - 0.4 * a / (a + 60) - 0.4 * b / (b + 60) - extra * bool(a and b)
        )
    return grown(contents, relative, np.random.default_rng(seed))


def write(folder, name, table):
    """As NAME.csv and NAME.map.csv."""
    folder.mkdir(exist_ok=True)
    table.to_frame()[["well", "hours", "count"]].to_csv(
        folder / f"{name}.csv", index=False
    )
    layout = PlateMap(table.treatments, Origin()).to_frame()
    layout.to_csv(folder / f"{name}.map.csv", index=False)
    return folder / f"{name}.csv"
