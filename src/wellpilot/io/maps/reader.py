"""Plate maps: a grid shaped like the plate, a list of wells, or Incucyte's file."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.text import read_bytes
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import RANGE_MARK, Well, find_well, parse_wells, well_name
from wellpilot.io.limits import PLATE_MAP
from wellpilot.io.maps.cells import Cells, MapColumn, Value, read_heading, text_of
from wellpilot.io.maps.columns import treatments_of
from wellpilot.io.safe_xml import BAD_XML, Element, parse_xml
from wellpilot.io.settings import MapInput
from wellpilot.io.sheets.grid import Grid, column_numbers, grid_of, key_of, read_grid

_MOST_NAMED_WELLS = 100_000
_WELL = re.compile(r"(metadata )?wells?( ?(id|name|position))?|position")
_NO_TITLE = re.compile(r"(rows?|wells?)( ?col(umn)?s?)?|plate.*")
_ALWAYS_READ = ("control", "blank", "replicate", "cell_line", "unit", "unit2")

Layout = tuple[list[list[Well]], list[MapColumn]]
"""The wells that each row is about, and the columns."""

MAP_SUFFIX = ".platemap"
_HEADINGS = (
    "well,drug,dose,unit,drug2,dose2,unit2,cell line,growth condition,seeding density"
)


def read_plate_map(settings: MapInput) -> Treatments:
    """Nothing, if no map is named."""
    if settings.plate_map is None:
        return Treatments()
    if (path := Path(settings.plate_map)).suffix.lower() == MAP_SUFFIX:
        return _by_short_names(_treatments_in(_read_incucyte_map(path), settings))
    return _treatments_in(read_grid(path, PLATE_MAP, settings.map_sheet), settings)


def _treatments_in(grid: Grid, settings: MapInput) -> Treatments:
    cells = Cells(grid, grid.rows.texts[np.unique(grid.rows.codes)].tolist())
    wells, columns = _listed(cells, settings.map_columns)
    if not wells:
        wells, columns = _gridded(cells)
    if not wells:
        raise WellpilotError(
            f"{grid.source} is no plate map. Give it a column 'well' and one for the "
            "treatment, or lay it out like the plate, with 1, 2, 3 across and A, B, C "
            "down."
        )
    return treatments_of(wells, columns, cells)


def _listed(cells: Cells, wanted: str | None) -> Layout:
    grid = cells.grid
    header, places = _list_heading(grid)
    if not places:
        return [], []
    headings = grid.rows[header] if header >= 0 else [""] * max(map(len, grid.rows))
    rows = grid.body(header)[0].tolist() if header >= 0 else list(range(len(grid.rows)))
    roles = [read_heading(heading).role for heading in headings]
    used = [c for c in range(len(headings)) if c not in places]
    if wanted:
        picked = _picked(grid, header, headings, wanted.split(","))
        used = picked + [
            c for c in used if roles[c] in _ALWAYS_READ and c not in picked
        ]
    elif header >= 0:
        used = [c for c in used if roles[c] != "remark"]
    wells = _wells_of_rows(cells, rows, places, len(headings))
    columns = [MapColumn(headings[c], [cells.value(r, c) for r in rows]) for c in used]
    compared = [
        c for c, at in zip(columns, used, strict=True) if roles[at] != "replicate"
    ]
    _check_named_once(grid, rows, wells, compared)
    if header >= 0:
        columns = _with_units(columns, used, grid.body(header)[1])
    return wells, columns


def _picked(
    grid: Grid, header: int, headings: list[str], names: list[str]
) -> list[int]:
    keys = [key_of(heading) for heading in headings]
    for name in (n for n in names if key_of(n) not in keys):
        raise grid.error(
            header, f"there is no column '{name}'. {suggest(name, headings)}"
        )
    return [keys.index(key_of(name)) for name in names]


def _with_units(
    columns: list[MapColumn], positions: list[int], units: list[str]
) -> list[MapColumn]:
    """A row of units below the headings is part of them."""
    below = dict(enumerate(units))
    return [
        column._replace(heading=f"{column.heading} ({below[at].strip('()[]')})")
        if below.get(at) and read_heading(column.heading).role in ("dose", "dose2")
        else column
        for column, at in zip(columns, positions, strict=True)
    ]


def _wells_of_rows(
    cells: Cells, rows: list[int], places: list[int], headings: int
) -> list[list[Well]]:
    grid, found, wells_named = cells.grid, [], 0
    for row in rows:
        if len(grid.rows[row]) > headings:
            raise grid.error(
                row,
                "there are more cells than headings. Name every column, and put "
                "quotes around text that holds the separator.",
            )
        texts = [grid.rows.cell(row, column) for column in places]
        named = well_name(*texts) if texts[1:] else cells.text(row, places[0])
        try:
            wells = _wells_in(named, room=_MOST_NAMED_WELLS - wells_named)
        except WellpilotError as error:
            raise grid.error(row, str(error)) from None
        wells_named += len(wells)
        found.append(sorted(set(wells)))
    return found


def _check_named_once(
    grid: Grid, rows: list[int], wells: list[list[Well]], columns: list[MapColumn]
) -> None:
    first: dict[Well, tuple[int, str]] = {}
    for at, row in enumerate(rows):
        said = ", ".join(filter(None, (text_of(c.values[at]) for c in columns)))
        for well in wells[at]:
            earlier_row, earlier = first.setdefault(well, (row, said))
            if earlier != said:
                raise grid.error(
                    row,
                    f"well {well} is '{said}' here, but '{earlier}' on line "
                    f"{grid.lines[earlier_row]}. Remove one.",
                )


def _wells_in(text: str, room: int) -> list[Well]:
    """With repeats, since each costs time: a short range names a whole plate."""
    if well := find_well(text):
        return [well]
    wells: list[Well] = []
    for item in re.findall(r"[^\s,;]+", RANGE_MARK.sub(":", text or "?")):
        wells += parse_wells(item)
        if len(wells) > room:
            raise WellpilotError(
                f"the ranges so far name over {_MOST_NAMED_WELLS:,} wells, which is "
                "the limit for a plate map. Name each well once."
            )
    return wells


def _list_heading(grid: Grid) -> tuple[int, list[int]]:
    """The heading's row, or -1 without one, and the columns that name the well."""
    for row, cells in enumerate(islice(grid.rows, 100)):
        keys = [key_of(cell).replace("column", "col") for cell in cells]
        if len(keys) < 2 or column_numbers(cells):
            continue
        if wells := [c for c, key in enumerate(keys) if _WELL.fullmatch(key)]:
            return row, wells[:1]
        if "row" in keys and "col" in keys:
            return row, [keys.index("row"), keys.index("col")]
    return -1, [0] if all(find_well(cells[0]) for cells in grid.rows) else []


def _gridded(cells: Cells) -> Layout:
    """Several grids, such as one of drugs and one of doses, are a list's columns."""
    grid = cells.grid
    grids: list[tuple[str, dict[Well, Value]]] = []
    columns: dict[int, int] = {}
    letters: set[str] = set()
    for row, line in enumerate(grid.rows):
        if heading := column_numbers(line):
            columns, letters = heading, set()
            grids.append((_title(grid, row, min(columns)), {}))
            continue
        if not columns or len(line) <= min(columns):
            continue
        letter = line[min(columns) - 1].upper()
        if (
            not find_well(f"{letter}1")
            or letter in letters
            or len(line) > max(columns) + 1
        ):
            raise grid.error(
                row,
                "this is no row of the grid. Begin each row with a letter of its "
                "own, and keep it under the column numbers.",
            )
        letters.add(letter)
        for at, number in columns.items():
            value, well = cells.value(row, at), find_well(f"{letter}{number}")
            if value != "" and well:
                grids[-1][1][well] = value
    grids = _joined(grids)
    wells = sorted({well for _, values in grids for well in values})
    return [[well] for well in wells], [
        MapColumn(title, [values.get(well, "") for well in wells])
        for title, values in grids
    ]


def _title(grid: Grid, heading: int, first_number: int) -> str:
    """From the corner or the line above, whichever says what the grid holds."""
    line = grid.rows[heading]
    corner = [cell for cell in line[:first_number] if not cell.isdecimal()]
    above = list(filter(None, grid.rows[heading - 1])) if heading else []
    titles = [t for t in (*corner, *(above if len(above) == 1 else ())) if key_of(t)]
    titles = [title for title in titles if len(title) > 1]  # not an empty row's letter
    for title in titles:
        said = read_heading(title)
        if said.unit or said.role not in ("", "remark"):
            return title
    return next((t for t in titles if not _NO_TITLE.fullmatch(key_of(t))), "")


def _joined(
    grids: list[tuple[str, dict[Well, Value]]],
) -> list[tuple[str, dict[Well, Value]]]:
    """A plate may be drawn in parts, such as its left half above its right."""
    joined: list[tuple[str, dict[Well, Value]]] = []
    for title, values in grids:
        for earlier_title, earlier in joined:
            if title in ("", earlier_title) and earlier.keys().isdisjoint(values):
                earlier.update(values)
                break
        else:
            joined.append((title, values))
    return joined


def _read_incucyte_map(path: Path) -> Grid:
    """In messages, the file's nth well is line n + 1."""
    content = read_bytes(path, PLATE_MAP.megabytes)
    try:
        rows = [_HEADINGS.split(","), *_rows(parse_xml(content, path))]
    except WellpilotError:
        raise
    except BAD_XML as error:
        raise WellpilotError(
            f"{path} is not a whole Incucyte plate map. Save it again from the plate "
            "map editor."
        ) from error
    if len(rows) == 1:
        raise WellpilotError(f"{path} has nothing in any well. Fill it in.")
    return grid_of(path, enumerate(rows, 1), "point", PLATE_MAP)


def _by_short_names(treatments: Treatments) -> Treatments:
    """The editor wants a dose even for DMSO. A compound's only one is left out."""
    labels = {(c.drug, c.label) for c in treatments.contents.values()}
    uses = Counter(drug for drug, _ in labels)
    return Treatments(
        {
            well: replace(content, label=content.drug)
            if uses[content.drug] == 1 and content.drug and not content.drug2
            else content
            for well, content in treatments.contents.items()
        }
    )


def _rows(root: Element) -> Iterator[list[str]]:
    for entry in root.iterfind(".//{*}well"):
        well = Well(int(entry.attrib["row"]), int(entry.attrib["col"]))
        if not 0 <= min(well) <= max(well) < 48:
            raise ValueError(well)
        drugs, lines, conditions = (
            entry.findall(f".//{{*}}wellItem[@type='{kind}']")
            for kind in ("Compound", "CellType", "GrowthCondition")
        )
        if not (drugs or lines or conditions):
            continue
        doses = [
            [_name(d), d.get("concentration", ""), d.get("concentrationUnits", "")]
            for d in drugs
        ]
        further = [" ".join(dose) for dose in doses[2:]]
        first, second, *_ = *doses, [""] * 3, [""] * 3
        yield [
            str(well),
            *(first if drugs else ["untreated", "", ""]),
            *second,
            " + ".join(map(_name, lines)),
            " + ".join([*further, *map(_name, conditions)]),
            " + ".join(line.get("seedingDensity", "") for line in lines),
        ]


def _name(item: Element) -> str:
    names = item.iterfind("{*}referenceItem")
    return next((n.get("displayName") or n.get("description", "") for n in names), "")
