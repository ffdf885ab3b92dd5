"""The treatments and their verdicts: picking them out, and a table that sorts."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QStandardItem, QStandardItemModel
from qtpy.QtWidgets import QAbstractItemView, QTableView

from wellpilot.analysis.plate.result import (
    G1_ARREST,
    S_G2_M_ARREST,
    TOO_FEW_LOOKS,
    Analysis,
)
from wellpilot.analysis.wording import with_cell_line
from wellpilot.gui.state.workspace import WellValues
from wellpilot.gui.widgets.controls import tooltip

GR, G1_SHIFT = "Growth against controls (GR)", "G1 shift"


def rows_of(frame: pd.DataFrame, treatment: pd.Series) -> pd.DataFrame:
    """Equal names in two cell lines are two treatments."""
    named = frame[frame["treatment"] == treatment["treatment"]]
    return named[named["cell_line"] == treatment["cell_line"]]


def controls_of(analysis: Analysis, treatment: pd.Series) -> pd.DataFrame:
    """Those of its own cell line."""
    rows = analysis.treatments
    return rows[rows["control"] & (rows["cell_line"] == treatment["cell_line"])]


def series_of(analysis: Analysis, treatment: pd.Series) -> pd.DataFrame:
    """All doses of its drug, rising; else itself, unless it is a control."""
    rows = analysis.treatments
    if treatment["series"]:
        return rows[rows["series"] == treatment["series"]].sort_values("dose")
    return rows_of(rows[~rows["control"]], treatment)


def is_arrest(verdict: str) -> bool:
    """In either part of the cycle."""
    return G1_ARREST in verdict or S_G2_M_ARREST in verdict


def most_striking(analysis: Analysis) -> int:
    """The treatment to show first: the deepest arrest, or else the least growth."""
    rows = analysis.treatments
    shifts = rows["g1_shift"].abs().where(rows["verdict"].map(is_arrest))
    for strength in (shifts, -rows["gr"]):
        if strength.notna().any():
            return int(np.nanargmax(strength))
    return 0


def heatmaps(analysis: Analysis) -> dict[str, WellValues]:
    """Those that this plate has values for."""
    rows, wells = analysis.treatments, analysis.wells
    control_share = (rows["g1_share"] - rows["g1_shift"]).groupby(rows["cell_line"])
    shift = wells["g1_share"] - wells["cell_line"].map(control_share.first())
    maps = (
        WellValues(GR, wells["gr"].to_numpy(float), (0, 1)),
        WellValues(G1_SHIFT, 100 * shift.to_numpy(float), (-20, 20)),
    )
    return {m.name: m for m in maps if np.isfinite(m.values).any()}


_SORT_KEY, _ROW = Qt.ItemDataRole.UserRole, Qt.ItemDataRole.UserRole + 1
_WIDEST = 150


class _Column(NamedTuple):
    name: str
    heading: str
    meaning: str
    style: str = ""
    """A number's format; empty for text."""
    factor: float = 1
    vague: float = np.inf
    """A number whose interval is wider than this is not shown."""


_COLUMNS = (
    _Column("treatment", "Treatment", "As in the plate map."),
    _Column("verdict", "Verdict", "What differs from the controls beyond noise."),
    _Column(
        "gr",
        "GR",
        "1 grows like the controls, 0 not at all; below 0, cells are lost.",
        "z.2f",
    ),
    _Column(
        "g1_shift",
        "G1 shift",
        "Percentage points more in G1 than in the controls, in the run's second half.",
        "+z.0f",
        100,
    ),
    _Column(
        "g1_share",
        "% in G1",
        "The share of the cells in G1, in the run's second half.",
        ".0f",
        100,
    ),
    _Column("onset_hours", "Onset (h)", "When the effect set in.", ".0f"),
    _Column("growth_rate", "Doublings/day", "The growth rate.", "z.1f", 24, vague=3),
    _Column("wells", "Wells", "The replicates.", ".0f"),
)


class TreatmentTable(QTableView):
    """Picking a row gives its number in the frame, however the table is sorted."""

    picked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.items = QStandardItemModel(self)
        self.items.setSortRole(_SORT_KEY)
        self.setModel(self.items)
        self.setSortingEnabled(True)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # a dose ends a name
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(20)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.horizontalHeader().setResizeContentsPrecision(50)
        self.setMinimumHeight(150)
        self.selectionModel().currentRowChanged.connect(self._on_row)

    def sizeHint(self) -> Any:
        return QSize(200, 150)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self.scrollTo(self.currentIndex())

    def show_treatments(self, treatments: pd.DataFrame) -> None:
        """Columns without any value are left out."""
        self.items.clear()
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        columns = [c for c in _COLUMNS if treatments[c.name].notna().any()]
        several_lines = treatments["cell_line"].nunique() > 1
        rows = treatments.to_dict("records")
        for number, row in sorted(enumerate(rows), key=lambda r: _place(r[1])):
            items = [_item(row, column, several_lines) for column in columns]
            items[0].setData(number, _ROW)
            self.items.appendRow(items)
        for place, column in enumerate(columns):
            heading = QStandardItem(column.heading)
            heading.setToolTip(tooltip(column.meaning))
            self.items.setHorizontalHeaderItem(place, heading)
            letters = self.fontMetrics().horizontalAdvance(column.heading)
            width = max(self.sizeHintForColumn(place) + 4, letters + 14)
            self.setColumnWidth(place, min(width, _WIDEST))
        self.resizeRowsToContents()

    def pick(self, number: int) -> None:
        for row in range(self.items.rowCount()):
            if self.items.item(row).data(_ROW) == number:
                self.selectRow(row)

    def _on_row(self, index: Any) -> None:
        if index.isValid():
            self.picked.emit(self.items.item(index.row()).data(_ROW))


def _place(row: dict[Any, Any]) -> tuple[Any, ...]:
    """Controls first, and each drug's doses together."""
    dose = row["dose"] if row["series"] else 0
    return row["blank"], not row["control"], row["series"], dose


def _item(row: dict[Any, Any], column: _Column, several_lines: bool) -> QStandardItem:
    if column.style:
        return _number_item(row, column)
    text = key = row[column.name]
    if column.name == "verdict" and (row["control"] or row["blank"]):
        text = key = "blank" if row["blank"] else "control"
    elif column.name == "verdict" and text == TOO_FEW_LOOKS:
        text = key = "cannot tell"
    elif column.name == "treatment":
        if several_lines:
            text = with_cell_line(text, row["cell_line"])
        # By the dose itself, since 500 nM is less than 1 µM.
        key = f"{row['series']} {row['dose']:.15f}" if row["series"] else text
    item = QStandardItem(text.replace("; ", "\n") if column.name == "verdict" else text)
    item.setData(re.sub(r"\d+", lambda n: n[0].zfill(20), key.casefold()), _SORT_KEY)
    item.setToolTip(tooltip(text))
    return item


def _number_item(row: dict[Any, Any], column: _Column) -> QStandardItem:
    value, low, high = (
        float(column.factor * row.get(column.name + end, np.nan))
        for end in ("", "_low", "_high")
    )
    text = "unsure" if high - low > column.vague else format(value, column.style)
    item = QStandardItem("" if np.isnan(value) else text)
    item.setData(np.inf if np.isnan(value) else value, _SORT_KEY)
    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
    if np.isfinite([low, high]).all():
        item.setToolTip(f"95% interval: {low:{column.style}} to {high:{column.style}}")
    return item
