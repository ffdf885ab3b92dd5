"""Settings from TOML, or from a table with a row for each."""

from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import check_format, stamp
from wellpilot.base.settings import read_toml, setting_name
from wellpilot.io.limits import SETTINGS
from wellpilot.io.settings import TABLE_SUFFIXES
from wellpilot.io.sheets.grid import Grid, key_of, read_grid


def read_settings(path: Path) -> dict[str, Any]:
    """Values by name; a section's are a dictionary of their own."""
    is_table = path.suffix.lower() in TABLE_SUFFIXES and path.suffix.lower() != ".txt"
    values = _from_table(read_grid(path, SETTINGS)) if is_table else read_toml(path)
    if not values:
        raise WellpilotError(
            f"{path} holds no setting. Check that it is the right file."
        )
    return values


def _from_table(grid: Grid) -> dict[str, Any]:
    """Rows of `name, value`, `section.name, value` or `section, name, value`."""
    keys = [[key_of(cell) for cell in cells] for cells in grid.rows]
    header = next((n for n, row in enumerate(keys) if "value" in row[1:3]), -1)
    has_sections = header >= 0 and keys[header].index("value") == 2
    values: dict[str, Any] = {}
    section = ""
    for row, cells in list(enumerate(grid.rows))[header + 1 :]:
        if has_sections:
            section, cells = cells[0] or section, cells[1:]
        elif len(cells) == 1 and cells[0].startswith("["):
            section = cells[0].strip("[] ")
        if len(cells) < 2 or not cells[1]:
            continue  # a title, or a setting left empty
        own, name = section, cells[0]
        if "." in name and not section:
            own, name = name.split(".", 1)
        group = values.setdefault(setting_name(own), {}) if own else values
        if not isinstance(group, dict) or name in group:
            raise grid.error(row, f"'{cells[0]}' is given twice. Remove one.")
        # Under a heading, further columns are notes; else they continue the value.
        noted = header >= 0 and len(keys[header]) > 2 + has_sections
        is_place = setting_name(own) == "calibration"
        if len(cells) > 2 and not (noted or is_place):
            raise grid.error(
                row, f"'{name}' has several values. Put quotes around them."
            )
        group[name] = " ".join(cells[1:4]) if is_place else cells[1]
    check_format(
        {
            key: int(v)
            for key, v in values.items()
            if key == "format_version" and v.isdecimal()
        },
        Path(grid.source),
    )
    return {key: value for key, value in values.items() if key not in stamp()}
