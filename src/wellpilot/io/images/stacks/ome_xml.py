"""What OME-XML states of its images: plates, wells, channels, times and scale."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from wellpilot.base.durations import HOURS_PER_UNIT
from wellpilot.data.wells import FORMATS, Well
from wellpilot.io.images.stacks.stack import StackMetadata
from wellpilot.io.safe_xml import Element

_MICROMETRES = {"µm": 1.0, "um": 1.0, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}
_MICROMETRES |= {"micrometer": 1.0, "nanometer": 1e-3, "millimeter": 1e3, "meter": 1e6}
_MICROMETRES |= {"μm": 1.0, "micron": 1.0, "microns": 1.0, "\\u00B5m": 1.0}


def micrometres(size: object, unit: object = "µm") -> float | None:
    """None for what is no length."""
    with suppress(KeyError, TypeError, ValueError):
        length = float(str(size)) * _MICROMETRES[str(unit)]
        return length if 0 < length < math.inf else None
    return None


def hours_of_date(text: str | None) -> float | None:
    """On any fixed clock, from an ISO date."""
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text or "")
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / 3600
    return None


def hours_of_ms(milliseconds: Any) -> float | None:
    """None for what is no number."""
    with suppress(TypeError, ValueError):
        return float(milliseconds) / 3_600_000
    return None


def metadata_of_images(root: Element) -> list[StackMetadata]:
    """For each of the document's images, in their order."""
    placed = dict(_placed_images(root))
    return [
        _with_pixels(placed.get(image.get("ID", ""), StackMetadata()), image)
        for image in root.iterfind("{*}Image")
    ]


def _placed_images(root: Element) -> Iterator[tuple[str, StackMetadata]]:
    for number, plate in enumerate(root.iterfind("{*}Plate"), 1):
        name = plate.get("Name") or f"plate {number}"
        runs = plate.findall("{*}PlateAcquisition")
        run_of = {
            reference.get("ID"): run.get("Name") or f"acquisition {n}"
            for n, run in enumerate(runs if runs[1:] else [], 1)
            for reference in run.iterfind("{*}WellSampleRef")
        }
        wells = int(plate.get("Rows", 0)) * int(plate.get("Columns", 0))
        for well in plate.iterfind("{*}Well"):
            place = Well(int(well.attrib["Row"]), int(well.attrib["Column"]))
            for field, sample in enumerate(well.iterfind("{*}WellSample")):
                facts = StackMetadata(
                    plate=f"{name} {run_of.get(sample.get('ID'), '')}".strip(),
                    plate_format=wells if wells in FORMATS else None,
                    well=place,
                    field_label=(field,),
                )
                for reference in sample.iterfind("{*}ImageRef"):
                    yield reference.get("ID", ""), facts


def _with_pixels(facts: StackMetadata, image: Element) -> StackMetadata:
    stage, pixels = image.find("{*}StageLabel"), image.find("{*}Pixels")
    label = "" if stage is None else stage.get("Name", "")
    if not label or "position #" in label:  # Bio-Formats's filler
        label = image.get("Name", "")
    if pixels is None:
        return replace(facts, label=label)
    return replace(
        facts,
        label=label,
        channels=[channel.get("Name", "") for channel in pixels.iterfind("{*}Channel")],
        hours=_hours(pixels),
        pixel_um=micrometres(
            pixels.get("PhysicalSizeX"), pixels.get("PhysicalSizeXUnit", "µm")
        ),
    )


def _hours(pixels: Element) -> dict[int, float]:
    stamps: dict[int, float] = {}
    for plane in pixels.iterfind("{*}Plane[@DeltaT]"):
        unit = HOURS_PER_UNIT.get(plane.get("DeltaTUnit", "s"), math.nan)
        hours, point = float(plane.attrib["DeltaT"]) * unit, int(plane.get("TheT", 0))
        stamps[point] = min(hours, stamps.get(point, math.inf))
    step = float(pixels.get("TimeIncrement", 0))
    step *= HOURS_PER_UNIT.get(pixels.get("TimeIncrementUnit", "s"), 0)
    if len(set(stamps.values())) > 1 or not step:
        return stamps
    return {point: point * step for point in range(int(pixels.get("SizeT", 1)))}
