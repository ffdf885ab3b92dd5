"""Drug screens simulated count by count, whose true answers are known."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import wellpilot
from wellpilot.data.contents import Content
from wellpilot.data.counts import CountTable
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well

RATE, SHARE = 1 / 28, 0.45
"""Of untreated cells: doublings an hour, and the share in G1."""
LAST_RATE, LAST_SHARE = -0.2 * RATE, 0.85
"""At a saturating dose."""


@dataclass(frozen=True)
class Screen:
    drugs: int = 3
    doses: int = 7
    replicates: int = 1
    controls: int = 3
    cells: int = 300
    noise: float = 0.05
    """Between wells, as a share of the growth rate; half of it in G1 share."""
    scans: int = 25
    hours: float = 72
    acts: bool = True
    onset: float = 0
    crowding: float = 0
    """Untreated growth ends this much slower than it began, as a share."""

    def plate(self, seed=0):
        """A count table with its map, and each drug's true EC50."""
        rng = np.random.default_rng(seed)
        doses = np.geomspace(1, 1000, self.doses).round(1).tolist()
        ec50s, contents = {}, [Content("DMSO", "DMSO", control=True)] * self.controls
        acting = [0.0] * self.controls
        for drug in (f"drug{n}" for n in range(self.drugs)):
            ec50s[drug], hill = 10 ** rng.uniform(0.9, 2.1), rng.uniform(0.8, 2.5)
            for dose in doses * self.replicates:
                contents.append(Content(f"{drug} {dose:g} nM", drug, dose, "nM"))
                acting.append(self.acts / (1 + (ec50s[drug] / dose) ** hill))
        hours = np.linspace(0, self.hours, self.scans)
        total, g1 = self._counts(rng, hours[:, None], np.array(acting))
        return table_with(contents, hours, total, g1), ec50s

    def _counts(self, rng, hours, acting):
        wells, since = len(acting), (hours - self.onset).clip(0)
        own = RATE * (1 + self.noise * rng.normal(size=wells))
        doublings = own * hours + (LAST_RATE - RATE) * acting * since
        doublings -= RATE * self.crowding * hours**2 / (2 * self.hours)
        seeded = self.cells * rng.lognormal(0, 0.25, wells)
        focus = rng.lognormal(0, self.noise / 2, doublings.shape)
        total = rng.poisson(seeded * 2**doublings * focus)
        share = SHARE + self.noise / 2 * rng.normal(size=wells)
        share = share + (LAST_SHARE - SHARE) * acting * -np.expm1(-since / 8)
        return total, rng.binomial(total, share.clip(0, 1))


def table_with(contents, hours, total, g1=None):
    """From (scan, well) counts; a content of None is a well outside the map."""
    wells = tuple(Well(*divmod(n, 24)) for n in range(len(contents)))
    counts = {"count": total} if g1 is None else {"count": g1, "total": total}
    return CountTable(
        wells,
        384,
        np.asarray(hours, float),
        {name: np.asarray(v, float).T[:, None] for name, v in counts.items()},
        treatments=Treatments(
            {w: c for w, c in zip(wells, contents, strict=True) if c}
        ),
    )


def looks_under(goal, table):
    """What a replay sees with a quarter of the wells a round; all for 'recording'."""
    if goal == "recording":
        return table
    played = wellpilot.replay(table, goal=goal, wells_per_round=len(table.wells) // 4)
    return replace(played.looks, treatments=table.treatments)


def has_verdict(analysis):
    verdicts = analysis.treatments.verdict
    return bool((~verdicts.isin(["no effect seen", "too few looks"])).any())


def fits_with_truth(analysis, ec50s):
    """The fits that give an EC50, and whether its interval holds the true one."""
    fits = analysis.doses.query("readout != 'gr'").dropna(subset="ec50")
    truth = fits.drug.map(ec50s)
    holds = (fits.ec50_low <= truth) & (truth <= fits.ec50_high)
    return pd.DataFrame({"readout": fits.readout, "holds": holds})
