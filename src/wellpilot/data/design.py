"""A plate map as arrays over some wells, for policies and for analysis."""

from dataclasses import dataclass

import numpy as np

from wellpilot.base.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Design:
    """Each array has an entry for each well."""

    control: Bools
    blank: Bools
    """Without cells."""
    line: Ints
    """Equal for wells of one cell line, which are compared with its controls."""
    treatment: Ints
    """Equal for replicates; -1 for a well that the map does not name."""
    series: Ints
    """Equal for treatments that differ in dose alone; -1 without a dose, and for
    controls and blanks."""
    dose: Floats
    """In one unit within a series; NaN outside any."""

    def references(self, usable: Bools) -> list[tuple[Bools, Bools]]:
        """Each cell line's wells, and the usable ones that stand for no effect.

        Those are its controls; for a line without any, all its wells with cells.
        """
        found = []
        for line in np.unique(self.line):
            members = self.line == line
            cells = members & usable & ~self.blank
            controls = cells & self.control
            found.append((members, controls if controls.any() else cells))
        return found
