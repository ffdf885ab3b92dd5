"""Cephla Squid folders of every generation, and REEF's folder for each scan."""

import csv
import json
import os
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.base.text import natural_order
from wellpilot.data.account import Account
from wellpilot.data.counts import typical_step
from wellpilot.data.timelapse import Plate
from wellpilot.data.wells import Well, find_well, row_name
from wellpilot.io.images.assemble import FROM_NAMES, Scan, Slot, assemble, group_scans
from wellpilot.io.images.listing import folders_in, some_folders
from wellpilot.io.images.sources import IMAGE_SUFFIXES, ImageFile, TiffPlane, reading
from wellpilot.io.images.stacks.ome_xml import micrometres
from wellpilot.io.images.stacks.plate import plate_of_stacks
from wellpilot.io.images.stacks.tiff import stacks_in_tiff
from wellpilot.io.images.wells import numbers_beside, wells_of_regions
from wellpilot.io.settings import ImageInput, pick_plate
from wellpilot.io.zarr.reader import is_zarr, read_ome_zarr, stacks_in_store

PARAMETERS = "acquisition parameters.json"
# After the region come fov and z; or row, column and z; or x and y in mm, and z.
_IMAGE = re.compile(
    r"(?P<region>.+?)_(?:(?P<grid>\d+(?:_\d+)?)_\d+|x(?P<x>-?[\d.]+)_y(?P<y>-?[\d.]+)"
    r"_z\d+)_(?P<channel>.+)\.(?:tiff?|bmp|png)",
    re.IGNORECASE,
)
_NOT_SAMPLE = re.compile(r"(focus_camera|laser af camera|_merged)\.\w+$|^\.")
_STAMP = re.compile(r"(\d{4})-(\d\d)-(\d\d)_(\d\d?)-(\d\d?)-(\d\d?(?:\.\d+)?)")
_REEF_STAMPS = re.compile(r"(_?\d{8}[_-]\d{6})?_?" + _STAMP.pattern + "$")
_ScanFolder = tuple[Path, float | None]
"""With its hours."""

_START = datetime(2026, 1, 5, 9)  # fixed, so that one seed gives the same bytes


def read_squid(path: Path, settings: ImageInput) -> Plate | None:
    """Open an acquisition, or a folder of REEF scans."""
    if (path / "plate.ome.zarr").is_dir():
        plate = read_ome_zarr(path / "plate.ome.zarr", settings)
        return plate and replace(plate, format="squid", path=path)
    if (path / "ome_tiff").is_dir():
        files = sorted((path / "ome_tiff").glob("[!.]*.tif*"), key=_by_name)
        found = [
            (*file.name.partition(".")[0].rsplit("_", 1), stack)
            for file in files
            for stack in stacks_in_tiff(file, settings.stack_axes).stacks
        ]
        return _plate_of_regions(path, found, settings)
    if any(is_zarr(store) for store in (path / "zarr").glob("*/*.zarr")):
        found = [
            (store.parent.name, store.name, stack)
            for store in sorted((path / "zarr").glob("*/*.zarr"), key=_by_name)
            for stack in stacks_in_store(store, settings)[0]
        ]
        return _plate_of_regions(path, found, settings)
    seen = some_folders(path)
    if not any(f.name.isdecimal() or _stamp_hours(f.name) is not None for f in seen):
        return None
    return _plate_of_folders(path, _timed_folders(path, settings.plate_name))


def is_squid(path: Path) -> bool:
    """Whether this is one acquisition's folder."""
    return (path / PARAMETERS).is_file()


def _plate_of_regions(
    path: Path, found: list[tuple[Any, ...]], settings: ImageInput
) -> Plate | None:
    """`found` holds each stack behind its region's name and its field's."""
    if not found:
        return None
    wells, basis = wells_of_regions({region for region, *_ in found})
    stacks = [
        stack.with_metadata(
            well=wells[region],
            field_label=numbers_beside(f"{fov} {stack.facts.label}", None),
            label=" ".join([region, *fov]),
            plate_format=_declared_format(path),
        )
        for region, *fov, stack in found
    ]
    return plate_of_stacks("squid", path, stacks, settings, Account({"wells": basis}))


def _plate_of_folders(path: Path, folders: list[_ScanFolder]) -> Plate | None:
    listings = [frozenset(os.listdir(folder)) for folder, _ in folders]  # noqa: PTH208
    indexes = {names: _fitting(names) for names in set(listings)}
    regions = {match["region"] for matches in indexes.values() for match in matches}
    wells, basis = wells_of_regions(regions)
    images = {names: _by_slot(matches, wells) for names, matches in indexes.items()}
    scans = [
        Scan(hours, images[names], partial(_image_in, folder), int(folder.name))
        for (folder, hours), names in zip(folders, listings, strict=True)
        if images[names]
    ]
    account = Account({"wells": basis, "fields": FROM_NAMES, "channels": FROM_NAMES})
    if scans:
        account = _with_unused(account, path, folders, listings, images)
    if not (scans := scans or _stack_scans(folders)):
        return None
    plate = assemble("squid", path, scans, plate_format=_declared_format(path))
    account = account.knowing(**plate.account.bases)
    return replace(plate, account=account, pixel_um=_pixel_um(path))


def _with_unused(
    account: Account,
    path: Path,
    folders: list[_ScanFolder],
    listings: list[frozenset[str]],
    images: dict[frozenset[str], dict[Slot, list[str]]],
) -> Account:
    unused = {
        names: sorted(
            name
            for name in names.difference(*used.values())
            if name.lower().endswith(IMAGE_SUFFIXES) and name[0] != "."
        )
        for names, used in images.items()
    }
    others = [
        f"{folder.relative_to(path).as_posix()}/{name}"
        for (folder, _), names in zip(folders, listings, strict=True)
        for name in unused[names]
    ]
    extras = list(filter(_NOT_SAMPLE.search, others))
    account = account.without("of the focus camera, or merged", extras, routine=True)
    return account.without(
        "not named as Squid does, or a copy", sorted(set(others) - set(extras))
    )


def _by_name(path: Path) -> list[object]:
    return natural_order(path.name)


def _image_in(folder: Path, name: str) -> ImageFile:
    return ImageFile(folder / name)


def _timed_folders(path: Path, wanted: str | None) -> list[_ScanFolder]:
    children = folders_in(path)
    if not (numbered := [child for child in children if child.name.isdecimal()]):
        return _reef_folders(path, children, wanted)
    stamps = [_scan_hours(folder) for folder in numbered]
    known = [stamp for stamp in stamps if stamp is not None]
    # Stamps are local time, so they run backwards when the clocks change.
    if len(known) < 2 or known != sorted(set(known)):
        step = _planned_step(path)
        stamps = [step and int(folder.name) * step for folder in numbered]
    return list(zip(numbered, stamps, strict=True))


def _reef_folders(
    path: Path, children: list[Path], wanted: str | None
) -> list[_ScanFolder]:
    """A folder for each scan, named after its task. One with more scans is a plate."""
    dated = [
        (hours, child)
        for child in children
        if (hours := _stamp_hours(child.name)) is not None and (child / "0").is_dir()
    ]
    if not dated or any((child / "1").is_dir() for _, child in dated):
        return []
    tasks = [_REEF_STAMPS.sub("", child.name) or "." for _, child in dated]
    task = pick_plate(path, tasks, wanted)
    own = sorted(scan for scan, of in zip(dated, tasks, strict=True) if of == task)
    return [(child / "0", hours) for hours, child in own]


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


def _pixel_um(path: Path) -> float | None:
    with suppress(OSError):
        text = (path / "acquisition.yaml").read_text(encoding="utf-8", errors="replace")
        if stated := re.search(r"(?<!\w)pixel_size_um: *([\d.]+)", text):
            return micrometres(stated[1])
    with suppress(OSError, KeyError, TypeError, ValueError, ZeroDivisionError):
        parameters = json.loads((path / PARAMETERS).read_bytes())
        lens = parameters["objective"]
        zoom = (
            lens["magnification"] * parameters["tube_lens_mm"] / lens["tube_lens_f_mm"]
        )
        return micrometres(parameters["sensor_pixel_size_um"] / zoom)
    return None


def _fitting(names: frozenset[str]) -> list[re.Match[str]]:
    """Of one image in two types, the TIFF."""
    usable = (name for name in sorted(names) if not _NOT_SAMPLE.search(name))
    matches = filter(None, map(_IMAGE.fullmatch, usable))
    return list({match.string.rpartition(".")[0]: match for match in matches}.values())


def _by_slot(
    matches: list[re.Match[str]], wells: dict[str, Well]
) -> dict[Slot, list[str]]:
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
        images[Slot(wells[region], field, channel.replace("_", " "))].append(match[0])
    return images


def _stack_scans(folders: list[_ScanFolder]) -> list[Scan]:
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


def write_squid(plate: Plate, folder: Path, progress: Progress) -> None:
    """Save a whole plate, with the names that Squid has used since 2025."""
    regions = [f"{row_name(well.row)}{well.column + 1}" for well in plate.wells]
    for scan, hours in enumerate(plate.hours):
        (folder / str(scan)).mkdir(parents=True)
        time = f"{_START + timedelta(hours=hours):%Y-%m-%d_%H-%M-%S.%f}"
        rows = [f"{r},{f},0,{time}\n" for r in regions for f in range(plate.fields)]
        table = "region,fov,z_level,time\n" + "".join(rows)
        (folder / str(scan) / "coordinates.csv").write_text(table, encoding="utf-8")
    keys = np.argwhere(plate.present).tolist()
    for done, (well, field, scan, channel) in enumerate(keys):
        progress("Writing images", done, len(keys))
        name = f"{regions[well]}_{field}_0_{plate.channels[channel].replace(' ', '_')}"
        image = plate.read(well, field, scan, channel)
        tifffile.imwrite(folder / str(scan) / f"{name}.tiff", image)
    parameters = {"dt(s)": typical_step(plate.hours) * 3600, "Nt": plate.scans, "Nz": 1}
    (folder / PARAMETERS).write_text(json.dumps(parameters), encoding="utf-8")
    sample = f"sample:\n  wellplate_format: {plate.plate_format} well plate\n"
    (folder / "acquisition.yaml").write_text(sample, encoding="utf-8")
