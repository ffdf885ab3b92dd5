"""What a user may say about input that does not explain itself."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import under
from wellpilot.base.settings import Duration, Settings, setting
from wellpilot.base.text import natural_order
from wellpilot.data.account import some_of

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm", ".xls", ".ods")

OTHER_PLATE = "another plate"
_MOST_LISTED = 30
_PICK_ONE = "Pick one" + under("plate_name") + "."


def _plate_name() -> Any:
    return setting(
        None,
        "Which plate",
        "Where a file or folder holds several plates or acquisitions: the name of "
        "one, or a part of it.",
    )


class ImageInput(Settings):
    """How to read a plate's images."""

    pattern: str | None = setting(
        None,
        "Name pattern",
        "How file names say what they show, such as {well}_s{field}_t{time}_{channel}"
        ".tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a "
        "folder.",
    )
    labels: str | None = setting(
        None,
        "Label images",
        "Your own label images (from Cellpose, say), named and laid out like the "
        "plate.",
    )
    interval: Duration | None = setting(
        None, "Scan interval", "Time between scans, if the files hold none.", gt=0
    )
    plate_name: str | None = _plate_name()
    stack_axes: str | None = setting(
        None,
        "Axes of a stack",
        "What a stack's axes before y and x are, in order: time, channel, z or "
        "position, such as 'position, time'.",
    )
    position_wells: str | None = setting(
        None,
        "Wells of positions",
        "The wells of the stage positions. Either in the order of imaging, as "
        "'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.",
    )


class TableInput(Settings):
    """How to read a count table."""

    well_column: str | None = setting(None, "Well column", "The column of well names.")
    time_column: str | None = setting(None, "Time column", "The column of times.")
    count_column: str | None = setting(
        None,
        "Count column",
        "The column of counts. 'a * b' multiplies two columns; 'rows' counts the "
        "rows of a table that has one for each cell.",
    )
    field_column: str | None = setting(
        None, "Field column", "The column that tells the fields of a well apart."
    )
    time_unit: Literal["days", "hours", "minutes", "seconds"] | None = setting(
        None, "Time unit", "The unit of the times, if their heading names none."
    )
    decimal: Literal["point", "comma"] | None = setting(
        None, "Decimal mark", "Settles whether 1,234 is about one or over a thousand."
    )
    date_order: Literal["day-first", "month-first"] | None = setting(
        None, "Date order", "Settles whether 01/02/2026 is in February or January."
    )
    sheet: str | None = setting(None, "Sheet", "The sheet of a workbook with several.")
    plate_name: str | None = _plate_name()


class MapInput(Settings):
    """The plate map."""

    plate_map: str | None = setting(
        None,
        "Plate map",
        "A table of the wells' treatments, as a grid or a list. It replaces those in "
        "a count table.",
    )
    map_columns: str | None = setting(
        None,
        "Treatment columns",
        "The columns of a list that make up a treatment, with commas between. If left "
        "out, all that vary.",
    )
    map_sheet: str | None = setting(
        None, "Map's sheet", "The sheet of a workbook with several."
    )


def is_table(path: Path) -> bool:
    """Whether the path is a count table and not images."""
    return path.suffix.lower() in TABLE_SUFFIXES and not path.is_dir()


class SeveralPlates(WellpilotError):
    """The user has to pick one of `names`."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.names = list(names)


def pick_plate(source: object, found: Iterable[str], wanted: str | None) -> str:
    """The only plate, or the one with this name or this part of its name."""
    names = sorted(set(found), key=lambda name: natural_order(name[:200]))
    listed = some_of(names, _MOST_LISTED)
    if len(names) == 1 and not (wanted and names[0]):
        return names[0]
    if not wanted:
        raise SeveralPlates(
            f"{source} holds several plates or acquisitions: {listed}. " + _PICK_ONE,
            names,
        )
    key = wanted.casefold().replace("\\", "/")
    for fitting in (
        [name for name in names if name == wanted],
        [name for name in names if name.casefold() == key],
        [name for name in names if key in name.casefold()],
    ):
        if len(fitting) == 1:
            return fitting[0]
    raise SeveralPlates(
        f"'{wanted}' is not one of the plates in {source}: {listed}. " + _PICK_ONE,
        names,
    )
