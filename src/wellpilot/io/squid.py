"""Cephla Squid folders of every generation, and REEF's folder for each scan."""

import csv
import json
import os
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache, partial
from pathlib import Path

import tifffile

from wellpilot.base.errors import WellpilotError
from wellpilot.base.names import natural_order
from wellpilot.io.assemble import Scan, Slot, assemble, group_scans
from wellpilot.io.ome_zarr import read_ome_zarr
from wellpilot.io.sources import ImageFile, reading
from wellpilot.io.tiff_stack import TiffPlane, plate_of_stacks, stacks_in
from wellpilot.plate.timelapse import Plate
from wellpilot.plate.wells import Well, find_well

PARAMETERS = "acquisition parameters.json"
# After the region come fov and z; or row, column and z; or x and y in mm, and z.
_IMAGE = re.compile(
    r"(?P<region>.+?)_(?:(?P<grid>\d+(?:_\d+)?)_\d+|x(?P<x>-?[\d.]+)_y(?P<y>-?[\d.]+)"
    r"_z\d+)_(?P<channel>.+)\.(?:tiff?|bmp|png)",
    re.IGNORECASE,
)
_NOT_SAMPLE = re.compile(r"(focus_camera|laser af camera|_merged)\.\w+$|^\.")
_STAMP = re.compile(r"(\d{4})-(\d\d)-(\d\d)_(\d\d?)-(\d\d?)-(\d\d?(?:\.\d+)?)")


def read_squid(path: Path) -> Plate | None:
    """Open an acquisition, or a folder of REEF scans."""
    if not path.is_dir():
        return None
    if (path / "plate.ome.zarr").is_dir():
        plate = read_ome_zarr(path / "plate.ome.zarr")
        return plate and replace(plate, format="squid", path=path)
    if (path / "ome_tiff").is_dir():
        files = sorted((path / "ome_tiff").glob("*.tif*"), key=_by_name)
        stacks = [stack for file in files for stack in stacks_in(file)]
        return plate_of_stacks("squid", path, stacks) if stacks else None
    folders = _timed_folders(path)
    listing = cache(_index_names)
    scans = [
        Scan(hours, images, partial(_image_in, folder))
        for folder, hours in folders
        if (images := listing(frozenset(os.listdir(folder))))  # noqa: PTH208
    ] or _stack_scans(folders)
    if not scans:
        return None
    return assemble("squid", path, scans, plate_format=_declared_format(path))


def _by_name(path: Path) -> list[object]:
    return natural_order(path.name)


def _image_in(folder: Path, name: str) -> ImageFile:
    return ImageFile(folder / name)


def _timed_folders(path: Path) -> list[tuple[Path, float | None]]:
    children = [child for child in path.iterdir() if child.is_dir()]
    numbered = sorted((c for c in children if c.name.isdecimal()), key=_by_name)
    if not numbered:
        reef = [(_stamp_hours(c.name), c / "0") for c in children if (c / "0").is_dir()]
        return [(c, hours) for hours, c in sorted(r for r in reef if r[0] is not None)]
    stamps = [_scan_hours(folder) for folder in numbered]
    known = [stamp for stamp in stamps if stamp is not None]
    # Stamps are local time, so they run backwards when the clocks change.
    if len(known) < 2 or known != sorted(set(known)):
        step = _planned_step(path)
        stamps = [step and int(folder.name) * step for folder in numbered]
    return list(zip(numbered, stamps, strict=True))


def _stamp_hours(text: str) -> float | None:
    if not (stamps := _STAMP.findall(text)):
        return None
    year, month, day, hour, minute = map(int, stamps[-1][:5])
    start = datetime(year, month, day, hour, minute, tzinfo=UTC)
    return (start.timestamp() + float(stamps[-1][5])) / 3600


def _scan_hours(folder: Path) -> float | None:
    try:
        with (folder / "coordinates.csv").open(encoding="utf-8-sig") as file:
            return _stamp_hours(next(csv.DictReader(file))["time"] or "")
    except (OSError, StopIteration, KeyError, ValueError):
        return None  # written last, so an aborted scan has none


def _planned_step(path: Path) -> float | None:
    try:
        return (
            float(json.loads((path / PARAMETERS).read_bytes())["dt(s)"]) / 3600 or None
        )
    except (OSError, KeyError, TypeError, ValueError):
        return None


def _declared_format(path: Path) -> int | None:
    try:
        text = (path / "acquisition.yaml").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return None
    match = re.search(r"wellplate_format:\W*(\d+)", text)
    return int(match[1]) if match else None


def _well_of_region(regions: set[str]) -> Callable[[str], Well]:
    """Regions drawn by hand have no well, so they are laid out in reading order."""
    others = sorted((r for r in regions if not find_well(r)), key=natural_order)
    first_row = 1 + max((w.row for w in map(find_well, regions) if w), default=-1)

    def well_of(region: str) -> Well:
        if well := find_well(region):
            return well
        row, column = divmod(others.index(region), 12)
        return Well(first_row + row, column)

    return well_of


def _index_names(names: frozenset[str]) -> dict[Slot, list[str]]:
    usable = (name for name in sorted(names) if not _NOT_SAMPLE.search(name))
    matches = [match for match in map(_IMAGE.fullmatch, usable) if match]
    well_of = cache(_well_of_region({match["region"] for match in matches}))
    # Stage coordinates differ from well to well; their order within a well does not.
    places: dict[str, set[tuple[float, float]]] = defaultdict(set)
    for match in matches:
        if match["x"]:
            places[match["region"]].add((float(match["y"]), float(match["x"])))
    images: dict[Slot, list[str]] = defaultdict(list)
    for match in matches:
        region, grid, x, y, channel = match.groups()
        if grid:
            field = tuple(map(int, grid.split("_")))
        else:
            field = (sorted(places[region]).index((float(y), float(x))),)
        images[Slot(well_of(region), field, channel.replace("_", " "))].append(match[0])
    return images


def _stack_scans(folders: list[tuple[Path, float | None]]) -> list[Scan]:
    """The save mode with one multi-page file for each field and scan."""
    found = []
    for number, (folder, _) in enumerate(folders):
        for file in sorted(folder.glob("*_*_stack.tif*")):
            region, field, _ = file.stem.rsplit("_", 2)
            if (well := find_well(region)) is None:
                raise WellpilotError(
                    f"{file} names no well. Rename its region to one, such as A1."
                )
            with reading(file), tifffile.TiffFile(file) as tiff:
                for page in range(len(tiff.pages)):
                    channel = tiff.pages.get(page).aspage().tags["PageName"].value
                    slot = Slot(well, int(field), channel)
                    found.append((number, slot, TiffPlane(file, page)))
    return group_scans(found, lambda number, _: folders[number][1])
