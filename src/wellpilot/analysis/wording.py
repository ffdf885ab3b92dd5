"""Numbers, doses and lists as a sentence has them."""

from collections.abc import Iterable
from math import floor, log10

_MOLAR = {"M": 1.0, "mM": 1e-3, "µM": 1e-6, "nM": 1e-9, "pM": 1e-12}
_MOST_NAMES = 6


def digits(value: float, count: int = 2) -> str:
    """With this many significant digits, and no exponent at any usual size."""
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{count}g}"
    return f"{round(value, count - 1 - floor(log10(abs(value)))):,.10g}"


def readable_unit(value: float, unit: str) -> tuple[float, str]:
    """The map's unit, unless that is molar and would need many zeros."""
    if unit not in _MOLAR or value >= 0.01:
        return 1, unit
    molar = value * _MOLAR[unit]
    shown = next(
        (name for name, size in _MOLAR.items() if molar >= 0.9995 * size), "pM"
    )
    return _MOLAR[shown] / _MOLAR[unit], shown


def amount(value: float, unit: str, count: int = 2) -> str:
    """A dose with its unit."""
    factor, shown = readable_unit(value, unit)
    return f"{digits(value / factor, count)} {shown}".strip()


def listed(names: Iterable[str]) -> str:
    """'a, b and c'; a long list is cut short."""
    names = list(names)
    if len(names) > _MOST_NAMES + 1:
        names = [*names[:_MOST_NAMES], f"{len(names) - _MOST_NAMES} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def amount_between(value: float, low: float, high: float, unit: str) -> str:
    """'85 nM (60 to 120)'."""
    factor, _ = readable_unit(value, unit)
    return f"{amount(value, unit)} ({digits(low / factor)} to {digits(high / factor)})"


def with_cell_line(treatment: str, cell_line: str) -> str:
    """For a plate with several; most labels name theirs already."""
    if all(part in treatment for part in cell_line.split(", ")):
        return treatment
    return f"{treatment} ({cell_line})"
