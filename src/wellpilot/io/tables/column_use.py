"""What was made of each column of a count table."""

from collections.abc import Collection

from wellpilot.data.account import Account, Basis
from wellpilot.data.counts import CountTable
from wellpilot.io.maps.cells import read_heading
from wellpilot.io.settings import OTHER_PLATE
from wellpilot.io.tables.blocks import Part
from wellpilot.io.tables.body import Body
from wellpilot.io.tables.columns import Columns
from wellpilot.io.tables.metrics import basis_of_count
from wellpilot.io.tables.quantities import quantity_name


def account_of(
    part: Part, body: Body, table: CountTable, counted: Collection[int]
) -> Account:
    """`counted` are the columns that gave the counts; none if rows were counted."""
    columns, headings = part.columns, part.columns.headings
    is_matrix = columns.is_a_column_a_well() or columns.find("time") is None
    name = part.metric or (
        "" if is_matrix else " * ".join(headings[c] for c in counted)
    )
    count = basis_of_count(name, bool(columns.settings.count_column))
    account = part.account.knowing(
        wells=_basis(columns, "well", "row", "column"),
        fields=_basis(columns, "field") if table.fields > 1 else Basis("stated", "one"),
        times=_basis(columns, "time", "point"),
        counts=count if counted else Basis("stated", "a row for each cell"),
    )
    placing = columns.with_roles()
    unused = [
        heading
        for at, heading in enumerate(headings)
        if heading
        and at not in placing
        and at not in counted
        and quantity_name(heading) not in (*table.quantities, "counted")
        and not (table.treatments and read_heading(heading).role not in ("", "remark"))
    ]
    account = account.without(OTHER_PLATE, body.other_plates, routine=True)
    if not is_matrix:
        return account.without("not a count or a number of each look", unused, True)
    # One that holds numbers may be a well or a time that is spelled oddly.
    reason = f"names no {'well' if columns.is_a_column_a_well() else 'time'}"
    odd = [h for h in unused if any(map(str.isdigit, h)) and not _is_known_extra(h)]
    account = account.without(reason, odd)
    return account.without("not a count", (h for h in unused if h not in odd), True)


def _is_known_extra(heading: str) -> bool:
    """Incucyte's errors, and Gen5's temperature."""
    return "std " in heading.casefold() or heading.startswith(("T°", "T∞"))


def _basis(columns: Columns, *roles: str) -> Basis:
    found = dict.fromkeys(c for role in roles if (c := columns.find(role)) is not None)
    named = " and ".join(f"'{columns.headings[column]}'" for column in found)
    is_given = getattr(columns.settings, f"{roles[0]}_column")
    where = f"the column {named}" if named else "the headings"
    return Basis("given" if is_given else "stated", where)
