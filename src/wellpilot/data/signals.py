"""A signal: the one quantity of a look that a policy chases and curves are drawn of."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.data.quantities import (
    CLASSES,
    COUNT,
    TALLIES,
    TOTAL,
    TRANSITIONS,
    Quantities,
    Unit,
)

if TYPE_CHECKING:
    from wellpilot.data.counts import CountTable

G1_SHARE, S_G2_M = "g1-share", "s-g2-m"
LEAST_NUCLEI = 20
"""With fewer in a look, a share is mostly chance."""
_PRIOR_NUCLEI = 10
_WORDS = {TOTAL: "number of cells", G1_SHARE: "G1 share", S_G2_M: "S/G2/M count"}
_OF_PHASES = {
    COUNT: "G1 nuclei",
    **{c.quantity.replace("_", "-"): f"{c.name} nuclei" for c in CLASSES},
    TOTAL: "nuclei of all phases",
}


def count_words(unit: Unit | None) -> str:
    """What a table's only count is called."""
    return "active tiles" if unit == "tiles" else unit or "count"


def signal_name(text: str) -> str:
    """'G1 share' and 'g1_share' both mean g1-share."""
    return re.sub(r"[\s_/-]+", "-", text.strip().casefold())


def signals_among(quantities: Collection[str]) -> list[str]:
    """The names that `signal` may take, for looks that yield these quantities."""
    names = [signal_name(name) for name in quantities if name not in TRANSITIONS]
    derived = [TOTAL, G1_SHARE, S_G2_M] if TOTAL in quantities else []
    return list(dict.fromkeys([COUNT, *derived, *names]))


@dataclass(frozen=True)
class Signal:
    """Named as `signal_name` spells it."""

    name: str = COUNT

    @property
    def is_share(self) -> bool:
        return self.name == G1_SHARE

    @property
    def words(self) -> str:
        return _WORDS.get(self.name, self.name)

    @property
    def column(self) -> str:
        return self.name.replace("-", "_")

    def unit_in(self, table: CountTable) -> Unit | None:
        """None too for a share, and for a further column of the user's."""
        tallies = TALLIES if table.unit == "nuclei" else (COUNT,)
        return table.unit if self.column in tallies else None

    def label(self, table: CountTable) -> str:
        """As `words`, but with the unit where this table states it."""
        if (unit := self.unit_in(table)) is None:
            return self.words
        if unit == "nuclei" and (self.name != COUNT or TOTAL in table.quantities):
            return _OF_PHASES[self.name]
        return count_words(unit)

    def check(self, quantities: Collection[str]) -> None:
        """Refuse a signal that looks with these quantities do not give."""
        if self.name in (offered := signals_among(quantities)):
            return
        if self.name in _WORDS:
            raise WellpilotError(
                f"The {self.words} needs the number of all nuclei, and only one count "
                "is known. Count nuclei with the green channel too, or use a table "
                "with the column 'total', or with 'n' and 'G1_proportion'."
            )
        raise WellpilotError(
            f"There is no signal '{self.name}'. {suggest(self.name, offered)}"
        )

    def of(self, quantities: Quantities) -> Floats:
        """NaN where there was no look, and for the share of no nuclei."""
        count = quantities[COUNT]
        if self.name == COUNT:
            return count
        unknown = np.full(count.shape, np.nan)  # a failed look has the count alone
        total, g1 = quantities.get(TOTAL, unknown), quantities.get("g1", count)
        if self.is_share:
            return np.divide(g1, total, out=unknown.copy(), where=total > 0)
        for name, values in quantities.items():
            if signal_name(name) == self.name:
                return values
        if self.name != S_G2_M:
            return unknown
        return (total - g1 - quantities.get("g1_s", 0)).clip(0)

    def for_policies(self, quantities: Quantities) -> Floats:
        """On the scale of a count: a share is in per cent.

        That of a few nuclei is drawn toward a half, or an almost empty well with both
        its cells in G1 would lead the plate.
        """
        values = self.of(quantities)
        if not self.is_share or TOTAL not in quantities:
            return values
        total = quantities[TOTAL]
        in_g1 = np.where(total == 0, 0, values * total)
        return 100 * (in_g1 + _PRIOR_NUCLEI / 2) / (total + _PRIOR_NUCLEI)
