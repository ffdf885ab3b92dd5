"""Two drugs together, against Bliss independence and against the stronger one alone.

Effects are shares of the controls' cells at the end. An excess is the share by which
fewer cells are left than expected, so synergy is above zero.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import SUFFIXES
from wellpilot.analysis.screen.pooling import as_columns, pooled

PAIR = ["cell_line", "drug", "drug2"]
_DOSES = [*PAIR, "dose", "dose2", "unit", "unit2"]
SYNERGISTIC, ANTAGONISTIC, INDEPENDENT = (
    "synergistic",
    "antagonistic",
    "no interaction seen",
)
UNSURE, _WIDEST = "too uncertain", 0.5
_LEAST_EXCESS, _COMMON = 0.05, 0.25
"""To matter; and the share of a treatment's variance that comes from the controls."""
_MODELS = ("bliss", "hsa")


def synergy_tables(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each pair of doses, and one for each grid. `rows` have `doublings`."""
    rows = rows.dropna(subset=["relative", "relative_variance", "doublings"])
    left = (2 ** ((rows["relative"] - 1) * rows["doublings"])).to_numpy()
    errors = (
        left
        * (np.log(2) * rows["doublings"] * rows["relative_variance"] ** 0.5).to_numpy()
    )
    wells = rows[
        ["plate", "cell_line", "drug", "dose", "unit", "drug2", "dose2", "unit2"]
    ].to_numpy()
    alone = {tuple(row[:5]): n for n, row in enumerate(wells) if not row[5]}

    def excess(weights: dict[int, float], value: float) -> tuple[float, float]:
        parts = np.array([weight * errors[n] for n, weight in weights.items()])
        return value, (1 - _COMMON) * (parts**2).sum() + _COMMON * parts.sum() ** 2

    cells, grids = [], defaultdict(list)
    for n, (plate, line, *agents) in enumerate(wells):
        one, other = sorted(
            (agents[:3], agents[3:]), key=lambda agent: agent[0].casefold()
        )
        a, b = (alone.get((plate, line, *agent)) for agent in (one, other))
        if a is None or b is None:
            continue
        stronger = min(a, b, key=left.__getitem__)
        found = (
            ({a: left[b], b: left[a], n: -1.0}, left[a] * left[b] - left[n]),
            ({stronger: 1.0, n: -1.0}, left[stronger] - left[n]),
        )
        key = line, one[0], other[0]
        cells.append(
            (
                *key,
                one[1],
                other[1],
                one[2],
                other[2],
                *excess(*found[0]),
                *excess(*found[1]),
            )
        )
        grids[plate, *key].append(found)
    means = []
    for (_, *pair), own in grids.items():
        row = [*pair, len(own)]
        for model in zip(*own, strict=True):
            weights: dict[int, float] = defaultdict(float)
            for n, weight in (item for parts, _ in model for item in parts.items()):
                weights[n] += weight / len(own)
            row += excess(weights, float(np.mean([value for _, value in model])))
        means.append(row)
    numbers = [f"{model}{part}" for model in _MODELS for part in ("", "_variance")]
    by_dose = _over_plates(pd.DataFrame(cells, columns=[*_DOSES, *numbers]), _DOSES)
    of_grids = pd.DataFrame(means, columns=[*PAIR, "combinations", *numbers])
    by_pair = _over_plates(of_grids, PAIR).join(
        of_grids.groupby(PAIR)["combinations"].max(), on=PAIR
    )
    value, low, high = (by_pair[f"bliss_excess{end}"] for end in SUFFIXES)
    cases = (
        (low > 0) & (value > _LEAST_EXCESS),
        (high < 0) & (value < -_LEAST_EXCESS),
        high - low > _WIDEST,
    )
    return by_dose, by_pair.assign(
        verdict=np.select(cases, [SYNERGISTIC, ANTAGONISTIC, UNSURE], INDEPENDENT)
    )


def _over_plates(rows: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    means = [
        pooled(rows, key, rows[m].astype(float), rows[f"{m}_variance"].astype(float))
        for m in _MODELS
    ]
    columns = (
        as_columns(own, f"{m}_excess") for own, m in zip(means, _MODELS, strict=True)
    )
    return pd.concat([means[0][["plates"]], *columns], axis=1).reset_index()
