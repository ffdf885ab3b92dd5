"""Operetta and Opera Phenix exports from Harmony."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

from wellpilot.base.names import distinct_names
from wellpilot.io.assemble import Slot, assemble, group_scans
from wellpilot.io.listing import matching, one_plate
from wellpilot.io.sources import ImageFile
from wellpilot.plate.timelapse import Plate
from wellpilot.plate.wells import Well

_NAME = re.compile(
    r"(?P<plate>(?:[^/]+/)*?)(?:r\d\dc\d\d/)?r(?P<row>\d\d)c(?P<column>\d\d)f(?P<field>\d+)"
    r"p\d+-ch(?P<channel>\d+)(?:sk|t)(?P<time>\d+)(?:fk\d+fl\d+)?\.tiff?"
)


@dataclass
class _Index:
    channels: dict[int, str] = field(default_factory=dict)
    hours: dict[int, float] = field(default_factory=dict)
    sides: dict[str, int] = field(default_factory=dict)


def read_operetta(path: Path) -> Plate | None:
    """The files say what there is; the index only adds names and times."""
    if not (matches := matching(path, _NAME)):
        return None
    index = _read_index(one_plate(path, {m["plate"] for m in matches}))
    numbers = sorted({int(m["channel"]) for m in matches})
    names = distinct_names({n: index.channels.get(n, f"ch{n}") for n in numbers})
    found = (
        (
            int(m["time"]),
            Slot(
                Well(int(m["row"]) - 1, int(m["column"]) - 1),
                int(m["field"]),
                names[int(m["channel"])],
            ),
            ImageFile(path / m[0]),
        )
        for m in matches
    )
    return assemble(
        "operetta",
        path,
        group_scans(found, lambda time, _: index.hours.get(time)),
        channels=list(names.values()),
        plate_format=index.sides.get("PlateRows", 0)
        * index.sides.get("PlateColumns", 0),
    )


def _read_index(folder: Path) -> _Index:
    index = _Index()
    for file in sorted(folder.glob("[Ii]ndex*.xml"))[:1]:
        with suppress(ElementTree.ParseError, ValueError), file.open("rb") as stream:
            for _, element in ElementTree.iterparse(stream):
                _note(index, element)
    return index


def _note(index: _Index, element: ElementTree.Element) -> None:
    tag = element.tag.rpartition("}")[2]
    if tag in ("PlateRows", "PlateColumns"):
        index.sides[tag] = int(element.text or 0)
    if tag not in ("Image", "Entry"):
        return
    number = element.get("ChannelID") or element.findtext("{*}ChannelID")
    if number and (name := element.findtext("{*}ChannelName")):
        index.channels[int(number)] = name
    match = _NAME.fullmatch(element.findtext("{*}URL") or "")
    if match and (stamp := element.findtext("{*}AbsTime")):
        hours = datetime.fromisoformat(stamp).timestamp() / 3600
        index.hours.setdefault(int(match["time"]), hours)
    element.clear()  # an index can run to gigabytes
