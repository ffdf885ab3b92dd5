"""What instruments state beside the names: in an index, or in each file's header."""

import html
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from wellpilot.io.images.sources import tiff_description
from wellpilot.io.images.stacks.ome_xml import hours_of_date, hours_of_ms, micrometres
from wellpilot.io.safe_xml import attributes_of, elements_in, local_name

_IN_IMAGES = "the images' headers"


@dataclass(frozen=True)
class ExampleFiles:
    """One file for each channel, time and position, as the names label them.

    A label of digits is a number.
    """

    channels: dict[Any, Path]
    times: dict[Any, Path]
    positions: Callable[[], dict[Any, Path]]

    @property
    def first(self) -> Path:
        return next(iter(self.channels.values()))

    def beside(self, pattern: str) -> Iterator[Path]:
        """Files in the images' folder or in the two above it, the nearest first.

        A name without a star costs no listing of the images.
        """
        for folder in list(self.first.parents)[:3]:
            with suppress(OSError):
                if found := sorted(folder.glob(pattern)):
                    yield found[0]
                    return


@dataclass
class InstrumentMetadata:
    """By the labels of `ExampleFiles`."""

    where: str = ""
    channels: dict[Any, str] = field(default_factory=dict)
    hours: dict[Any, float | None] = field(default_factory=dict)
    positions: dict[Any, str] = field(default_factory=dict)
    pixel_um: float | None = None
    plate_format: int | None = None


def no_metadata(examples: ExampleFiles) -> InstrumentMetadata:
    """For formats whose names are all there is."""
    return InstrumentMetadata()


def _found(file: Path, form: str) -> str:
    match = re.search(form, tiff_description(file))
    return html.unescape(match[1]).strip() if match else ""


def _clock_hours(text: str, form: str) -> float | None:
    with suppress(ValueError):
        return datetime.strptime(text, form).replace(tzinfo=UTC).timestamp() / 3600
    return None


def _wells(rows: object, columns: object) -> int | None:
    with suppress(ValueError):
        return int(str(rows)) * int(str(columns))
    return None


def by_metaxpress(examples: ExampleFiles) -> InstrumentMetadata:
    """Of the HTD only the plate's size is trusted."""

    def value(file: Path, name: str) -> str:
        return _found(file, rf'id="{name}"[^>]*value="([^"]*)"')

    def hours(file: Path) -> float | None:
        stamp = value(file, "acquisition-time-local")
        return _clock_hours(
            stamp if "." in stamp else f"{stamp}.0", "%Y%m%d %H:%M:%S.%f"
        )

    metadata = InstrumentMetadata(
        _IN_IMAGES,
        {c: value(file, "_IllumSetting_") for c, file in examples.channels.items()},
        {time: hours(file) for time, file in examples.times.items()},
        pixel_um=micrometres(value(examples.first, "spatial-calibration-x")),
    )
    for header in examples.beside("*.[Hh][Tt][Dd]"):
        sides = re.findall(r'"[XY]Wells", *(\d+)', header.read_text("latin-1"))
        metadata.plate_format = _wells(*sides) if len(sides) == 2 else None
    return metadata


def by_micro_manager(examples: ExampleFiles) -> InstrumentMetadata:
    """Its metadata may be JSON, or Python's spelling of it."""

    def value(file: Path, key: str) -> str:
        return _found(file, rf"""["']{key}["']\s*:\s*["']?([^"',}}]*)""")

    def hours(file: Path) -> float | None:
        return hours_of_ms(value(file, "ElapsedTime-ms"))

    return InstrumentMetadata(
        _IN_IMAGES,
        {
            c: value(f, "Channel")
            for c, f in examples.channels.items()
            if isinstance(c, int)
        },
        {time: hours(file) for time, file in examples.times.items()},
        {p: value(file, "PositionName") for p, file in examples.positions().items()},
        micrometres(value(examples.first, "PixelSizeUm")),
    )


def by_gen5(examples: ExampleFiles) -> InstrumentMetadata:
    """Each image has its date in the American order."""

    def value(file: Path, tag: str) -> str:
        return _found(file, rf"<{tag}>([^<]*)</{tag}>")

    def hours(file: Path) -> float | None:
        stamp = f"{value(file, 'Date')} {value(file, 'Time')}"
        return _clock_hours(stamp, "%m/%d/%y %H:%M:%S")

    metadata = InstrumentMetadata(
        _IN_IMAGES, hours={t: hours(f) for t, f in examples.times.items()}
    )
    width, pixels = (
        value(examples.first, t) for t in ("ImageWidthMicrons", "PixelWidth")
    )
    with suppress(ValueError, ZeroDivisionError):
        metadata.pixel_um = micrometres(float(width) / float(pixels))
    return metadata


def by_incucyte_folders(examples: ExampleFiles) -> InstrumentMetadata:
    """An archive's folders are the year and month, the day, and the time."""
    hours = {time: _clock_hours(time, "%y%m/%d/%H%M") for time in examples.times}
    return InstrumentMetadata("the names of the folders", hours=hours)


def _dated_files(examples: ExampleFiles) -> dict[str, Any]:
    return {file.name: time for time, file in examples.times.items()}


def by_harmony(examples: ExampleFiles) -> InstrumentMetadata:
    """The files say what there is; the index only adds names and times."""
    metadata, sides, dated = (
        InstrumentMetadata("Harmony's index"),
        {},
        _dated_files(examples),
    )
    tags = "Image", "Entry", "PlateRows", "PlateColumns"
    indexes = (examples.beside(n) for n in ("Index.idx.xml", "Index.xml", "index.xml"))
    index = next((file for found in indexes for file in found), None)
    for element in elements_in(index, *tags) if index else ():
        if (tag := local_name(element.tag)).startswith("Plate"):
            sides[tag] = element.text
        number = element.get("ChannelID") or element.findtext("{*}ChannelID") or ""
        if number.isdecimal() and (name := element.findtext("{*}ChannelName")):
            metadata.channels[int(number)] = name
        if size := element.findtext("{*}ImageResolutionX"):
            metadata.pixel_um = micrometres(size, "m")
        if (file := (element.findtext("{*}URL") or "").rpartition("/")[2]) in dated:
            metadata.hours[dated[file]] = hours_of_date(element.findtext("{*}AbsTime"))
    metadata.plate_format = _wells(sides.get("PlateRows"), sides.get("PlateColumns"))
    return metadata


def by_cellvoyager(examples: ExampleFiles) -> InstrumentMetadata:
    """From the measurement's detail, setting and data files."""
    metadata, dated = (
        InstrumentMetadata("Yokogawa's measurement files"),
        _dated_files(examples),
    )
    for file in examples.beside("MeasurementDetail.mrf"):
        for element in elements_in(file, "MeasurementDetail", "MeasurementChannel"):
            said = attributes_of(element)
            metadata.pixel_um = metadata.pixel_um or micrometres(
                said.get("HorizontalPixelDimension")
            )
            metadata.plate_format = _wells(
                said.get("RowCount"), said.get("ColumnCount")
            )
            name = re.split(r"[\\/]", said.get("MeasurementSettingFileName", ""))[-1]
            if (setting := file.parent / name).is_file():
                for channel in map(attributes_of, elements_in(setting, "Channel")):
                    if channel.get("Ch", "").isdecimal():
                        metadata.channels[int(channel["Ch"])] = channel.get(
                            "Target", ""
                        )
    for file in examples.beside("MeasurementData.mlf"):
        for record in elements_in(file, "MeasurementRecord"):
            if (name := (record.text or "").strip()) in dated:
                metadata.hours[dated[name]] = hours_of_date(
                    attributes_of(record).get("Time")
                )
    return metadata


def by_cq1(examples: ExampleFiles) -> InstrumentMetadata:
    """From the OME-XML of the result. Its channels and times count from 0."""
    metadata = InstrumentMetadata("MeasurementResult.ome.xml")
    for file in examples.beside(metadata.where):
        for element in elements_in(file, "Plate", "Pixels"):
            if local_name(element.tag) == "Plate":
                metadata.plate_format = _wells(
                    element.get("Rows"), element.get("Columns")
                )
            elif not metadata.channels:
                names = (c.get("Name", "") for c in element.iterfind("{*}Channel"))
                metadata.channels = dict(zip(examples.channels, names, strict=False))
                metadata.pixel_um = micrometres(element.get("PhysicalSizeX"))
                for plane in element.iterfind("{*}Plane[@DeltaT]"):
                    time, hours = (
                        int(plane.get("TheT", 0)) + 1,
                        float(plane.attrib["DeltaT"]),
                    )
                    metadata.hours.setdefault(time, hours / 3600)
    return metadata


def by_in_cell(examples: ExampleFiles) -> InstrumentMetadata:
    """From the xdce file."""
    metadata, dated = InstrumentMetadata("the xdce file"), _dated_files(examples)
    for file in examples.beside("*.xdce"):
        for element in elements_in(file, "ObjectiveCalibration", "Image"):
            metadata.pixel_um = metadata.pixel_um or micrometres(
                element.get("pixel_width")
            )
            if (name := element.get("filename")) in dated:
                metadata.hours[dated[name]] = hours_of_ms(
                    element.get("acquisition_time_ms")
                )
    return metadata


def by_scanr(examples: ExampleFiles) -> InstrumentMetadata:
    """The descriptor is LabVIEW's list of names and values."""
    metadata, said = InstrumentMetadata("ScanR's planned interval"), {}
    for file in examples.beside("experiment_descriptor.xml"):
        for element in elements_in(file, "DBL", "SGL", "I32", "U32", "I16", "U16"):
            said[element.findtext("{*}Name")] = element.findtext("{*}Val") or ""
    metadata.pixel_um = micrometres(said.get("conversion factor um/pixel"))
    metadata.plate_format = _wells(said.get("Rows"), said.get("Columns"))
    with suppress(KeyError, ValueError):
        step = float(said["timeloop delay [ms]"]) / 3_600_000
        metadata.hours = {time: time * step for time in examples.times}
    return metadata
