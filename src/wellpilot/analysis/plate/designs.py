"""What a pilot plate says of the next: what each use of its light can find."""

from itertools import product

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import deviations, mean_where, ratio
from wellpilot.analysis.plate.effects import Effects
from wellpilot.analysis.plate.wells import END_SHARE
from wellpilot.data.counts import CountTable
from wellpilot.data.quantities import COUNT, TOTAL

COLUMNS = ["scans", "fields", "replicates", "light", "detectable"]
_FIELDS, _REPLICATES, _FOR_POWER = (1, 2, 4, 9), (1, 2, 3, 4, 6), 0.84
_OF_THE_FIELD = 0.5
"""Of what differs between wells, where one field cannot tell."""


def detectable(variance: np.ndarray | float, effects: Effects) -> np.ndarray:
    """The change that is found four times in five at p < 0.01."""
    bar = deviations(effects.excess.noise.freedom, 0.99) + _FOR_POWER
    return np.asarray(bar * np.sqrt(variance))


def design_table(looks: CountTable, effects: Effects) -> pd.DataFrame:
    """The pilot's design first, then those that need no more light, the best first.

    `light` is a share of the pilot's, and `detectable` one of the controls' growth.
    Controls are taken to be replicated in proportion.
    """
    groups, growth = effects.groups, effects.growth
    controls = groups.control & np.isfinite(effects.control_rate)
    if not (controls.any() and groups.is_tested.any()):
        return pd.DataFrame(columns=COLUMNS)
    usual, fields = effects.control_rate[controls].mean(), looks.fields
    pilot = looks.scans, fields, int(np.median(groups.members[groups.is_tested].sum(1)))
    counting, between = (
        np.median(growth.overall.variance[controls]),
        effects.excess.noise.variance,
    )
    of_looks = np.median(growth.of_looks[controls])
    of_fields = _OF_THE_FIELD * between + counting - of_looks
    if fields > 1:
        cells = looks.by_field(TOTAL if TOTAL in looks.quantities else COUNT)[controls]
        rates = (
            np.log2(ratio(cells[..., -1], cells[..., 0]).clip(1e-3)) / effects.run_hours
        ).T
        off = rates - mean_where(rates, known := np.isfinite(rates))
        if freedom := (known.sum(0) - 1).clip(0).sum():
            of_fields = np.nansum(off**2) / freedom / fields
    of_fields = np.clip(of_fields, 0, between + counting - of_looks)
    of_wells = between + counting - of_looks - of_fields

    options = product({2, looks.scans}, {*_FIELDS, fields}, {*_REPLICATES, pilot[2]})
    table = pd.DataFrame(
        [pilot, *(o for o in sorted(options) if o != pilot)], columns=COLUMNS[:3]
    )
    averaged = np.floor(END_SHARE * (table["scans"] - 1)) + 1
    by_field = (
        (of_fields + of_looks * averaged[0] / averaged) * fields / table["fields"]
    )
    wells = 1 / table["replicates"] + pilot[2] / table["replicates"] / controls.sum()
    table["light"] = table.prod(axis=1) / np.prod(pilot)
    table["detectable"] = (
        detectable(((of_wells + by_field) * wells).to_numpy(), effects) / usual
    )
    others = table[1:].query("light <= 1").sort_values(["detectable", "light"])
    return pd.concat([table[:1], others], ignore_index=True)
