"""How large images, plates and tables may be. Checked before they are read."""

from dataclasses import dataclass, replace
from math import prod

from wellpilot.base.errors import WellpilotError
from wellpilot.data.timelapse import UnreadableImage

MOST_PIXELS = 1_000_000_000
MOST_IMAGE_MEGABYTES = 4000
MOST_IMAGE_SLOTS = 100_000_000
MOST_XML_MEGABYTES = 1000
MOST_OF = {
    "wells": 1536,
    "fields in a well": 10_000,
    "scans": 100_000,
    "channels": 1000,
    "z planes": 10_000,
    "images in one file": 5_000_000,
    "chunks for one image": 1_000_000,
}
_REMEDY = "Its header may be damaged: export it again"


class TooLarge(UnreadableImage):
    """An input is past a limit."""


def check_image(source: object, height: int, width: int, pixel_bytes: int) -> None:
    """Refuse an image that is past the limits on pixels or on memory."""
    if int(height) * int(width) > MOST_PIXELS:
        raise TooLarge(
            f"{source} declares an image of {width:,} × {height:,} pixels; the limit "
            f"is {MOST_PIXELS:,} pixels. {_REMEDY}, as separate fields if it is "
            "that large."
        )
    check_block(source, "an image", (height, width), pixel_bytes)


def check_block(
    source: object, what: str, shape: tuple[int, ...], item_bytes: int
) -> None:
    """Refuse an image, tile or chunk that would take too much memory unpacked."""
    megabytes = prod(map(int, shape)) * int(item_bytes) // 1_000_000
    if megabytes > MOST_IMAGE_MEGABYTES:
        raise TooLarge(
            f"{source} declares {what} of {megabytes:,} MB; the limit is "
            f"{MOST_IMAGE_MEGABYTES:,} MB. {_REMEDY}, in smaller pieces."
        )


def check_number(source: object, number: int, what: str) -> None:
    """Refuse too many of one of the things in `MOST_OF`."""
    if number > MOST_OF[what]:
        raise TooLarge(
            f"{source} declares {number:,} {what}; the limit is {MOST_OF[what]:,}. "
            f"{_REMEDY}, in parts if it is that large."
        )


def check_stack(source: object, scans: int, channels: int, depth: int) -> None:
    """Refuse a position with too many scans, channels or z planes."""
    check_number(source, scans, "scans")
    check_number(source, channels, "channels")
    check_number(source, depth, "z planes")


def check_slots(
    source: object, wells: int, fields: int, scans: int, channels: int
) -> None:
    """Refuse a plate with too many places for an image, filled or not."""
    if wells * fields * scans * channels > MOST_IMAGE_SLOTS:
        raise WellpilotError(
            f"{source} has {wells:,} wells × {fields:,} fields × {scans:,} scans × "
            f"{channels:,} channels; the limit is {MOST_IMAGE_SLOTS:,} in all. Check "
            "that names and name pattern say what is field, time and channel, or "
            "split the plate."
        )


@dataclass(frozen=True)
class TableLimits:
    """Rows and cells of a text file count if filled; a sheet's cells also if blank."""

    kind: str
    megabytes: int
    unpacked_megabytes: int
    rows: int
    cells: int
    workbook_cells: int

    def refusal(self, source: object, cause: str, limit: str) -> WellpilotError:
        return WellpilotError(
            f"{source} {cause}; the limit for {self.kind} is {limit}. Check that it "
            "is the right file, and save the table alone, as CSV."
        )


COUNT_TABLE = TableLimits(
    "a count table",
    megabytes=500,
    unpacked_megabytes=1000,
    rows=500_000_000,  # no more fit into the file
    cells=500_000_000,
    workbook_cells=50_000_000,
)
PLATE_MAP = TableLimits(
    "a plate map",
    megabytes=10,
    unpacked_megabytes=100,
    rows=20_000,
    cells=250_000,
    workbook_cells=250_000,
)
SETTINGS = replace(PLATE_MAP, kind="a table of settings", rows=5000)
