"""The answer of a screen, and comparisons within it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import SUFFIXES
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.results import Origin, TabularResult
from wellpilot.data.contents import Agent, kind_of

TABLES = (
    *("drugs", "doses", "treatments", "wells", "courses", "gr_courses", "plates"),
    *("combinations", "synergy", "phases", "comparisons"),
)
_POTENCIES, _EFFICACIES = ("gr50", "ic50"), ("gr_max", "gr_aoc")


@dataclass(frozen=True, eq=False, repr=False)
class Screen(TabularResult):
    """What each drug does to each cell line, over all plates.

    Every estimate has its 95% interval in two more columns, which end in `_low` and
    `_high`. What cannot be known is NaN.

    Attributes
    ----------
    drugs : DataFrame
        A row a cell line and drug: GR50, GRmax, the area, EC50, IC50 and verdict.
    doses : DataFrame
        A dose-response fit for each cell line, drug and readout.
    treatments : DataFrame
        Each dose, pooled over its `plates`.
    wells, courses : DataFrame
        As in an `Analysis`, with the `plate`.
    gr_courses : DataFrame
        Each treatment's GR over time.
    plates : DataFrame
        Each plate's quality, how it agrees with the others, or why it is left out.
    combinations, synergy : DataFrame
        The Bliss and highest-single-agent excess, by pair of doses and of drugs.
    phases : DataFrame
        The lengths of the phases, where cells could be followed.
    comparisons : DataFrame
        Each drug in every two cell lines, as `compare` gives it.
    findings : list of str
        The answer in a few sentences.
    notes : list of str
        What is missing or doubtful, and the remedy.
    fingerprint : str
        Changes exactly when the inputs or settings that it used do.
    settings_used : dict
        The settings that acted on it.

    Methods
    -------
    to_frame()
        The table `drugs`.
    compare(first, second)
        Two rows of it, each named as a drug or as (cell line, drug).

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> rows = [
    ...     (plate, well, drug, hours, 1000 * 2 ** (rate * hours))
    ...     for plate in "ab"
    ...     for well, drug, rate in (("B2", "DMSO", 0.04), ("B3", "x", 0))
    ...     for hours in (0, 24, 48)
    ... ]
    >>> counts = pd.DataFrame(rows, columns="plate well treatment hours count".split())
    >>> wellpilot.screen(counts).drugs["gr_max"].round(2).tolist()
    [0.0]
    """

    drugs: pd.DataFrame
    doses: pd.DataFrame
    treatments: pd.DataFrame
    wells: pd.DataFrame
    courses: pd.DataFrame
    gr_courses: pd.DataFrame
    plates: pd.DataFrame
    combinations: pd.DataFrame
    synergy: pd.DataFrame
    phases: pd.DataFrame
    by_plate: pd.DataFrame
    """Each plate's own treatments, under the common names and units."""
    findings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    origin: Origin = field(default_factory=Origin)

    def to_frame(self) -> pd.DataFrame:
        return self.drugs.copy()

    def compare(
        self, first: str | tuple[str, str], second: str | tuple[str, str]
    ) -> pd.Series:
        """The first's potencies over the second's, and its efficacies less those."""
        return compared(self._row(first), self._row(second)).iloc[0]

    @property
    def comparisons(self) -> pd.DataFrame:
        rows = self.drugs.reset_index()
        pairs = rows[["index", "drug"]].merge(rows[["index", "drug"]], on="drug")
        pairs = pairs[pairs["index_x"] < pairs["index_y"]]
        return compared(
            *(self.drugs.loc[pairs[side]] for side in ("index_x", "index_y"))
        )

    def of_drug(self, table: str, key: tuple[str, ...]) -> pd.DataFrame:
        """The rows of a table for this cell line, drug and unit, given alone."""
        rows = getattr(self, table)
        rows = rows[(rows["cell_line"] == key[0]) & (rows["drug"] == key[1])]
        return rows[(rows["unit"] == key[2]) & (rows.get("drug2", "") == "")]

    def _row(self, name: str | tuple[str, str]) -> pd.DataFrame:
        rows = self.drugs
        names = pd.Series(
            [f"{a}: {b}" for a, b in rows[["cell_line", "drug"]].to_numpy()],
            dtype=object,
        )
        wanted = name if isinstance(name, str) else ": ".join(name)
        for own in (names, rows["drug"]):
            if len(found := rows[own.map(str.casefold) == wanted.casefold()]) == 1:
                return found
        raise WellpilotError(
            f"'{wanted}' is not one row of the screen. Name it as 'LINE: DRUG'. "
            + suggest(wanted, names.tolist())
        )

    def _facts(self) -> dict[str, object]:
        return {
            "plates": self.wells["plate"].nunique(),
            "drugs": self.drugs["drug"].nunique(),
        }


def compared(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Row by row. The halves of the intervals that matter add in quadrature."""
    table = {
        f"{name}{n}": side[name].to_numpy()
        for n, side in (("", first), ("2", second))
        for name in ("cell_line", "drug")
    }
    factors = [
        Agent("", 1.0, own).converted(other).dose
        if kind_of(own) == kind_of(other)
        else np.nan
        for own, other in zip(first["unit"], second["unit"], strict=True)
    ]
    for name in (*_POTENCIES, *_EFFICACIES):
        names = [name + end for end in SUFFIXES]
        a, b = (side[names].to_numpy(float).T for side in (first, second))
        with np.errstate(all="ignore"):
            if name in _POTENCIES:  # one beyond the doses is no number to divide by
                is_known = (first[f"{name}_note"].to_numpy() == "") & (
                    second[f"{name}_note"].to_numpy() == ""
                )
                a, b = (
                    np.log(np.where(is_known, a * np.array(factors, float), np.nan)),
                    np.log(b),
                )
            apart = a[0] - b[0]
            ends = [
                apart,
                apart - np.hypot(a[0] - a[1], b[2] - b[0]),
                apart + np.hypot(a[2] - a[0], b[0] - b[1]),
            ]
            shown = f"{name}_{'ratio' if name in _POTENCIES else 'difference'}"
            for end, values in zip(SUFFIXES, ends, strict=True):
                table[shown + end] = np.exp(values) if name in _POTENCIES else values
    return pd.DataFrame(table)
