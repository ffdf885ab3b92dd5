"""Count tables: a row for each look, field or cell, or a column a well or a time."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from math import prod
from pathlib import Path

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Floats, Ints
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.data.account import some_of
from wellpilot.data.counts import CountTable
from wellpilot.data.quantities import COUNT
from wellpilot.io.limits import COUNT_TABLE
from wellpilot.io.settings import TableInput
from wellpilot.io.sheets.grid import Grid, grid_of_frame, read_grid
from wellpilot.io.tables.blocks import chosen_part
from wellpilot.io.tables.body import Body
from wellpilot.io.tables.column_use import account_of
from wellpilot.io.tables.columns import Columns
from wellpilot.io.tables.looks import (
    LookedTwice,
    Looks,
    Places,
    field_order,
    place_looks,
    well_code,
)
from wellpilot.io.tables.nuclei import counts_of_nuclei, place_cells
from wellpilot.io.tables.quantities import (
    check_phases,
    other_quantities,
    phase_tallies,
    stated_unit,
)
from wellpilot.io.tables.treatments import treatments_in


def read_count_table(path: Path, settings: TableInput) -> CountTable:
    """Read a count table, or name the line that stands in the way."""
    return _table_in(read_grid(path, COUNT_TABLE, settings.sheet), settings)


def read_count_frame(frame: pd.DataFrame, settings: TableInput) -> CountTable:
    """Read a DataFrame in any layout that a file may have.

    A named index counts as a column. In messages, the headings are line 1.
    """
    return _table_in(grid_of_frame(frame), settings)


def _table_in(grid: Grid, settings: TableInput) -> CountTable:
    part = chosen_part(grid, settings)
    body = Body(columns := part.columns)
    try:
        table, counted = _in_its_layout(body, columns)
    except LookedTwice as error:
        raise WellpilotError(f"{error} {_remedy(body, columns, error.lines)}") from None
    if not columns.is_a_column_a_well():
        table = replace(table, treatments=treatments_in(body, columns))
    account = account_of(part, body, table, counted)
    for doubt in account.doubts:
        warn(f"{grid.source}: {doubt}")
    return replace(table, account=account)


def _in_its_layout(body: Body, columns: Columns) -> tuple[CountTable, list[int]]:
    """The table, and the columns that hold its counts."""
    if columns.is_a_column_a_well():
        return _a_column_a_well(body, columns), list(columns.well_headings())
    if columns.find("time") is None and len(columns.time_headings()) > 1:
        return _a_column_a_time(body, columns), list(columns.time_headings())
    wells, hours = body.wells(), body.hours()
    looks = Looks(body.lines, wells, body.fields(), hours)
    named = columns.settings.count_column
    if columns.holds_nuclei():
        return counts_of_nuclei(looks, body, columns), []
    if named == "rows" or (not named and columns.find("object") is not None):
        places, image = place_cells(looks, columns.grid.source)
        return places.table({COUNT: places.spread(np.bincount(image))}), []
    factors = _count_columns(columns)
    return _a_row_a_look(looks, body, columns, factors), factors


def _remedy(body: Body, columns: Columns, lines: Ints) -> str:
    """For two looks in one place. It names only columns that tell them apart."""
    counts = [columns.headings[column] for column in columns.all_of("count")]
    if not (others := [h for h in body.differing(lines) if h not in counts]):
        return "Remove one; or, if they are fields, add a column 'field'."
    return (
        f"They differ under {some_of(others, 5)}. If that tells fields apart, name it "
        "(--field-column); otherwise keep one kind of row."
    )


def _a_column_a_well(body: Body, columns: Columns) -> CountTable:
    headings = columns.well_headings()
    wells = np.array([well_code(well) for well, _ in headings.values()])
    fields = field_order([field for _, field in headings.values()])
    hours = body.hours()
    row, column = _edges(len(hours), len(headings))
    edges = Looks(body.lines[row], wells[column], fields[column], hours[row])
    return _from_matrix(edges, body, headings, columns.grid.source)


def _a_column_a_time(body: Body, columns: Columns) -> CountTable:
    headings = columns.time_headings()
    wells, fields = body.wells(), body.fields()
    hours = np.array(list(headings.values()))
    row, column = _edges(len(wells), len(headings))
    edges = Looks(body.lines[row], wells[row], fields[row], hours[column])
    return _from_matrix(edges, body, headings, columns.grid.source)


def _edges(rows: int, columns: int) -> tuple[Ints, Ints]:
    """The rows and columns of a matrix's first column, then of its first row."""
    row = np.concatenate([np.arange(rows), np.zeros(columns - 1, int)])
    column = np.concatenate([np.zeros(rows, int), np.arange(1, columns)])
    return row, column


def _from_matrix(
    edges: Looks, body: Body, positions: Iterable[int], source: object
) -> CountTable:
    """The looks along two edges settle the places of all the others."""
    positions, rows = list(positions), len(body.lines)
    matrix = np.empty((len(positions), rows))
    for counts, position in zip(matrix, positions, strict=True):
        counts[:] = body.numbers(position)
    _check_not_negative(matrix, body.lines, source)
    _check_any_count(matrix, source)
    places = place_looks(edges, source)
    first_column = places.cell[:rows]
    offsets = [0, *(places.cell[rows:] - first_column[0])]
    spread = np.full(prod(places.shape), np.nan)
    for counts, offset in zip(matrix, offsets, strict=True):
        spread[first_column + offset] = counts
    return places.table({COUNT: spread.reshape(places.shape)})


def _a_row_a_look(
    looks: Looks, body: Body, columns: Columns, factors: list[int]
) -> CountTable:
    source = columns.grid.source
    counts, count_column = body.numbers(factors[0]), None if factors[1:] else factors[0]
    for factor in factors[1:]:
        # A field without cells has no share to multiply by, and its count is 0.
        counts = np.where(counts == 0, 0, counts * body.numbers(factor))
    tiles_column = columns.find("tiles")
    tiles = None if tiles_column is None else body.numbers(tiles_column)
    flagged, excluded = body.flags()
    # A flagged row is never refused, but nothing may let an impossible count in.
    impossible = (counts < 0) | (counts > (np.inf if tiles is None else tiles))
    discarded = excluded | (flagged & impossible)
    counts[discarded] = np.nan
    _check_not_negative(counts, looks.line, source)
    _check_any_count(counts[~flagged], source)
    places = place_looks(looks, source)
    if tiles is not None:
        _check_within_tiles(counts, tiles, looks.line, source)
        tiles = _tiles_in_wells(tiles, places)
    others = {
        name: places.spread(np.where(discarded, np.nan, values))
        for name, values in chain(
            phase_tallies(body, columns, counts).items(),
            other_quantities(body, columns, count_column, prod(places.shape)),
        )
    }
    flagged &= ~excluded
    mask = places.spread(flagged, False) if flagged.any() else None
    check_phases(others, source)
    table = places.table({COUNT: places.spread(counts), **others}, tiles, mask)
    return replace(table, unit=stated_unit(body, columns, count_column))


def _count_columns(columns: Columns) -> list[int]:
    """The one column, or several whose product is the count."""
    named = columns.settings.count_column or columns.g1_product()
    if named and "*" in named:
        return [columns.named(name) for name in named.split("*")]
    return [columns.require("count")]


def _tiles_in_wells(tiles: Floats, places: Places) -> Floats | None:
    in_field = np.fmax.reduce(places.spread(tiles), axis=(1, 2))
    if not (in_field > 0).any():
        return None
    return np.nan_to_num(in_field, nan=np.nanmax(in_field)) * places.shape[1]


def _check_not_negative(counts: Floats, lines: Ints, source: object) -> None:
    """The last axis of `counts` is the row."""
    if counts.flat[first := int(np.argmax(counts < 0))] < 0:
        raise WellpilotError(
            f"{source}, line {lines[first % len(lines)]}: the count "
            f"{counts.flat[first]:g} is negative. Leave a missing count empty."
        )


def _check_any_count(counts: Floats, source: object) -> None:
    if np.isnan(counts).all():
        raise WellpilotError(
            f"{source} holds no usable count: every one is empty or flagged. Check "
            "the count column, or empty the flags of the images that you trust."
        )


def _check_within_tiles(
    counts: Floats, tiles: Floats, lines: Ints, source: object
) -> None:
    if (over := np.flatnonzero(counts > tiles)).size:
        raise WellpilotError(
            f"{source}, line {lines[over[0]]}: the count {counts[over[0]]:g} is above "
            f"the {tiles[over[0]]:g} tiles there are. Correct one of them."
        )
