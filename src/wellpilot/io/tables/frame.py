"""A pandas DataFrame as rows of text, so that it is read like a file."""

from collections.abc import Iterator
from itertools import chain

import pandas as pd

from wellpilot.base.errors import WellpilotError
from wellpilot.base.text import printable
from wellpilot.data.wells import find_well
from wellpilot.io.tables.grid import Grid, grid_of
from wellpilot.io.tables.limits import COUNT_TABLE
from wellpilot.io.tables.workbook import cell_text

_NAME = "The DataFrame"


def grid_of_frame(frame: pd.DataFrame) -> Grid:
    """The headings are line 1, as they would be in a file."""
    grid = grid_of(_NAME, enumerate(_rows(frame), 1), "point", COUNT_TABLE)
    if frame.empty or not grid.rows:
        raise WellpilotError(f"{_NAME} is empty. Check that it is the right one.")
    return grid


def _rows(frame: pd.DataFrame) -> Iterator[list[str]]:
    index = frame.index
    levels = [index.get_level_values(n) for n in range(index.nlevels)]
    named = [(name, level) for level in levels if (name := _level_name(level))]
    headings = _headings(frame.columns)
    named = [(name, level) for name, level in named if name not in headings]
    yield [*(name for name, _ in named), *headings]
    columns = chain((level for _, level in named), (c for _, c in frame.items()))
    for values in zip(*columns, strict=True):
        yield list(map(_text, values))


def _level_name(level: pd.Index) -> str | None:
    """An index is a column if it has a name, or plainly holds wells."""
    if level.name is not None:
        return _text(level.name)
    return "well" if all(find_well(str(value)) for value in level) else None


def _headings(columns: pd.Index) -> list[str]:
    # A pivot leaves the name of its values above every heading.
    while columns.nlevels > 1 and columns.get_level_values(0).nunique() == 1:
        columns = columns.droplevel(0)
    if columns.nlevels > 1:
        return [" ".join(map(_text, parts)) for parts in columns]
    return list(map(_text, columns))


def _text(value: object) -> str:
    if isinstance(value, str):
        return printable(value)
    if pd.isna(value) is True:
        return ""
    text = cell_text(value)
    if isinstance(value, float) and float(text) != value:
        return repr(float(value))  # a workbook's 15 digits are too few
    return text
