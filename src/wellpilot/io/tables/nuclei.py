"""Counts from a table with a row for each cell, such as `--objects` writes."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from math import prod
from pathlib import Path

import numpy as np

from wellpilot.base.arrays import Array, Ints
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.output import record_beside
from wellpilot.data.counts import CountTable
from wellpilot.data.nuclei import (
    EMPTY_IMAGES,
    FieldFiles,
    NucleusTable,
    mean_column,
    pack,
)
from wellpilot.data.nuclei import Columns as Rows
from wellpilot.data.quantities import (
    CLASS_NAMES,
    CLASSES,
    COUNT,
    DEAD,
    G1,
    MITOTIC,
    PHASES,
    S_G2_M,
    TALLIES,
    TOTAL,
    UNKNOWN,
)
from wellpilot.data.wells import parse_well
from wellpilot.io.sheets.grid import key_of
from wellpilot.io.sheets.values import is_no_value
from wellpilot.io.tables.body import Body
from wellpilot.io.tables.columns import Columns
from wellpilot.io.tables.looks import Looks, Places, place_looks, well_code

_OTHER_NAMES = dict.fromkeys(("s", "g2", "s g2", "g2 m"), S_G2_M) | {"m": MITOTIC}


def place_cells(cells: Looks, source: object) -> tuple[Places, Ints]:
    """The images that the rows are of, and each row's number among those."""
    order = np.lexsort((cells.field, cells.hours, cells.well))
    is_first = np.arange(len(order)) == 0
    for values in (cells.well, cells.field, cells.hours):
        is_first[1:] |= np.diff(values[order]) != 0
    image = np.empty(len(order), np.intp)
    image[order] = is_first.cumsum() - 1
    return place_looks(Looks._make(v[order[is_first]] for v in cells), source), image


def counts_of_nuclei(rows: Looks, body: Body, columns: Columns) -> CountTable:
    """As measuring gave them. A nucleus's image is flagged as its row is."""
    source, phases = columns.grid.source, _phases(body, columns)
    flagged, excluded = body.flags()
    # A nucleus of no known phase is in the total; where none has one, in the count.
    unknown = (TOTAL,) if np.isin(phases, range(DEAD)).any() else (COUNT,)
    counted_in = [*(c.counted_in for c in CLASSES), unknown]
    seen = {name for at in np.unique(phases) for name in counted_in[at]}
    # Where all nuclei are G1, others were not looked for: there is no share to tell.
    known = seen | {COUNT} if seen & set(PHASES[1:]) else seen & {"dead"} | {COUNT}
    names = [name for name in TALLIES if name in known]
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

    def adding_to(name: str) -> Array:
        return np.array([name in counts for counts in counted_in])[phases]

    table = places.table({name: spread(adding_to(name)) for name in names})
    table = replace(table, flagged=spread(flagged & ~excluded) > 0, unit="nuclei")
    table = table.without(spread(excluded) > 0)
    nuclei = _nuclei(table, places.cell[image[: len(phases)]], phases, body, columns)
    return replace(table, nuclei=nuclei)


def _nuclei(
    table: CountTable, image: Ints, phases: Ints, body: Body, columns: Columns
) -> NucleusTable:
    """`image` is each row's place among all wells, fields and scans."""
    order, shape = np.argsort(image, kind="stable"), table.quantities[COUNT].shape
    starts = np.searchsorted(image[order], np.arange(prod(shape[:2]) + 1) * shape[2])
    kept = {"scan": (image % shape[2]).astype("i4"), "phase": phases.astype("i1")}
    kept |= _measures(body, columns)
    files = FieldFiles(
        (place, pack({name: rows[order[slice(*ends)]] for name, rows in kept.items()}))
        for place, ends in zip(np.ndindex(shape[:2]), pairwise(starts), strict=True)
    )
    flags = np.where(np.isnan(table.quantities[COUNT]), "missing", "").astype(object)
    if (position := columns.find("flags")) is not None:
        column = body.column(position)
        reasons = [text * (not is_no_value(text)) for text in column.texts]
        flags.flat[image] = np.array(reasons, object)[column.codes]
    names = np.indices(shape[:2])[1].astype(object)
    if (position := columns.find("field")) is not None:
        column = body.column(position)
        texts = [int(t) if t.isdecimal() and len(t) < 10 else t for t in column.texts]
        names.flat[image // shape[2]] = np.array(texts, object)[column.codes]
    has_phases = bool(np.isin(phases, range(G1 + 1, DEAD)).any())
    return NucleusTable.given(table.wells, table.hours, flags, files, has_phases, names)


def _measures(body: Body, columns: Columns) -> Rows:
    """The place, and whatever else the table tells of each nucleus."""
    at = {key_of(heading): n for n, heading in enumerate(columns.headings)}
    named: dict[str, int] = {
        name: at[name] for name in ("y", "x", "area") if name in at
    }
    for n, heading in enumerate(columns.headings):
        if mean := re.fullmatch("(?i)mean[_ ](.+)|(.+)[_ ]mean", heading):
            named[mean_column(mean[1] or mean[2])] = n
    kept: Rows = {name: body.numbers(n).astype(np.float32) for name, n in named.items()}
    for row in body.rows[~np.isfinite(kept["y"] + kept["x"])][:1]:
        raise columns.grid.error(row, "y or x is empty. Fill it in, or remove the row.")
    if "scan" in at:
        kept["own_scan"] = _whole_numbers(body, columns, at["scan"])
    if {"cell", "parent"} <= at.keys():
        kept |= {n: _whole_numbers(body, columns, at[n]) for n in ("cell", "parent")}
    return kept


def _whole_numbers(body: Body, columns: Columns, position: int) -> Ints:
    """`UNKNOWN` where a cell is empty."""
    values = np.nan_to_num(body.numbers(position), nan=UNKNOWN)
    for row in body.rows[(values % 1 != 0) | (abs(values) > 2**53)][:1]:
        name = columns.headings[position]
        raise columns.grid.error(row, f"'{name}' must be a whole number. Correct it.")
    return values.astype(np.int64).clip(UNKNOWN)


def _phases(body: Body, columns: Columns) -> Ints:
    if "phase" not in map(key_of, columns.headings):
        return np.full(len(body.rows), UNKNOWN)
    column = body.column(columns.named("phase"))
    known = {key_of(name): at for at, name in enumerate(CLASS_NAMES)} | _OTHER_NAMES
    known |= {key_of(text): UNKNOWN for text in column.texts if is_no_value(text)}
    for text in column.texts:
        if key_of(text) not in known:
            raise columns.grid.error(
                body.rows[column.first_row_with(text)],
                f"'{text}' is not one of the phases {', '.join(CLASS_NAMES)}. Correct "
                "it; or, to count all nuclei alike, pick 'rows' as the count column.",
            )
    return np.array([known[key_of(text)] for text in column.texts])[column.codes]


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
