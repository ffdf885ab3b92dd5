"""Micro-Manager's separate image files. Its stack files open as OME-TIFF."""

import re
from collections import Counter
from pathlib import Path

from wellpilot.base.names import distinct_names, natural_order
from wellpilot.io.assemble import Slot, assemble, group_scans
from wellpilot.io.listing import matching, one_plate
from wellpilot.io.sources import ImageFile, tiff_description
from wellpilot.plate.timelapse import Plate
from wellpilot.plate.wells import Well, well_in_name

_FORMS = [
    re.compile(r"(?P<plate>(?:[^/]+/)*?)(?P<folder>[^/]*/)?img_" + name + r"\.tiff?")
    for name in (
        r"channel(?P<channel>\d+)_position(?P<position>\d+)_time(?P<time>\d+)_z\d+",
        r"(?P<position>)(?P<time>\d{9})_(?P<channel>[^/]*)_\d{3}",  # version 1.4
    )
]


def read_micro_manager(path: Path) -> Plate | None:
    """A position's well is in its name; one that names none is a field of A01."""
    if not (
        matches := next(filter(None, (matching(path, form) for form in _FORMS)), [])
    ):
        return None
    one_plate(path, {m["plate"] for m in matches})
    examples = {
        (m["folder"] or "", m["position"]): path / m[0] for m in reversed(matches)
    }
    places, fields = {}, Counter[Well]()
    for position in sorted(
        examples, key=lambda p: (natural_order(p[1]), natural_order(p[0]))
    ):
        name = _stated(examples[position], "PositionName") or position[0]
        well = well_in_name(name) or Well(0, 0)
        places[position] = well, fields[well]
        fields[well] += 1
    files = {m["channel"]: path / m[0] for m in reversed(matches)}
    names = distinct_names(
        {
            c: (_stated(files[c], "Channel") or f"C:{int(c)}")
            if c.isdecimal()
            else c or "C:0"
            for c in sorted(files)
        }
    )
    found = (
        (
            int(m["time"]),
            Slot(*places[m["folder"] or "", m["position"]], names[m["channel"]]),
            ImageFile(path / m[0]),
        )
        for m in matches
    )
    scans = group_scans(found, lambda _, image: _hours(image.path))
    return assemble("micro-manager", path, scans, channels=list(names.values()))


def _stated(file: Path, key: str) -> str:
    """A value of the image's metadata, which may be JSON or Python's spelling of it."""
    match = re.search(
        rf"""["']{key}["']\s*:\s*["']?([^"',}}]*)""", tiff_description(file)
    )
    return match[1].strip() if match else ""


def _hours(file: Path) -> float | None:
    try:
        return float(_stated(file, "ElapsedTime-ms")) / 3_600_000
    except ValueError:
        return None
