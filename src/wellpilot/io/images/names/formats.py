"""The instruments whose file names say what each image is: a row for each.

A form's groups are `well`, or `row` and `column`, or the well's `number`, or a
`position` that has a name; `field`, `time`, `channel` and `z`; the `plate`; a `stamp`
in ms; the `order` of the channels; and a `variant` that tells two of one name apart.
No form may tell one digit from another.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from wellpilot.data.wells import WELL_PATTERN
from wellpilot.io.images.names import metadata
from wellpilot.io.images.names.metadata import ExampleFiles, InstrumentMetadata

_WELL = rf"(?P<well>{WELL_PATTERN})"
_ROW = r"(?P<row>A[A-F]|[A-Z])"
_TIFF = r"\.(?i:tiff?)"
_GUID = r"[0-9A-F]{8}(?:-[0-9A-F]{4}){3}-[0-9A-F]{12}"


@dataclass(frozen=True)
class NameFormat:
    """One way of naming files."""

    name: str
    title: str
    pattern: str
    read_metadata: Callable[[ExampleFiles], InstrumentMetadata] = metadata.no_metadata
    channel_prefix: str = ""
    """For channels that have only a number."""
    z0_is_projection: bool = False

    @cached_property
    def form(self) -> re.Pattern[str]:
        return re.compile(rf"(?P<folder>(?:[^/]+/)*?){self.pattern}")


NAME_FORMATS = (
    NameFormat(
        "operetta",
        "Operetta",
        r"(?:r\d\dc\d\d/)?r(?P<row>\d\d)c(?P<column>\d\d)f(?P<field>\d+)p(?P<z>\d+)"
        rf"-ch(?P<channel>\d+)(?:sk|t)(?P<time>\d+)(?P<variant>fk\d+fl\d+)?{_TIFF}",
        metadata.by_harmony,
        channel_prefix="ch",
    ),
    NameFormat(
        "micro-manager",
        "Micro-Manager",
        r"(?:(?P<position>[^/]*)/)?img_channel(?P<channel>\d+)_position(?P<field>\d+)"
        rf"_time(?P<time>\d+)_z(?P<z>\d+){_TIFF}",
        metadata.by_micro_manager,
        channel_prefix="C:",
    ),
    NameFormat(
        "micro-manager",
        "Micro-Manager",  # 1.4
        r"(?:(?P<position>[^/]*)/)?img_(?P<time>\d{9})_(?P<channel>[^/]*)_(?P<z>\d{3})"
        + _TIFF,
        metadata.by_micro_manager,
        channel_prefix="C:",
    ),
    NameFormat(
        "incucyte",
        "Incucyte",
        rf"(?P<export>.*?)_?(?<![A-Z0-9]){_WELL}_(?P<field>\d+)_"
        r"(?P<time>\d+d\d\dh\d\dm|\d{4}y\d\dm\d\dd_\d\dh\d\dm)\.\w+",
    ),
    NameFormat(
        "incucyte-archive",
        "Incucyte",
        rf"(?P<time>\d{{4}}/\d\d/\d{{4}})/(?P<plate>\d+)/{_WELL}-(?P<field>\d+)-"
        rf"(?P<channel>\w+){_TIFF}",
        metadata.by_incucyte_folders,
    ),
    NameFormat(
        "yokogawa",
        "Yokogawa",
        r"(?P<plate>[^/]+)_(?P<well>[A-Z]{1,2}\d{2,3}(?:\.[a-d]\d)?)_T(?P<time>\d+)"
        r"F(?P<field>\d+)(?P<variant>L\d+A\d+)Z(?P<z>\d+)C(?P<channel>\d+)\.\w+",
        metadata.by_cellvoyager,
        channel_prefix="C",
    ),
    NameFormat(
        "yokogawa-cq1",
        "Yokogawa",
        r"W(?P<number>\d+)F(?P<field>\d+)T(?P<time>\d+)Z(?P<z>\d+)C(?P<channel>\d+)"
        r"\.\w+",
        metadata.by_cq1,
        channel_prefix="C",
    ),
    NameFormat(
        "cytation",
        "Cytation",
        rf"{_WELL}(?P<region>ROI\d+)?_(?P<variant>-?\d+)_(?P<order>\d+)_(?P<field>\d+)"
        rf"(?:Z(?P<z>\d+))?_(?P<channel>[A-Za-z][^/]*)_(?P<time>-?\d+){_TIFF}",
        metadata.by_gen5,
    ),
    NameFormat(
        "cytation",
        "Cytation",  # Gen5 2
        rf"{_WELL}_(?P<field>\d+)(?:Z(?P<z>\d+))?_(?P<channel>[A-Za-z][^/]*)_"
        rf"(?P<variant>\d+)_(?P<time>\d{{3}})_(?:\d+)?{_TIFF}",
        metadata.by_gen5,
    ),
    NameFormat(
        "incell",
        "IN Cell",
        rf"{_ROW} - (?P<column>\d+)(?:\((?:fld (?P<field>\d+))? ?"
        r"(?:wv (?P<channel>[^/]+?))?(?: ?z (?P<z>\d+))?"
        rf"(?:[- ]*time (?P<time>\d+) - (?P<stamp>\d+) ?ms)?\))?{_TIFF}",
        metadata.by_in_cell,
    ),
    NameFormat(
        "incell",
        "IN Cell",  # 7
        rf"{_ROW}_(?P<column>\d+)_f(?P<field>\d+)_c(?P<order>\d+)_(?P<channel>[^/]+?)"
        rf"(?:_z(?P<z>\d+))?(?:_t(?P<time>\d+))?{_TIFF}",
        metadata.by_in_cell,
    ),
    NameFormat(
        "scanr",
        "ScanR",
        rf"(?:{_WELL}|[^/]*?)--W(?P<number>\d+)--P(?P<field>\d+)--Z(?P<z>\d+)"
        rf"--T(?P<time>\d+)--(?P<channel>[^/]+?){_TIFF}",
        metadata.by_scanr,
    ),
    NameFormat(
        "imagexpress",
        "ImageXpress",  # exported for IN Carta
        rf"t(?P<time>\d+)_{_WELL}_s(?P<field>\d+)_w(?P<channel>\d+)_z(?P<z>\d+){_TIFF}",
        metadata.by_metaxpress,
        channel_prefix="w",
    ),
    NameFormat(
        "nikon",
        "Nikon JOBS",
        rf"(?P<plate>[^/]*?)_?(?:Time(?P<time>\d+)_)?Well{_WELL}"
        r"(?:_Point(?:[A-Z]+\d+_)?(?P<field>\d+))?(?:_ZStack(?P<z>\d+))?"
        r"(?:_Channel(?P<channel>[^/]+?))?_Seq\d+(?:\.ome)?\.(?i:tiff?|nd\d)",
    ),
    NameFormat(
        "imagexpress",
        "ImageXpress",
        # A GUID follows the last number with nothing between them.
        r"(?:TimePoint_(?P<time>\d+)/)?(?:ZStep_(?P<z>\d+)/)?(?P<plate>[^/]+)_"
        r"(?P<well>(?:A[A-F]|[A-Z])\d\d)(?:_s(?P<field>\d+?))?(?:_w(?P<channel>\d))?"
        rf"(?P<guid>{_GUID})?{_TIFF}",
        metadata.by_metaxpress,
        channel_prefix="w",
        z0_is_projection=True,
    ),
)
