"""Incucyte image exports. Names hold no channel, so each prefix or folder is one."""

import re
from pathlib import Path

from wellpilot.io.assemble import Slot, assemble, group_scans
from wellpilot.io.listing import matching
from wellpilot.io.pattern import hours_in
from wellpilot.io.sources import ImageFile
from wellpilot.plate.timelapse import Plate
from wellpilot.plate.wells import WELL_PATTERN, parse_well

_NAME = re.compile(
    rf"(?P<channel>.*?)_?(?<![A-Z0-9])(?P<well>{WELL_PATTERN})_(?P<site>\d+)_"
    r"(?P<time>\d+d\d\dh\d\dm|\d{4}y\d\dm\d\dd_\d\dh\d\dm)\.\w+"
)


def read_incucyte(path: Path) -> Plate | None:
    """Open an export, timed by elapsed time or by date."""
    if not (matches := matching(path, _NAME)):
        return None
    hours = {text: hours_in(text) for text in {m["time"] for m in matches}}
    found = (
        (
            (hours[m["time"]] or 0, m["time"]),
            Slot(
                parse_well(m["well"]), int(m["site"]), m["channel"].strip("/") or "C:0"
            ),
            ImageFile(path / m[0]),
        )
        for m in matches
    )
    return assemble(
        "incucyte", path, group_scans(found, lambda time, _: hours[time[1]])
    )
