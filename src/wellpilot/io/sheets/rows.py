"""Rows of text, packed: a cell is the four-byte number of its text."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Self

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Ints

_TEXT = np.dtypes.StringDType()
_MOST_REMEMBERED_TEXTS = 100_000
_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Column:
    """Row n holds `texts[codes[n]]`. Texts come in order of use, and may repeat."""

    codes: Ints
    texts: Array

    def first_row_with(self, text: str) -> int:
        return int(np.argmax((self.texts == text)[self.codes]))

    def joined(self, other: Self, join: Callable[[str, str], str]) -> "Column":
        """Each row's two texts, made into one."""
        codes, pairs = pd.factorize(self.codes * len(other.texts) + other.codes)
        own, others = np.divmod(pairs, len(other.texts))
        texts = map(join, self.texts[own], other.texts[others])
        return Column(codes, np.array(list(texts), _TEXT))


@dataclass(frozen=True)
class Rows:
    """It reads like a list of lists. A row ends with its last filled cell."""

    texts: Array
    """The first is the empty text."""
    codes: Array
    starts: Ints
    """Where each row begins in `codes`, and where the last one ends."""

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, row: int) -> list[str]:
        row = range(len(self))[row]
        return self.texts[self.codes[self.starts[row] : self.starts[row + 1]]].tolist()

    def __iter__(self) -> Iterator[list[str]]:
        return (self[row] for row in range(len(self)))

    @property
    def widths(self) -> Ints:
        return np.diff(self.starts)

    @property
    def filled_cells(self) -> int:
        return int(np.count_nonzero(self.codes))

    def cell(self, row: int, column: int) -> str:
        at = self.starts[row] + column
        return self.texts[self.codes[at]] if at < self.starts[row + 1] else ""

    def column(self, column: int, rows: Ints) -> Column:
        at = self.starts[rows] + column
        codes = self.codes.take(at, mode="clip")
        codes[at >= self.starts[1:][rows]] = 0
        codes, used = pd.factorize(codes)
        return Column(codes, self.texts[used])

    def equal_to(self, row: int) -> list[int]:
        """The rows that repeat this one, and itself."""
        cells = self[row]
        ends_alike = (self.texts == cells[-1])[self.codes[self.starts[1:] - 1]]
        return [n for n in np.flatnonzero(ends_alike).tolist() if self[n] == cells]

    def texts_in(self, rows: Ints) -> Array:
        """The texts that occur in these rows."""
        is_wanted = np.zeros(len(self), bool)
        is_wanted[rows] = True
        occurs = np.zeros(len(self.texts), bool)
        for first in range(0, len(self), _ROWS_AT_ONCE):
            starts = self.starts[first : first + _ROWS_AT_ONCE + 1]
            wanted = is_wanted[first : first + _ROWS_AT_ONCE].repeat(np.diff(starts))
            occurs[self.codes[starts[0] : starts[-1]][wanted]] = True
        return self.texts[occurs]


class RowPacker:
    """Trims and packs rows a batch at a time, without blank rows and comments."""

    def __init__(self) -> None:
        self.codes, self.lines = array("i"), array("i")
        self._starts = array("q", [0])
        self._packed = [np.array([""], _TEXT)]
        self._code_of = defaultdict(count(1).__next__, {"": 0})

    def add(self, cells: list[str], ends: list[int], lines: list[int]) -> None:
        """Rows laid end to end, each with at least one cell; their ends and lines."""
        numbers, distinct = pd.factorize(np.array(cells, object))
        texts = list(map(str.strip, distinct))
        codes = np.fromiter(map(self._code_of.__getitem__, texts), np.intc)[numbers]
        is_comment = np.array([text.startswith("# ") for text in texts])

        lengths = np.diff(ends, prepend=0)
        starts = np.cumsum(lengths) - lengths
        column = np.arange(len(cells)) - starts.repeat(lengths)
        widths = np.maximum.reduceat(np.where(codes, column + 1, 0), starts)
        widths[is_comment[numbers[starts]]] = 0
        is_kept = widths > 0
        self._starts.frombytes((len(self.codes) + widths[is_kept].cumsum()).tobytes())
        self.codes.frombytes(codes[column < widths.repeat(lengths)].tobytes())
        self.lines.frombytes(np.array(lines, np.intc)[is_kept].tobytes())
        if len(self._code_of) > _MOST_REMEMBERED_TEXTS:
            self._pack_texts()

    def rows(self) -> Rows:
        self._pack_texts()
        return Rows(
            np.concatenate(self._packed),
            np.frombuffer(self.codes, np.intc),
            np.frombuffer(self._starts, np.int64),
        )

    def _pack_texts(self) -> None:
        """As Python objects, millions of different texts would fill the memory."""
        self._packed.append(np.array(list(self._code_of)[1:], _TEXT))
        self._code_of.clear()
        self._code_of[""] = 0
