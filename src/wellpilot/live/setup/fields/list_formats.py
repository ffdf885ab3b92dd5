"""Stage positions from the files of Micro-Manager, Squid and useq."""

import csv
import json
import re
import warnings
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from wellpilot.base.errors import WellpilotError
from wellpilot.base.text import decode, printable, read_bytes
from wellpilot.data.wells import FORMATS
from wellpilot.live.experiment import MOST_FIELDS


class Listed(NamedTuple):
    """A stage position in mm."""

    label: str
    x: float
    y: float
    has_z: bool


def listed(label: Any, x: Any, y: Any, has_z: bool, per_mm: float) -> Listed:
    """From a file's own values, of which `per_mm` make a mm."""
    name = printable(str(label or "")[:60])
    if x is None or y is None:
        raise WellpilotError(
            f"The position '{name}' has no x and y. Give it both, or remove it."
        )
    at = float(x) / per_mm, float(y) / per_mm
    if not all(abs(value) < 1e6 for value in at):
        raise ValueError(f"the position '{name}' is at {at[0]:g}, {at[1]:g} mm")
    return Listed(name, *at, has_z)


MOST_POSITIONS = 50_000
MOST_MEGABYTES = 50
MOST_YAML_LETTERS, MOST_YAML_VALUES = 2_000_000, 200_000
_SQUID_AXIS = re.compile(r"([xyz])[ _]\(?(mm|um|µm|μm)\)?")
_KINDS = (
    "Choose a .pos file of Micro-Manager, a useq sequence in YAML or JSON, or a "
    "table of coordinates from Squid."
)


def read_listed(path: Path, plate_format: int, notes: list[str]) -> list[Listed]:
    """By the file's content, whatever its name. Doubts are added to `notes`."""
    text = decode(read_bytes(path, MOST_MEGABYTES), path).strip()
    try:
        found = list(islice(_entries(text, plate_format, notes), MOST_POSITIONS + 1))
    except WellpilotError as error:
        raise WellpilotError(f"{path}: {error}") from None
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
        csv.Error,
    ) as error:
        raise WellpilotError(
            f"{path} is damaged, or is no position list ({_cause(error)}). {_KINDS}"
        ) from None
    if not found:
        raise WellpilotError(f"{path} lists no position. {_KINDS}")
    if len(found) > MOST_POSITIONS:
        raise WellpilotError(
            f"{path} lists more than {MOST_POSITIONS:,} positions. Use fewer."
        )
    return found


def _cause(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"{error} is missing"
    if isinstance(error, RecursionError):
        return "it is nested too deeply"
    return printable(" ".join(str(error).split())[:160])


def _entries(text: str, plate_format: int, notes: list[str]) -> Iterator[Listed]:
    # Squid may put a comment above the table.
    lines = (line for line in text.splitlines() if line and not line.startswith("#"))
    header = next(lines, "")
    if not text.startswith(("{", "[")) and _SQUID_AXIS.search(header.casefold()):
        return _squid(header, lines)
    content = _json_or_yaml(text)
    if isinstance(content, Mapping) and "POSITIONS" in content:
        return _micro_manager_1(content)
    if isinstance(content, Mapping) and "map" in content:
        return _micro_manager_2(content)
    is_plan = isinstance(content, Mapping) and "a1_center_xy" in content
    if is_plan or isinstance(content, list):
        content = {"stage_positions": content}
    if not isinstance(content, Mapping) or not (
        content.keys() & {"stage_positions", "grid_plan"}
    ):
        return iter(())

    return useq_positions(content, plate_format, notes)


def _json_or_yaml(text: str) -> Any:
    if text.startswith(("{", "[")):
        try:
            return json.loads(text)
        except ValueError:
            if text[1:].lstrip().startswith('"'):
                raise  # JSON that was cut short, and not YAML in braces
    if len(text) > MOST_YAML_LETTERS:
        raise ValueError("it is too long for YAML")
    import yaml

    try:
        if (root := yaml.compose(text, yaml.SafeLoader)) is None:
            return None
        # A few lines of aliases can stand for more values than memory holds.
        waiting, values = [root], 1
        while waiting:
            if isinstance((node := waiting.pop()).value, list):
                inner = node.value
                if isinstance(node, yaml.MappingNode):
                    inner = [part for pair in inner for part in pair]
                waiting += inner
                if (values := values + len(inner)) > MOST_YAML_VALUES:
                    raise ValueError("it holds too many values")
        return yaml.SafeLoader("").construct_document(root)
    except yaml.YAMLError as error:
        raise ValueError(error) from None


def _micro_manager_1(content: Mapping[str, Any]) -> Iterator[Listed]:
    for entry in content["POSITIONS"]:
        devices = {
            device["DEVICE"]: [device[axis] for axis in "XYZ"[: device["AXES"]]]
            for device in entry["DEVICES"]
        }
        yield _on_xy_stage(entry.get("LABEL"), devices, entry.get("DEFAULT_XY_STAGE"))


def _micro_manager_2(content: Mapping[str, Any]) -> Iterator[Listed]:
    for entry in content["map"]["StagePositions"]["array"]:
        devices = {
            device["Device"]["scalar"]: device["Position_um"]["array"]
            for device in entry["DevicePositions"]["array"]
        }
        label, stage = (
            entry.get(key, {}).get("scalar") for key in ("Label", "DefaultXYStage")
        )
        yield _on_xy_stage(label, devices, stage)


def _on_xy_stage(label: Any, devices: Mapping[str, list[float]], usual: Any) -> Listed:
    """A focus drive has one axis, whose value Micro-Manager also calls X."""
    stages = {name: axes for name, axes in devices.items() if len(axes) >= 2}
    if usual not in stages and len(stages) > 1:
        raise WellpilotError(
            "A position has several XY stages, and none is the default one. Save the "
            "list with one XY stage."
        )
    x, y, *z = stages.get(usual) or next(iter(stages.values()), [None, None])
    return listed(label, x, y, bool(z) or len(devices) > len(stages), 1000)


def _squid(header: str, lines: Iterator[str]) -> Iterator[Listed]:
    delimiter = max(",;\t", key=header.count)  # Excel may have saved it again
    names = [
        n.strip().casefold() for n in next(csv.reader([header], delimiter=delimiter))
    ]
    axes = {found[1]: found for n in names if (found := _SQUID_AXIS.fullmatch(n))}
    x, y = axes["x"], axes["y"]
    if x[2] != y[2]:
        raise ValueError("x and y are in different units")
    for number, cells in enumerate(csv.reader(lines, delimiter=delimiter), 1):
        if not any(cells):
            continue
        if len(cells) != len(names):
            raise ValueError(f"row {number} has {len(cells)} of {len(names)} values")
        row = dict(zip(names, cells, strict=True))
        yield listed(
            row.get("region") or row.get("id"),
            row[x[0]].replace(",", ".") or None,
            row[y[0]].replace(",", ".") or None,
            "z" in axes and bool(row[axes["z"][0]]),
            1 if x[2] == "mm" else 1000,
        )


MOST_IN_GRID = 10_000


def useq_positions(
    sequence: Mapping[str, Any], plate_format: int, notes: list[str]
) -> Iterator[Listed]:
    """Times, channels and z stacks are never parsed, since they may be endless."""
    import useq  # it takes a while

    shared = _grid(sequence.get("grid_plan"), notes)
    given = sequence.get("stage_positions") or [{}]
    for position, own in _positions(given, plate_format, notes):
        name, has_z = position.name, bool(position.z)
        if (grid := shared if own is None else own) is None:
            yield listed(name, position.x, position.y, has_z, 1000)
            continue
        x = y = 0.0
        if not isinstance(grid, useq.GridFromEdges | useq.GridFromPolygon):
            centre = listed(name, position.x, position.y, has_z, 1000)
            x, y = 1000 * centre.x, 1000 * centre.y
        for point in _points(grid, notes):
            yield listed(name, x + point.x, y + point.y, has_z, 1000)


def _positions(
    given: Any, plate_format: int, notes: list[str]
) -> Iterator[tuple[Any, Any]]:
    """Each with the grid of its own, if it has one."""
    import useq

    if not isinstance(given, Mapping):
        for entry in given:
            values = dict(
                entry if isinstance(entry, Mapping) else zip("xyz", entry, strict=False)
            )
            own = (values.pop("sequence", None) or {}).get("grid_plan")
            yield useq.Position.model_validate(values), _grid(own, notes)
        return
    # Alone at first, since selecting wells makes an array of them all.
    plate = useq.WellPlatePlan.model_validate(
        {"plate": given["plate"], "a1_center_xy": (0, 0)}
    ).plate
    if plate.shape != FORMATS[plate_format]:
        raise WellpilotError(
            f"It is for a plate of {plate.rows} × {plate.columns} wells, and the "
            f"experiment for one of {plate_format}. Change the format or the list."
        )
    if len(str(given.get("selected_wells"))) > 20 * plate.size:
        raise ValueError("it selects more wells than the plate has")
    _grid(given.get("well_points_plan"), notes)
    plan = useq.WellPlatePlan.model_validate(given)
    for centre in plan.selected_well_positions:
        for point in _points(plan.well_points_plan, notes):
            yield centre + point, None


def _grid(values: Any, notes: list[str]) -> Any:
    import useq

    if not values:
        return None
    grid: Any = useq.MDASequence.model_validate({"grid_plan": values}).grid_plan
    if isinstance(grid, useq.RelativePosition):
        # useq takes any grid that it cannot read for one point in the middle.
        if values.keys() - useq.RelativePosition.model_fields.keys():
            raise ValueError("a grid plan has a wrong or missing value")
        return grid
    if isinstance(grid, useq.RandomPoints):
        size, most = grid.num_points, MOST_FIELDS
        if grid.random_seed is None:
            notes.append("Its random points have no seed, and were drawn afresh.")
    else:
        size, most = _size(grid), MOST_IN_GRID
    if size > most:
        raise WellpilotError(f"A grid has more than {most:,} positions. Use fewer.")
    return grid


def _size(grid: Any) -> int:
    import useq

    if isinstance(grid, useq.GridRowsColumns) and grid.rows == grid.columns == 1:
        return 1
    if not (grid.fov_width and grid.fov_height):
        raise WellpilotError(
            "A grid does not say how large a field is, so its fields would lie 1 µm "
            "apart. Give it fov_width and fov_height, in µm."
        )
    if min(grid.fov_width, grid.fov_height) < 0 or max(grid.overlap) >= 100:
        raise ValueError("a grid's fields are no distance apart")
    if isinstance(grid, useq.GridFromPolygon):  # it would try every tile to count them
        left, bottom, right, top = grid.poly.bounds
        grid = useq.GridFromEdges(
            left=left,
            bottom=bottom,
            right=right,
            top=top,
            fov_width=grid.fov_width,
            fov_height=grid.fov_height,
            overlap=grid.overlap,
        )
    return grid.num_positions()


def _points(grid: Any, notes: list[str]) -> list[Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        points = list(iter(grid))
    notes += [f"useq says: {warning.message}" for warning in caught]
    return points
