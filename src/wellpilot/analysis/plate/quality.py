"""How good a plate is, by its controls; and when it cannot support an answer."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import ratio
from wellpilot.analysis.plate.designs import detectable
from wellpilot.analysis.plate.effects import Effects
from wellpilot.base.arrays import Floats

COLUMNS = (
    "cell_line controls doublings control_spread position_range z_prime detectable"
)
_POSITIVE = re.compile(r"(?i)(?<![a-z])pos(itive)?(?![a-z])")
_LARGE_POSITION, _USELESS = 0.25, 0.5


def position_effects(effects: Effects) -> Floats:
    """By well: how much faster untreated cells grow there, as a share."""
    return ratio(effects.excess.untreated.position, effects.control_rate)


def quality_table(effects: Effects) -> pd.DataFrame:
    """A row for each cell line with controls. Spreads are shares of their growth."""
    groups, growth, rows = effects.groups, effects.growth, []
    is_positive = np.array([bool(_POSITIVE.search(c.label)) for c in groups.held])
    known = np.isfinite(growth.overall.value)
    for line, controls in enumerate(groups.controls * known > 0):
        if not controls.any():
            continue
        own = (groups.line == line) & known
        rates = growth.overall.value[controls & ~is_positive]
        killed = growth.overall.value[own & is_positive]
        usual = growth.overall.value[controls].mean()
        tested = groups.is_tested & (groups.line[groups.first_well] == line)
        errors = pd.Series(detectable(effects.excess.null_variance[tested], effects))
        spreads = pd.Series(rates).std(), pd.Series(killed).std()
        apart = abs(pd.Series(rates).mean() - pd.Series(killed).mean())
        rows.append(
            (
                groups.held[controls.argmax()].cell_line,
                int(controls.sum()),
                float((growth.overall.value * growth.hours)[controls].mean()),
                float(ratio(spreads[0], usual)),
                float(ratio(np.ptp(effects.excess.untreated.position[own]), usual)),
                float(1 - ratio(3 * sum(spreads), apart)),
                float(ratio(errors.dropna().median(), usual))
                if errors.count()
                else np.nan,
            )
        )
    return pd.DataFrame(rows, columns=COLUMNS.split())


def quality_notes(quality: pd.DataFrame, effects: Effects) -> Iterator[str]:
    """The gravest first."""
    for row in quality.to_dict("records"):
        of_line = f" of {row['cell_line']}" if row["cell_line"] else ""
        if row["detectable"] > _USELESS:
            yield (
                f"This plate can show only large effects on the growth{of_line}: wells "
                f"differ so much that growth must change by {row['detectable']:.0%} to "
                "be found. Use more replicates and fields, and spread the controls out."
            )
        if row["z_prime"] < 0:
            yield (
                f"The controls and the positive controls{of_line} overlap (Z′ is "
                f"{row['z_prime']:.2f}), so the assay did not work. Repeat the plate."
            )
        if row["position_range"] > _LARGE_POSITION and row["doublings"] > 1:
            yield (
                f"The untreated growth{of_line} differs by {row['position_range']:.0%} "
                "with the place and the seeding. GR and the verdicts allow for it, but "
                "the growth rates are as measured."
            )
    if np.isfinite(full := effects.growth.confluent_from.min()):
        yield (
            f"The controls level off from about {full:.3g} h, as full wells do. Growth "
            "is compared until then, since slower wells would catch up. Seed fewer "
            "cells."
        )
