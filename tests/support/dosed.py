"""A small drug plate whose effects are known, as a count table with its map."""

import numpy as np

from wellpilot.data.contents import Content
from wellpilot.data.counts import CountTable
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well

DOSES = (1, 3, 10, 30, 100, 300)
STRONGEST = {"slows": 9, "speeds": 15}
"""The wells of each acting drug's highest dose."""
BLANK, CONTROLS = 22, [0, 1, 2, 3]


def dosed_plate(scans=27, seed=0, cells=200, mapped=True):
    """24 wells: 4 controls, 6 doses of 3 drugs, a blank, and a well of 3 cells in G1.

    'slows' stops growth and holds cells in G1, 'speeds' doubles growth.
    """
    rng, hours = np.random.default_rng(seed), 2.0 * np.arange(scans)
    contents = [Content("DMSO", "DMSO", control=True)] * 4
    effects = [0.0] * 4
    for drug, most in (("slows", -1), ("speeds", 1), ("inert", 0)):
        contents += [Content(f"{drug} {d} nM", drug, d, "nM") for d in DOSES]
        effects += [most * d / (d + 40) for d in DOSES]
    contents += [Content("blank", blank=True), Content("sparse")]
    effects = np.array([*effects, -1, -1])
    acting = (hours - 4).clip(0)[:, None] * effects
    start = cells * rng.lognormal(0, 0.15, 24) * np.r_[np.ones(22), 0, 3 / cells]
    total = rng.poisson(start * 2 ** ((hours[:, None] + acting) / 30))
    share = 0.5 + 0.45 * np.tanh(-acting.clip(max=0) / 20)
    share[:, -1] = 1
    quantities = {"count": rng.binomial(total, share), "total": total}
    wells = tuple(Well(*divmod(n, 6)) for n in range(24))
    return CountTable(
        wells,
        24,
        hours,
        {name: 1.0 * values.T[:, None] for name, values in quantities.items()},
        treatments=Treatments(
            dict(zip(wells, contents, strict=True)) if mapped else {}
        ),
    )
