"""One entry of a position list, whatever its format."""

from typing import Any, NamedTuple

from wellpilot.base.errors import WellpilotError
from wellpilot.base.text import printable


class Listed(NamedTuple):
    """A stage position in mm."""

    label: str
    x: float
    y: float
    has_z: bool


def listed(label: Any, x: Any, y: Any, has_z: bool, per_mm: float) -> Listed:
    """From a file's own values, of which `per_mm` make a mm."""
    name = printable(str(label or "")[:60])
    if x is None or y is None:
        raise WellpilotError(
            f"The position '{name}' has no x and y. Give it both, or remove it."
        )
    at = float(x) / per_mm, float(y) / per_mm
    if not all(abs(value) < 1e6 for value in at):
        raise ValueError(f"the position '{name}' is at {at[0]:g}, {at[1]:g} mm")
    return Listed(name, *at, has_z)
