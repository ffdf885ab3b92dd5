"""TIFF and OME-TIFF stacks: one file, or a folder with a file for each position."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import tifffile

from wellpilot.base.arrays import Array
from wellpilot.base.durations import HOURS_PER_UNIT
from wellpilot.base.errors import WellpilotError
from wellpilot.base.names import natural_order
from wellpilot.io.assemble import Slot, assemble, group_scans
from wellpilot.io.limits import check_image, check_number, check_stack
from wellpilot.io.pattern import pattern_advice
from wellpilot.io.sources import (
    TIFF_SUFFIXES,
    as_grey,
    check_tiff_page,
    file_fingerprint,
    is_planar_rgb,
    reading,
    tiff_colours,
)
from wellpilot.plate.timelapse import ImageSource, Plate
from wellpilot.plate.wells import Well, well_in_name

_FIELD_IN_NAME = re.compile(r"(?<![a-z])(s|site|f|fov|field|p|pos|xy)[-_ ]?\d+", re.I)
_MOST_CHANNEL_FILES = 8


@dataclass(frozen=True)
class TiffPlane:
    """One image of a stack."""

    path: Path
    page: int
    sample: int | None = None
    """Set where several planes were saved as the 'colours' of one page."""
    offset: int | None = None
    """Set for uncompressed stacks: ImageJ lists only the first page of large ones."""

    def read(self) -> Array:
        with reading(self), tifffile.TiffFile(self.path) as tiff:
            pixels = self._pixels(tiff)
            return as_grey(pixels if self.sample is None else pixels[self.sample])

    def colours(self) -> Array | None:
        with reading(self), tifffile.TiffFile(self.path) as tiff:
            return tiff_colours(tiff, lambda: self._pixels(tiff))

    def is_colour_plane(self) -> bool:
        """Whether it is the red, green or blue of an image that keeps them apart."""
        if self.sample is None:
            return False
        with reading(self), tifffile.TiffFile(self.path) as tiff:
            return is_planar_rgb(tiff)

    def _pixels(self, tiff: tifffile.TiffFile) -> Array:
        if self.offset is None:
            page = tiff.pages[self.page]
            check_tiff_page(self, page.aspage())
            return page.asarray()
        first = tiff.pages.first
        check_tiff_page(self, first)
        tiff.filehandle.seek(self.offset)
        dtype = np.dtype(first.dtype).newbyteorder(tiff.byteorder)
        return tiff.filehandle.read_array(dtype, first.size).reshape(first.shape)

    def fingerprint(self) -> str:
        return f"{file_fingerprint(self.path)} {self.page} {self.sample}"

    def __str__(self) -> str:
        return f"{self.path}, image {self.page + 1}"


@dataclass(frozen=True)
class Stack:
    """What one position of a file holds."""

    name: str
    planes: Sequence[tuple[int, int, ImageSource]]
    """(scan, channel, plane); z planes repeat a scan and channel."""
    channels: list[str]
    hours: dict[int, float]


def read_tiff_stacks(path: Path) -> Plate | None:
    """Open stacks. Those that name no well are the channels or fields of A01."""
    files = [path] if path.is_file() else list(path.iterdir())
    files = [f for f in files if f.suffix.lower() in TIFF_SUFFIXES and f.name[0] != "."]
    if not files:
        return None
    files.sort(key=lambda file: natural_order(file.name))
    if len(files) > 1 and not any(well_in_name(file.stem) for file in files):
        return _files_as_channels(path, files)
    if len(files) > 1:
        files = [file for file in files if well_in_name(file.stem)]
        _refuse_unless_fields(path, files)
    return plate_of_stacks("tiff", path, [s for f in files for s in stacks_in(f)])


def _refuse_unless_fields(path: Path, files: list[Path]) -> None:
    """A well's files may differ by field; by time or channel, they need a pattern."""
    kinds = {(well_in_name(f.stem), _FIELD_IN_NAME.sub("", f.stem)) for f in files}
    numbered = {(well, re.sub(r"[\W_]\d+$", "", kind)) for well, kind in kinds}
    if len(numbered) < len(kinds) and len(stacks_in(files[0])[0].planes) > 1:
        kinds = numbered
    if len(kinds) > len({well for well, _ in kinds}):
        raise _unclear_names(path, files)


def _unclear_names(path: Path, files: list[Path]) -> WellpilotError:
    return WellpilotError(
        f"The names in {path}, such as {files[0].name}, follow no format that "
        f"Wellpilot knows. Open one stack{pattern_advice(path)}."
    )


def plate_of_stacks(format_name: str, path: Path, stacks: list[Stack]) -> Plate:
    """Each stack is the next field of the well in its name."""
    fields: dict[Well, int] = {}
    found = []
    hours: dict[int, float] = {}
    for stack in stacks:
        well = well_in_name(stack.name) or Well(0, 0)
        fields[well] = fields.get(well, -1) + 1
        hours = stack.hours | hours
        found += [
            (scan, Slot(well, fields[well], stack.channels[channel]), plane)
            for scan, channel, plane in stack.planes
        ]
    scans = group_scans(found, lambda scan, _: hours.get(scan))
    return assemble(format_name, path, scans, channels=stacks[0].channels)


def _files_as_channels(path: Path, files: list[Path]) -> Plate:
    stacks = [stacks_in(file)[0] for file in files[:_MOST_CHANNEL_FILES]]
    kinds = {re.sub(r"\d+", "", file.name) for file in files}
    if len(kinds) == 1 and all(len(stack.planes) > 1 for stack in stacks):
        return plate_of_stacks("tiff", path, [s for f in files for s in stacks_in(f)])
    if len(kinds) < len(files) or len(files) > _MOST_CHANNEL_FILES:
        raise _unclear_names(path, files)
    found = [
        (scan, Slot(Well(0, 0), 0, f"{file.stem} {channel or ''}".strip()), plane)
        for file, stack in zip(files, stacks, strict=True)
        for scan, channel, plane in stack.planes
    ]
    scans = group_scans(found, lambda scan, _: stacks[0].hours.get(scan))
    return assemble("tiff", path, scans)


def stacks_in(path: Path) -> list[Stack]:
    """The positions whose pixels are in this file."""
    with reading(path), tifffile.TiffFile(path) as tiff:
        check_tiff_page(path, tiff.pages.first)
        images = _ome_images(tiff)
        _check_ome_sizes(path, images)
        stacks = []
        for number, series in enumerate(tiff.series if images else tiff.series[:1]):
            if not (planes := list(_planes(path, tiff, series))):
                continue
            count = 1 + max(channel for _, channel, _ in planes)
            image = images[number] if number < len(images) else ElementTree.Element("")
            names = [c.get("Name", "") for c in image.iterfind(".//{*}Channel")]
            if len(set(names) - {""}) != count:
                names = [f"C:{channel}" for channel in range(count)]
            scans = {scan for scan, _, _ in planes}
            name = f"{path.stem} {image.get('Name', '') if len(images) > 1 else ''}"
            stacks.append(Stack(name, planes, names, _hours(tiff, image, scans)))
        if not stacks:
            raise ValueError("it holds no image")
        return stacks


def _ome_images(tiff: tifffile.TiffFile) -> list[ElementTree.Element]:
    if not tiff.ome_metadata:
        return []
    return ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image")


def _check_ome_sizes(path: Path, images: list[ElementTree.Element]) -> None:
    """Before tifffile makes its list with a place for each plane that is declared."""
    planes = 0
    for pixels in (p for image in images for p in image.iterfind("{*}Pixels")):
        t, c, z, y, x = (int(pixels.get(f"Size{axis}", 1)) for axis in "TCZYX")
        check_image(path, y, x, pixel_bytes=1)
        # A long z axis may be time by another name; `_planes` checks it by its role.
        check_stack(path, t, c, depth=1)
        runs = [
            int(data.get("PlaneCount", data.get("NumPlanes", 1)))
            for data in pixels.iterfind("{*}TiffData")
        ]
        planes += max([t * c * z, *runs])
        check_number(path, planes, "images in one file")


def _planes(
    path: Path, tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries
) -> Iterator[tuple[int, int, TiffPlane]]:
    axes = series.axes[: series.axes.index("Y")]
    sizes = series.shape[: len(axes)]
    roles = _axis_roles(axes, sizes)
    size_of = dict(zip(roles, sizes, strict=True))
    check_stack(path, *(size_of.get(role, 1) for role in "TCZ"))
    check_number(path, prod(sizes), "images in one file")
    key = series.keyframe
    samples = key.shape[0] if key.axes.startswith("S") else 1
    start = series.dataoffset if series.parent is tiff else None
    for number, place in enumerate(np.ndindex(*sizes)):
        page, sample = divmod(number, samples)
        offset = None if start is None else start + page * key.nbytes
        if offset is None:
            frame = series[page] if page < len(series) else None
            if frame is None or frame.parent is not tiff:
                continue
            page = frame.index
        at = dict(zip(roles, place, strict=True))
        plane = TiffPlane(path, page, sample if samples > 1 else None, offset)
        yield at.get("T", 0), at.get("C", 0), plane


def _axis_roles(axes: str, sizes: tuple[int, ...]) -> list[str]:
    """Time, channel or z for each axis. A bare stack is time, whatever its label."""
    roles = list(axes)
    for role, labels in (("T", "QIZS"), ("C", "QIS")):
        free = [i for i, r in enumerate(roles) if r in labels and sizes[i] > 1]
        if role not in roles and free:
            roles[free[0]] = role
    return roles


def _hours(
    tiff: tifffile.TiffFile, image: ElementTree.Element, scans: set[int]
) -> dict[int, float]:
    stamps: dict[int, float] = {}
    for plane in image.iterfind(".//{*}Plane[@DeltaT]"):
        unit = HOURS_PER_UNIT.get(plane.get("DeltaTUnit", "s"), np.nan)
        stamps.setdefault(
            int(plane.get("TheT", 0)), float(plane.attrib["DeltaT"]) * unit
        )
    if stamps:
        return stamps
    imagej = tiff.imagej_metadata or {}
    step, unit_name = imagej.get("finterval"), imagej.get("tunit", "s")
    if (pixels := image.find("{*}Pixels[@TimeIncrement]")) is not None:
        step = pixels.attrib["TimeIncrement"]
        unit_name = pixels.get("TimeIncrementUnit", "s")
    if not step or unit_name not in HOURS_PER_UNIT:
        return {}
    return {scan: scan * float(step) * HOURS_PER_UNIT[unit_name] for scan in scans}
