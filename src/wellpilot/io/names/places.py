"""The well and field of each position in a set of names."""

from typing import Any

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.base.names import natural_order
from wellpilot.data.account import Account, Basis
from wellpilot.data.wells import FORMATS, Well, parse_well, well_name
from wellpilot.io.names.parsing import Parsed, Part
from wellpilot.io.names.stated import Stated
from wellpilot.io.planes import Position
from wellpilot.io.positions import locate_positions
from wellpilot.io.settings import ImageInput
from wellpilot.io.well_names import numbers_beside, subdivided_well

_NAMES = Basis("stated", "the file names")


def positions_of(
    files: Parsed, position: Part, told: Stated, settings: ImageInput, account: Account
) -> tuple[list[Position | None], Account]:
    """None for a position without a well, where the others have one."""
    rows = np.zeros(len(position.texts), int)
    rows[position.codes] = np.arange(len(files))

    def texts(group: str) -> list[str]:
        part = files[group]
        return [part.texts[code] for code in part.codes[rows].tolist()]

    pairs = zip(texts("region"), texts("field"), strict=True)
    fields: list[Any] = [
        numbers_beside(f"{region} {field}", None) for region, field in pairs
    ]
    names = [""] * len(rows)
    wells: list[Well | None]
    if all(texts("well")):
        wells, basis = (
            [subdivided_well(t) or parse_well(t) for t in texts("well")],
            _NAMES,
        )
    elif files.has("row"):
        spelled = map(well_name, texts("row"), texts("column"))
        wells, basis = [parse_well(text) for text in spelled], _NAMES
    elif files.has("number"):
        wells, basis = _numbered([int(text) for text in texts("number")], told)
    else:
        folders = texts("position")
        names = [
            told.positions.get(at) or folder or (field and f"Pos{int(field)}")
            for at, (folder, field) in enumerate(
                zip(folders, texts("field"), strict=True)
            )
        ]
        keep_all = settings.position_wells is not None
        wells, _, basis = locate_positions(names, folders, keep_all)
        if "position" not in files.parts:  # the user's pattern calls them fields
            basis = basis._replace(needs_check=False)
        orders = (tuple(natural_order(name)) for name in names)
        fields = list(zip(fields, orders, folders, strict=True))
    positions = [
        well and Position(well, field, name)
        for well, field, name in zip(wells, fields, names, strict=True)
    ]
    return positions, account.knowing(wells=basis, fields=_NAMES)


def _numbered(numbers: list[int], told: Stated) -> tuple[list[Well | None], Basis]:
    """Wells that are counted along the rows, from 1."""
    size, basis = told.plate_format, Basis("stated", f"their numbers, and {told.where}")
    if size not in FORMATS or max(numbers) > size:
        size = next((n for n in (96, 384, 1536) if n >= max(numbers)), 0)
        text = (
            f"they are only numbered, and are taken as those of a plate of {size}. If "
            "it is another, copy the instrument's metadata beside the images"
        )
        basis = Basis("guessed", text, needs_check=True)
    if not size or min(numbers) < 1:
        raise WellpilotError(
            f"The wells are numbered from {min(numbers)} to {max(numbers)}, which fits "
            "no plate. Give a name pattern (--pattern)."
        )
    return [Well(*divmod(number - 1, FORMATS[size][1])) for number in numbers], basis
