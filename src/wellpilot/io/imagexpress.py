"""Molecular Devices ImageXpress, raw or exported. The HTD's numbers are not trusted."""

import html
import re
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from wellpilot.base.names import distinct_names
from wellpilot.io.assemble import Slot, assemble, group_scans
from wellpilot.io.listing import matching, one_plate
from wellpilot.io.sources import ImageFile, tiff_description
from wellpilot.plate.timelapse import Plate
from wellpilot.plate.wells import parse_well

# A GUID follows the last number with nothing between them.
_NAME = re.compile(
    r"(?P<plate>(?:[^/]+/)*?)(?:TimePoint_(?P<time>\d+)/)?(?:ZStep_(?P<z>\d+)/)?"
    r"(?P<name>[^/]+)_(?P<well>(?:A[A-F]|[A-Z])\d\d)(?:_s(?P<site>\d+?))?(?:_w(?P<wave>\d))?"
    r"(?P<guid>[0-9A-F]{8}(?:-[0-9A-F]{4}){3}-[0-9A-F]{12})?\.(?i:tiff?)"
)


def read_imagexpress(path: Path) -> Plate | None:
    """Open a plate; where the instrument saved a projection, that is used."""
    if not (matches := matching(path, _NAME)):
        return None
    first = matches[0]
    is_marked = any(first[part] for part in ("time", "z", "wave", "guid"))
    if not is_marked and "MetaData" not in tiff_description(path / first[0]):
        return None
    folder = one_plate(path, {m["plate"] for m in matches})
    one_plate(folder, {m["name"] for m in matches})
    waves = {m["wave"]: path / m[0] for m in reversed(matches)}
    names = distinct_names(
        {
            w: _property(waves[w], "_IllumSetting_") or f"w{w or 1}"
            for w in sorted(waves, key=str)
        }
    )
    stacks: dict[tuple[int, Slot], dict[int, str]] = defaultdict(dict)
    for m in matches:
        slot = Slot(parse_well(m["well"]), int(m["site"] or 1), names[m["wave"]])
        stacks[int(m["time"] or 1), slot][int(m["z"] or 0)] = m[0]
    found = (
        (time, slot, ImageFile(path / name))
        for (time, slot), planes in stacks.items()
        for name in ([planes[0]] if 0 in planes else planes.values())
    )
    scans = group_scans(found, lambda _, image: _hours(image.path))
    return assemble(
        "imagexpress",
        path,
        scans,
        channels=list(names.values()),
        plate_format=_format(folder),
    )


def _property(file: Path, name: str) -> str:
    match = re.search(rf'id="{name}"[^>]*value="([^"]*)"', tiff_description(file))
    return html.unescape(match[1]) if match else ""


def _hours(file: Path) -> float | None:
    stamp = _property(file, "acquisition-time-local")
    with suppress(ValueError):
        moment = datetime.strptime(
            stamp if "." in stamp else f"{stamp}.0", "%Y%m%d %H:%M:%S.%f"
        )
        return moment.replace(tzinfo=UTC).timestamp() / 3600
    return None


def _format(folder: Path) -> int | None:
    for header in folder.glob("*.[Hh][Tt][Dd]"):
        sides = re.findall(r'"[XY]Wells", *(\d+)', header.read_text("latin-1"))
        if len(sides) == 2:
            return int(sides[0]) * int(sides[1])
    return None
