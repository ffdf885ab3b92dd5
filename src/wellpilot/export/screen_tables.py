"""A screen's tables as people read them, on a page or in the window."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import SUFFIXES
from wellpilot.analysis.wording import amount, amount_between, with_cell_line
from wellpilot.export.tables import with_interval

_COMPARED = {
    "gr50_ratio": "its GR50 is {} times the other's",
    "gr_max_difference": "GRmax differs by {}",
    "gr_aoc_difference": "the area over the curve by {}",
}


def overview(drugs: pd.DataFrame) -> pd.DataFrame:
    """Drugs by cell lines, the strongest first. With one dose, the area is 1 − GR."""
    values = drugs.assign(area=drugs["gr_aoc"].fillna(1 - drugs["gr_max"]))
    grid = values.groupby(["drug", "cell_line"])["area"].first().unstack()
    return grid.loc[grid.mean(axis=1).sort_values(ascending=False).index]


def drugs_for_people(drugs: pd.DataFrame) -> pd.DataFrame:
    """With each potency in its unit, or why there is none."""
    rows = drugs.to_dict("records")
    potencies = {
        n.upper(): [_potency(row, n) for row in rows] for n in ("gr50", "ec50", "ic50")
    }
    kept = [*("drug", "cell_line", "plates", "verdict"), *drugs.filter(regex="^gr_")]
    shown = estimates_for_people(
        drugs[kept], {"gr_max": "GRmax", "gr_aoc": "area"}, "{:z.2f}"
    )
    return shown.assign(**potencies)


def _potency(row: Mapping[Any, Any], name: str) -> str:
    value, low, high = (row[name + end] for end in SUFFIXES)
    if row[f"{name}_note"]:
        return str(row[f"{name}_note"])
    if 0 < low <= high < np.inf:
        return amount_between(value, low, high, row["unit"])
    return f"{amount(value, row['unit'])} (not pinned down)"


def estimates_for_people(
    table: pd.DataFrame, headings: Mapping[str, str], form: str, factor: float = 1
) -> pd.DataFrame:
    """Each of these estimates in one column with its interval."""
    for name, heading in headings.items():
        ends = [name + end for end in SUFFIXES]
        texts = [
            with_interval(form, *three)
            for three in factor * table[ends].to_numpy(float)
        ]
        table = table.drop(columns=ends).assign(**{heading: texts})
    table = table.loc[:, (table.notna() & (table != "")).any()]
    return table.rename(columns=lambda name: name.replace("_", " "))


def describe_comparison(row: pd.Series) -> str:
    """For one of `Screen.compare`."""
    names = (with_cell_line(row[f"drug{n}"], row[f"cell_line{n}"]) for n in ("", "2"))
    parts = [
        text.format(with_interval("{:z.2f}", *(row[name + end] for end in SUFFIXES)))
        for name, text in _COMPARED.items()
        if np.isfinite(row[name])
    ]
    return (
        f"{' against '.join(names)}: {'; '.join(parts) or 'nothing is known of both'}."
    )
