"""Stage positions from the files of Micro-Manager, Squid and useq."""

import csv
import json
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.base.text import decode, printable, read_bytes
from wellpilot.live.setup.fields.listed import Listed, listed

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
    from wellpilot.live.setup.fields.useq_lists import useq_positions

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
