"""What the name of a column or a block says of its numbers."""

import re
from collections.abc import Sequence

from wellpilot.data.account import Basis, How, some_of
from wellpilot.io.sheets.grid import key_of
from wellpilot.io.tables.columns import UnclearColumns, is_count_heading

_NO_COUNT = re.compile(
    r"confluen|\barea\b|intensity|percent|\bratio\b|fraction|\bnorm|\bindex\b|\bsize\b"
)
_SPREAD = re.compile(r"\b(std|stdev|sd|sem|cv)\b")


def pick_metric(source: object, metrics: Sequence[str], wanted: str | None) -> str:
    """The only metric or count, or the one that the user named."""
    values = [m for m in metrics if not _SPREAD.search(key_of(m))]
    if wanted:
        fitting = [m for m in metrics if key_of(m) == key_of(wanted)]
    else:
        fitting = values if len(values) == 1 else [*filter(is_count_heading, values)]
    if len(fitting) == 1 or len(metrics) == 1:
        return (fitting or metrics)[0]
    raise UnclearColumns(
        f"{source} holds several metrics: {some_of(metrics, 30)}. Pick the count "
        "(--count-column).",
        list(metrics),
    )


def basis_of_count(name: str, is_given: bool) -> Basis:
    """With a doubt if the numbers are no counts."""
    how: How = "given" if is_given else "stated"
    key = key_of(name)
    if not ("%" in name or _NO_COUNT.search(key)) or is_count_heading(name):
        return Basis(how, f"'{name}'" if name else "the table's values")
    return Basis(
        how,
        f"'{name}' is not a number of cells. It is used in place of one, so growth "
        "rates and doses are those of this measure. Export a count if you have one",
        needs_check=True,
    )
