"""From a field's links to its cells: when each was born, left G1 and ended."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Bools, Floats, Ints
from wellpilot.base.errors import WellpilotError
from wellpilot.base.parallel import kernel
from wellpilot.data.edits import Sighting, TrackEdit
from wellpilot.data.nuclei import MEAN, Columns, NucleusTable
from wellpilot.data.quantities import DEAD, G1, G1_S, MITOTIC, S_G2_M, UNKNOWN
from wellpilot.measure.nuclei.rows import COLOURS
from wellpilot.measure.tracks.field import NO_CELL, FieldLinks, insets
from wellpilot.measure.tracks.plate import Tracks

DIVIDED, DIED, LEFT, LOST, FILM_ENDED = "divided", "died", "left", "lost", "film ended"
_PYKNOTIC_AREA, _PYKNOTIC_BRIGHTNESS, _PYKNOTIC_HOURS = 0.65, 1.2, 1.0
"""A dying nucleus condenses to under this share, brightens so, and stays so."""
_MISSED_AT_END = 2


@dataclass(frozen=True, eq=False)
class FieldCells:
    """One field's nuclei and cells, with the user's corrections."""

    columns: Columns
    links: FieldLinks
    cell: Ints
    """By row, its position in `cells`; `UNKNOWN` off the tracks."""
    cells: pd.DataFrame
    """The columns of cells.csv, less the well and the field."""
    lost_edits: int
    """Corrections whose nuclei are gone."""

    def numbers(self, name: str) -> Any:
        """By row, its cell's `cell` or `parent`."""
        return self.cells[name].astype("Int64").array.take(self.cell, allow_fill=True)

    def row_at(self, at: Sighting, reach: float) -> int | None:
        return _row_at(self.columns, at, reach)


def cells_of(
    nuclei: NucleusTable,
    tracks: Tracks,
    edits: Sequence[TrackEdit],
    well: int,
    field: int,
) -> FieldCells:
    """Nothing is linked again, so it is quick."""
    columns = nuclei.read_classes(well, field)
    links = tracks.of_field(well * nuclei.flags.shape[1] + field)
    if len(links.before) != len(columns["scan"]):
        raise WellpilotError("The nuclei have changed since. Follow the cells again.")
    is_dead, lost = np.zeros(len(links.before), bool), 0
    for edit in edits:
        if edit[1:3] == (well, field):
            lost += not _correct(edit, columns, links, is_dead, tracks.width / 2)
    films = tracks.films[
        (tracks.films["well"] == well) & (tracks.films["field"] == field)
    ]
    is_inside = insets(columns, nuclei.shape)[0] > tracks.width
    cell, cells = _cells(columns, nuclei.hours, links, is_dead, is_inside, films)
    return FieldCells(columns, links, cell, cells, lost)


def _row_at(columns: Columns, at: Sighting, reach: float) -> int | None:
    first, stop = np.searchsorted(columns["scan"], [at[0], at[0] + 1])
    apart = np.hypot(columns["y"][first:stop] - at[1], columns["x"][first:stop] - at[2])
    return int(first + apart.argmin()) if apart.min(initial=np.inf) <= reach else None


def _correct(
    edit: TrackEdit, columns: Columns, links: FieldLinks, is_dead: Bools, reach: float
) -> bool:
    before, is_birth, doubt = links
    row, earlier = (_row_at(columns, at or edit.at, reach) for at in edit[3:])
    if row is None or earlier is None:
        return False
    for own in (row, earlier):
        before[own] = max(before[own], UNKNOWN)
    if edit.kind == "die":
        is_dead[row] = True
        return True
    if (sisters := (before == before[row]) & (before >= 0)).sum() == 2:
        is_birth[sisters] = False  # the one that is left is the same cell
    before[row], is_birth[row], doubt[row] = UNKNOWN, False, 0
    if edit.kind != "cut":
        others = before == earlier
        if edit.kind == "join":
            before[others] = UNKNOWN
        is_birth[others] = is_birth[row] = edit.kind == "divide"
        before[row] = earlier
    return True


def _cells(
    columns: Columns,
    hours: Floats,
    links: FieldLinks,
    is_marked_dead: Bools,
    is_inside: Bools,
    films: pd.DataFrame,
) -> tuple[Ints, pd.DataFrame]:
    scan, phase, before = columns["scan"], columns["phase"], links.before
    times, (cell, mother, root) = hours[scan], _numbered(before, links.is_birth)
    rows = np.flatnonzero(cell >= 0)
    rows = rows[np.argsort(cell[rows], kind="stable")]
    starts = np.searchsorted(cell[rows], np.arange(len(mother) + 1))
    first, last, is_born = rows[starts[:-1]], rows[starts[1:] - 1], mother >= 0
    film = (np.searchsorted(films["first_scan"], scan[first], "right") - 1).clip(0)
    begins, ends, interval = (
        np.append(films[name], 0)[film]
        for name in ("first_scan", "last_scan", "interval")
    )
    has_divided = np.bincount(mother[is_born], minlength=len(mother)) > 0
    area = np.asarray(columns.get("area", np.full(len(scan), np.nan)), float)
    signs = phase, is_marked_dead, is_inside, area, _brightness(columns), times
    death = np.where(has_divided, UNKNOWN, _first_dead(rows, starts, *signs))
    last_g1, first_later = _end_of_g1(rows, starts, phase, death, is_born)

    def at(some: Ints) -> Floats:
        return np.where(some >= 0, times[some], np.nan)

    born = at(np.where(is_born, before[first], UNKNOWN)) + interval / 2
    g1_end = (at(last_g1) + at(first_later)) / 2
    end = np.where(has_divided, times[last] + interval / 2, times[last])
    end = np.where(death >= 0, times[death] - interval / 2, end).clip(times[first])
    fates = {
        DIVIDED: has_divided,
        DIED: death >= 0,
        FILM_ENDED: times[last] >= hours[ends] - (_MISSED_AT_END + 0.1) * interval,
        LEFT: ~is_inside[last],
    }
    names = _names(columns, first)
    cells = pd.DataFrame(
        {
            "cell": names,
            "parent": pd.arrays.IntegerArray(names[mother].astype("i8"), ~is_born),
            "first_hours": times[first],
            "last_hours": times[last],
            "fate": np.select(list(fates.values()), list(fates), LOST),
            "g1_hours": g1_end - born,
            "s_g2_m_hours": np.where(has_divided, end - g1_end, np.nan),
            "cycle_hours": np.where(has_divided, end - born, np.nan),
            "lineage": names[root],
            "first_phase": np.select(
                [last_g1 >= 0, first_later >= 0], ["G1", "S/G2/M"], ""
            ),
            "born_hours": born,
            "g1_end_hours": g1_end,
            "end_hours": end,
            "film_start_hours": hours[begins],
            "film_end_hours": hours[ends],
        }
    )
    # What is dead when it is first seen, and has no mother, was never a cell here.
    is_kept = (death != first) | is_born
    place = np.append(np.where(is_kept, is_kept.cumsum() - 1, UNKNOWN), UNKNOWN)
    return place[cell], cells[is_kept].reset_index(drop=True)


def _names(columns: Columns, first: Ints) -> Ints:
    """From 1; the user's own numbers stay, and a cut-off part gets a new one."""
    if "cell" not in columns:
        return np.arange(len(first)) + 1
    names = columns["cell"][first].astype(np.intp)
    is_new = pd.Series(names).duplicated().to_numpy() | (names < 0)
    names[is_new] = columns["cell"].max(initial=0) + 1 + np.arange(is_new.sum())
    return names


def _brightness(columns: Columns) -> Floats:
    """Of all colours together, above the background."""
    parts = [columns[name] for name in COLOURS if name in columns]
    if not parts and len(columns["scan"]):
        means = (np.nan_to_num(v) for n, v in columns.items() if n.startswith(MEAN))
        parts = [values - values.min() for values in means]
    return sum(parts, np.zeros(len(columns["scan"]))).astype(float)


@kernel
def _numbered(before: Array, is_birth: Bools) -> tuple[Ints, Ints, Ints]:
    """Each row's cell; and each cell's mother, and the first of its lineage."""
    cell, count = np.full(len(before), UNKNOWN, np.intp), 0
    mother, root = cell.copy(), cell.copy()
    for row in range(len(before)):
        if before[row] >= 0 and not is_birth[row]:
            cell[row] = cell[before[row]]
        elif before[row] != NO_CELL:
            cell[row] = root[count] = count
            if before[row] >= 0:
                mother[count] = cell[before[row]]
                root[count] = root[mother[count]]
            count += 1
    return cell, mother[:count], root[:count]


@kernel
def _first_dead(
    rows: Ints,
    starts: Ints,
    phase: Array,
    is_marked: Bools,
    is_inside: Bools,
    area: Floats,
    brightness: Floats,
    times: Floats,
) -> Ints:
    """Each cell's first row of those, to its end, that are mostly dead or pyknotic."""
    found = np.full(len(starts) - 1, UNKNOWN, np.intp)
    for cell in range(len(found)):
        own, lead, most, largest = rows[starts[cell] : starts[cell + 1]], 0, 0, 0.0
        for n in range(len(own) - 1, -1, -1):
            row, earlier = own[n], own[max(0, n - 4) : n]
            lead, largest = (
                lead + (1 if phase[row] == DEAD else -1),
                max(largest, area[row]),
            )
            if lead > most or is_marked[row]:
                found[cell], most = row, lead if lead > most else len(own)
            elif (
                found[cell] < 0
                and len(earlier) > 1
                and is_inside[row]
                and times[own[-1]] - times[row] > 0.9 * _PYKNOTIC_HOURS
                and 0 < largest < _PYKNOTIC_AREA * area[earlier].mean()
                and brightness[row] > _PYKNOTIC_BRIGHTNESS * brightness[earlier].mean()
            ):
                found[cell] = row
    return found


@kernel
def _end_of_g1(
    rows: Ints, starts: Ints, phase: Array, death: Ints, is_born: Bools
) -> tuple[Ints, Ints]:
    """Each cell's last row in G1 and its first after, with the fewest calls wrong."""
    last_g1, first_later = np.full((2, len(death)), UNKNOWN, np.intp)
    for cell in range(len(death)):
        # One stray call does not show that a cell of unknown age was in G1.
        lead, most = 0, 0 if is_born[cell] else 1
        for row in rows[starts[cell] : starts[cell + 1]]:
            if row == death[cell]:
                break
            if phase[row] == G1:
                lead += 1
                if lead > most:
                    most, last_g1[cell], first_later[cell] = lead, row, UNKNOWN
            elif phase[row] in (G1_S, S_G2_M, MITOTIC):
                lead -= 1
                if first_later[cell] < 0:
                    first_later[cell] = row
    return last_g1, first_later
