"""The other numeric columns of a long table, as named quantities."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.data.quantities import (
    COUNT,
    COUNTED,
    PHASES,
    TALLIES,
    TOTAL,
    TRANSITIONS,
    Quantities,
    Unit,
    unit_named,
)
from wellpilot.io.sheets.grid import key_of
from wellpilot.io.tables.body import Body
from wellpilot.io.tables.columns import Columns
from wellpilot.io.tables.looks import MOST_CELLS

MOST_QUANTITIES = 50
_VALUES_ALWAYS_ALLOWED = 2_000_000
_OURS = (*TALLIES, *TRANSITIONS)


def quantity_name(heading: str) -> str:
    """'G1_proportion', 'G1 proportion' and 'G1Proportion' are g1_proportion."""
    words = re.sub(r"(?<=[a-z\d])(?=[A-Z][a-z])", " ", heading)
    return key_of(words).replace(" ", "_")


def phase_tallies(body: Body, columns: Columns, counts: Floats) -> dict[str, Floats]:
    """From `n` and `G1_proportion`: `total`, and `g1` unless that is the count.

    Tallies add up over fields, so a full field weighs more in a well's share.
    """
    cells, share = columns.find("cells"), columns.find("share")
    if cells is None or share is None or TOTAL in map(quantity_name, columns.headings):
        return {}
    try:
        total, shares = body.numbers(cells), body.numbers(share)
    except WellpilotError:
        return {}  # columns of text beside the count
    usable = np.isfinite(counts)
    if (odd := usable & ((shares < 0) | (shares > 1) | (total < 0))).any():
        warn(
            f"{columns.grid.source}, line {body.lines[odd.argmax()]}: "
            f"{shares[odd.argmax()]:g} of {total[odd.argmax()]:g} cells is no share, "
            f"so there is no G1 share. Give '{columns.headings[share]}' from 0 to 1."
        )
        return {}
    g1 = np.where(total == 0, 0, total * shares)
    total = np.where(np.isnan(g1), np.nan, total)  # both from the same fields
    if np.array_equal(g1[usable], counts[usable]):
        return {TOTAL: np.where(usable, total, np.nan)}
    return {"g1": g1, TOTAL: total}


def stated_unit(body: Body, columns: Columns, count_column: int | None) -> Unit | None:
    """What the column `counted` says of the column `count`."""
    names = [quantity_name(heading) for heading in columns.headings]
    if COUNTED not in names or count_column is None or names[count_column] != COUNT:
        return None
    column = body.column(names.index(COUNTED))
    texts = {unit_named(text): text for text in column.texts[::-1]}
    rows = {unit: column.first_row_with(text) for unit, text in texts.items()}
    if "tiles" in rows and "nuclei" in rows:
        raise columns.grid.error(
            body.rows[max(rows["tiles"], rows["nuclei"])],
            "some rows count tiles and others nuclei, which cannot be compared. Save "
            "each kind as its own table, or measure all images in one way.",
        )
    if None in rows and len(rows) > 1:
        warn(
            f"{columns.grid.source}, line {body.lines[rows[None]]}: '{COUNTED}' says "
            "neither tiles nor nuclei, as other rows do. Check that all rows count the "
            "same, and fill it in."
        )
    return None if None in rows else next(iter(rows))


def check_phases(quantities: Quantities, source: object) -> None:
    """Fewer than the total may be nuclei without a phase; more are counted twice."""
    phases = [name for name in PHASES if name in quantities]
    if TOTAL not in quantities or not phases:
        return
    in_phases = sum(np.nan_to_num(quantities[name]) for name in phases)
    # Each may have been rounded.
    if over := np.count_nonzero(in_phases > quantities[TOTAL] + len(phases) / 2):
        warn(
            f"In {over:,} of the rows of {source}, {' + '.join(phases)} is more than "
            "the total, so the shares are wrong. Count each nucleus in one phase."
        )


def other_quantities(
    body: Body, columns: Columns, count_column: int | None, cells: int
) -> Iterator[tuple[str, Floats]]:
    """Names, with a value for each row. `cells` is the size of a quantity's array.

    A table with many gaps carries fewer, so that memory follows the file's size.
    """
    room = max(columns.grid.rows.filled_cells, _VALUES_ALWAYS_ALLOWED) // cells
    found = 0
    for name, position in _candidates(columns, count_column):
        try:
            values = body.numbers(position)
        except WellpilotError:
            continue  # a column of text
        is_ours = name in _OURS
        is_usable = not (values < 0).any() if is_ours else np.isfinite(values).any()
        if not is_usable:
            continue
        if found >= (MOST_CELLS // cells if is_ours else min(room, MOST_QUANTITIES)):
            warn(
                f"{columns.grid.source} has more columns of numbers than are kept. "
                f"'{columns.headings[position]}' and those after it cannot be chosen "
                "as a signal; to use one, delete others. The counts are complete."
            )
            return
        found += 1
        yield name, values


def _candidates(columns: Columns, count_column: int | None) -> list[tuple[str, int]]:
    """Our own quantities come first. A name that two columns share is given to none."""
    names = [quantity_name(heading) for heading in columns.headings]
    left_out = {"", COUNT, *(name for name, n in Counter(names).items() if n > 1)}
    if count_column is None or names[count_column] != COUNT:
        left_out.update(TRANSITIONS)  # they belong to the column `count`
    taken = columns.with_roles()
    candidates = [
        (name, position)
        for position, name in enumerate(names)
        if name not in left_out
        and position not in taken
        and (position != count_column or name in TALLIES)
    ]
    return sorted(candidates, key=lambda candidate: candidate[0] not in _OURS)
