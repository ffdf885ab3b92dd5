"""The stacks in a TIFF. tifffile finds the pages of each series, in whichever file."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import prod
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np
import tifffile

from wellpilot.base.durations import HOURS_PER_UNIT
from wellpilot.base.errors import WellpilotError
from wellpilot.base.text import read_bytes
from wellpilot.data.account import Account
from wellpilot.io.images.sources import (
    TIFF_SUFFIXES,
    TiffPlane,
    check_tiff_page,
    is_micro_manager_stack,
    reading,
)
from wellpilot.io.images.stacks.micro_manager import stacks_of_micro_manager
from wellpilot.io.images.stacks.ome_xml import metadata_of_images, micrometres
from wellpilot.io.images.stacks.stack import (
    Axis,
    Role,
    Stack,
    StackMetadata,
    stacks_along,
)
from wellpilot.io.limits import (
    MOST_XML_MEGABYTES,
    check_image,
    check_number,
    check_stack,
)
from wellpilot.io.safe_xml import Element, parse_xml, refuse_entities

_ROLES: dict[str, Role] = {"T": "time", "C": "channel", "Z": "z"}
_ROLES |= {"R": "position", "M": "position", "E": "channel"}
_UNNAMED = "QIS"


class Contents(NamedTuple):
    """What was found from one file."""

    stacks: list[Stack]
    files: set[str]
    """The names of all files that its metadata speak for."""
    left_out: Account = Account()


def stacks_in_tiff(path: Path, given_axes: str | None) -> Contents:
    """With those in the other files of an OME-TIFF set."""
    if is_micro_manager_stack(path):
        return Contents(stacks_of_micro_manager([path], given_axes), {path.name})
    with reading(path), _opened(path, given_axes) as (tiff, ome):
        check_tiff_page(path, tiff.pages.first)
        if ome is not None:
            _check_ome(path, ome)
        if ome is not None and tiff.series[0].kind == "ome":
            return _ome_contents(path, tiff, ome, given_axes)
        return _plain_contents(path, tiff, given_axes)


@contextmanager
def _opened(
    path: Path, given_axes: str | None
) -> Iterator[tuple[tifffile.TiffFile, Element | None]]:
    """With the set's metadata, which may be in another file."""
    with tifffile.TiffFile(path) as tiff:
        for text in (tiff.pages.first.description, tiff.pages.first.description1):
            refuse_entities(text, path)
        ome = parse_xml(tiff.ome_metadata, path) if tiff.ome_metadata else None
        stub = None if ome is None else ome.find("{*}BinaryOnly")
        if stub is None:
            yield tiff, ome
            return
        master = path.with_name(PureWindowsPath(stub.attrib["MetadataFile"]).name)
        if not master.is_file():
            if len(tiff.pages) > 1 and not given_axes:
                raise WellpilotError(
                    f"{path} keeps its metadata in {master.name}, which is missing. "
                    "Copy that file into the same folder."
                )
            yield tiff, None
            return
    if master.suffix.lower() in TIFF_SUFFIXES:
        with tifffile.TiffFile(master) as tiff:
            yield tiff, parse_xml(tiff.ome_metadata or "", master)
        return
    xml = read_bytes(master, MOST_XML_MEGABYTES).decode("utf-8-sig")
    ome = parse_xml(xml, master)
    with tifffile.TiffFile(path, omexml=xml) as tiff:
        yield tiff, ome


def _check_ome(path: Path, ome: Element) -> None:
    """Before tifffile opens each file named, and makes a place for each plane."""
    for name in _files_named(ome):
        if PureWindowsPath(name).anchor or ".." in re.split(r"[\\/]", name):
            raise WellpilotError(
                f"{path} names '{name}', which is outside its folder. Export it again, "
                "with all its files in one folder."
            )
    planes = 0
    for pixels in ome.iterfind("{*}Image/{*}Pixels"):
        t, c, z, y, x = (int(pixels.get(f"Size{axis}", 1)) for axis in "TCZYX")
        check_image(path, y, x, pixel_bytes=1)
        # The user may say that a long z axis is time; it is checked by its role.
        check_stack(path, t, c, depth=1)
        runs = [
            int(data.get("PlaneCount", data.get("NumPlanes", 1)))
            for data in pixels.iterfind("{*}TiffData")
        ]
        planes += max([t * c * z, *runs])
        check_number(path, planes, "images in one file")


def _files_named(element: Element) -> set[str]:
    return {uuid.get("FileName", "") for uuid in element.iterfind(".//{*}UUID")}


def _ome_contents(
    path: Path, tiff: tifffile.TiffFile, ome: Element, given_axes: str | None
) -> Contents:
    facts, stacks, files = metadata_of_images(ome), [], {path.name, tiff.filename}
    numbers = _image_numbers(tiff, ome)
    for number, series in zip(numbers, tiff.series, strict=True):
        own = {page.parent.filename for page in series if page is not None}
        label = facts[number].label
        if len(facts) == 1 and re.fullmatch(r"Image:? ?\d+", label):
            label = ""
        stated = replace(facts[number], file=_stem(min(own)), label=label)
        stacks += _stacks_of(path, series, stated, _axes_of(series), given_axes)
        files |= own
    absent = (
        fact.label or f"image {n + 1}"
        for n, fact in enumerate(facts)
        if n not in numbers
    )
    reason = "described in the metadata, but its pixels are not there"
    return Contents(stacks, files, Account().without(reason, absent))


def _image_numbers(tiff: tifffile.TiffFile, ome: Element) -> list[int]:
    """Which of the document's images each series is: tifffile skips the empty ones."""
    images = ome.findall("{*}Image")
    if len(images) == len(tiff.series):
        return list(range(len(images)))
    number_at = {}
    for number, image in enumerate(images):
        for data in image.iterfind("{*}Pixels/{*}TiffData"):
            uuid = data.find("{*}UUID")
            is_own = uuid is None or uuid.text == ome.get("UUID")
            name = tiff.filename if is_own else next(iter(_files_named(data)))
            number_at[PureWindowsPath(name).name, int(data.get("IFD", 0))] = number
    firsts = (next(page for page in s if page is not None) for s in tiff.series)
    return [number_at[page.parent.filename, page.index] for page in firsts]


def _plain_contents(path: Path, tiff: tifffile.TiffFile, said: str | None) -> Contents:
    facts, (first, *others) = StackMetadata(file=_stem(path.name)), tiff.series
    axes = _axes_of(first)
    if imagej := tiff.imagej_metadata:
        facts, axes = _as_imagej(tiff, facts, axes)
    alike = [series for series in others if series.shape == first.shape]
    account = Account().without(
        "pages of another size, such as a thumbnail",
        (f"{path.name}, part {n}" for n, s in enumerate(others, 2) if s not in alike),
        routine=all(s.keyframe.size < first.keyframe.size / 3 for s in others),
    )
    if alike and not imagej:
        # Each was written by itself: the pages of a film, or the films of positions.
        has_time = any(axis.role == "time" for axis in axes)
        series = Axis("series", len(alike) + 1, "position", is_guess=True)
        axes = [series if has_time else Axis("", len(alike) + 1), *axes]
        sources = [_pages_of(path, each)[0] for each in (first, *alike)]
        each = prod(axis.size for axis in axes[1:])
        stacks = stacks_along(
            path,
            facts,
            _shape_of(first),
            axes,
            lambda row: sources[row // each](row % each),
            said,
        )
        return Contents(stacks, {path.name}, account)
    return Contents(_stacks_of(path, first, facts, axes, said), {path.name}, account)


def _as_imagej(
    tiff: tifffile.TiffFile, facts: StackMetadata, axes: list[Axis]
) -> tuple[StackMetadata, list[Axis]]:
    """ImageJ calls the planes of any plain stack slices, so that alone is not z."""
    metadata = tiff.imagej_metadata or {}
    step = float(metadata.get("finterval") or 0)
    step *= HOURS_PER_UNIT.get(metadata.get("tunit", "s"), 0)
    is_deep = "spacing" in metadata or (metadata.get("hyperstack") and not step)
    if not is_deep and all(axis.role != "time" for axis in axes):
        axes = [
            Axis("slices", a.size, "time", not step) if a.role == "z" else a
            for a in axes
        ]
    scans = max((axis.size for axis in axes if axis.role != "channel"), default=1)
    check_number(facts.file, scans, "scans")
    pixels, units = tiff.pages.first.tags.valueof("XResolution", (0, 1))
    return replace(
        facts,
        hours={scan: scan * step for scan in range(scans if step else 0)},
        pixel_um=micrometres(units / pixels, metadata.get("unit")) if pixels else None,
    ), axes


def _stem(name: str) -> str:
    return re.sub(r"(\.ome)?\.\w+$", "", name, flags=re.IGNORECASE)


def _axes_of(series: tifffile.TiffPageSeries) -> list[Axis]:
    codes = series.axes.partition("Y")[0]
    return [
        Axis("" if code in _UNNAMED else code, size, _ROLES.get(code))
        for code, size in zip(codes, series.shape, strict=False)
    ]


def _shape_of(series: tifffile.TiffPageSeries) -> tuple[int, int]:
    return series.keyframe.imagelength, series.keyframe.imagewidth


def _stacks_of(
    path: Path,
    series: tifffile.TiffPageSeries,
    facts: StackMetadata,
    axes: list[Axis],
    said: str | None,
) -> list[Stack]:
    if (
        not re.fullmatch("YXS?", series.axes[len(axes) :])
        or series.keyframe.imagedepth > 1
    ):
        raise WellpilotError(
            f"{path} keeps its pixels in the order {series.axes}, which Wellpilot does "
            "not read. Save it from Fiji as a hyperstack."
        )
    sizes = [axis.size for axis in axes]
    source, is_there = _pages_of(path, series)
    if is_there is None:
        return stacks_along(path, facts, _shape_of(series), axes, source, said)
    rows = np.flatnonzero(is_there[: prod(sizes)])
    indices = np.reshape(np.unravel_index(rows, sizes or [1]), (-1, len(rows))).T
    return stacks_along(
        path, facts, _shape_of(series), axes, lambda n: source(rows[n]), said, indices
    )


def _pages_of(
    path: Path, series: tifffile.TiffPageSeries
) -> tuple[Callable[[int], TiffPlane], list[bool] | None]:
    """Each plane by its number; and, unless all are, which are there."""
    key = series.keyframe
    samples = key.shape[0] if key.axes.startswith("S") else 1
    file, size, header = Path(key.parent.filehandle.path), key.nbytes, key.offset
    start = None if series.is_multifile else series.dataoffset
    pages = [
        page and (Path(page.parent.filehandle.path), page.index, page.offset)
        for page in (series if start is None else ())
    ]
    has_headers = series.kind == "ome"

    def source(number: int) -> TiffPlane:
        page, sample = divmod(int(number), samples)
        colour = sample if samples > 1 else None
        if start is not None:
            return TiffPlane(file, page, colour, start + page * size, header)
        found = pages[page]
        assert found
        return TiffPlane(*found[:2], colour, header=found[2] if has_headers else None)

    if start is not None:
        return source, None
    return source, [page is not None for page in pages for _ in range(samples)]
