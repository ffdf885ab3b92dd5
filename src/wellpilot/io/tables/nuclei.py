"""Counts from a table with a row for each cell, such as `--objects` writes."""

import json
from contextlib import suppress
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np

from wellpilot.base.arrays import Array, Ints
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.output import record_beside
from wellpilot.data.counts import CountTable
from wellpilot.data.nuclei import EMPTY_IMAGES
from wellpilot.data.quantities import COUNT, G1, PHASE_NAMES, PHASES, TALLIES, TOTAL
from wellpilot.data.wells import parse_well
from wellpilot.io.sheets.grid import key_of
from wellpilot.io.tables.body import Body
from wellpilot.io.tables.columns import Columns
from wellpilot.io.tables.looks import Looks, Places, place_looks, well_code


def place_cells(cells: Looks, source: object) -> tuple[Places, Ints]:
    """The images that the rows are of, and each row's number among those."""
    order = np.lexsort((cells.field, cells.hours, cells.well))
    is_first = np.arange(len(order)) == 0
    for values in (cells.well, cells.field, cells.hours):
        is_first[1:] |= np.diff(values[order]) != 0
    image = np.empty(len(order), np.intp)
    image[order] = is_first.cumsum() - 1
    return place_looks(Looks._make(v[order[is_first]] for v in cells), source), image


def holds_nuclei(columns: Columns) -> bool:
    """Whether each row is a nucleus with a place and a phase."""
    if columns.settings.count_column or columns.all_of("count") or columns.g1_product():
        return False
    return {"y", "x", "phase"} <= set(map(key_of, columns.headings))


def counts_of_nuclei(rows: Looks, body: Body, columns: Columns) -> CountTable:
    """As measuring gave them. A nucleus's image is flagged as its row is."""
    source, phases = columns.grid.source, _phases(body, columns)
    flagged, excluded = body.flags()
    seen = np.bincount(phases, minlength=len(PHASES)) > 0
    # Where all nuclei are G1, others were not looked for: there is no share to tell.
    names = (
        [COUNT, *np.array(PHASES)[seen].tolist(), TOTAL] if seen[1:].any() else [COUNT]
    )
    if record := _record_of(source, len(phases)):
        names, empty, flags = record
        rows = rows._replace(field=body.numbers(columns.named("field")).astype(int))
        rows = Looks._make(map(np.concatenate, zip(rows, empty, strict=True)))
        flagged = np.append(flagged, flags != "")
        excluded = np.append(excluded, flags == "excluded")
    places, image = place_cells(rows, source)
    if not record and (gaps := prod(places.shape) - len(places.cell)):
        warn(
            f"{source} has no row for {gaps:,} of its images. They are taken as "
            "missing. If they held no nuclei, use the table of counts."
        )

    def spread(of_rows: Array) -> Array:
        sums = np.bincount(image[: len(of_rows)], of_rows, len(places.cell))
        return places.spread(sums)

    classes = {name: phases == at for at, name in enumerate(PHASES)}
    classes |= {COUNT: phases == G1, TOTAL: phases >= 0}
    table = places.table({name: spread(classes[name]) for name in names})
    table = replace(table, flagged=spread(flagged & ~excluded) > 0, unit="nuclei")
    return table.without(spread(excluded) > 0)


def _phases(body: Body, columns: Columns) -> Ints:
    column = body.column(columns.named("phase"))
    known = [key_of(name) for name in PHASE_NAMES]
    for text in column.texts:
        if key_of(text) not in known:
            raise columns.grid.error(
                body.rows[column.first_row_with(text)],
                f"'{text}' is not one of the phases {', '.join(PHASE_NAMES)}. Correct "
                "it; or, to count all nuclei alike, pick 'rows' as the count column.",
            )
    return np.array([known.index(key_of(text)) for text in column.texts])[column.codes]


def _record_of(source: Path | str, rows: int) -> tuple[list[str], Looks, Array] | None:
    """The quantities, the images without nuclei and their flags.

    None unless the record beside the table is there, and is still of this table.
    """
    with suppress(OSError, ValueError, LookupError, TypeError, WellpilotError):
        record = isinstance(source, Path) and json.loads(
            record_beside(source).read_bytes()
        )
        if record and record["rows"] == rows:
            empty = record[EMPTY_IMAGES]
            looks = Looks(
                np.zeros(len(empty), int),
                np.array([well_code(parse_well(image[0])) for image in empty], int),
                np.array([image[1] for image in empty], int),
                np.array([image[3] for image in empty], float),
            )
            names = [n for n in TALLIES if n == COUNT or n in record["quantities"]]
            return names, looks, np.array([image[4] for image in empty], str)
    return None
