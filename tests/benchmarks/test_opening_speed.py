"""Opening 100,000 files, against listing them."""

import os
from itertools import product
from pathlib import Path

import pytest

import wellpilot
from builders import write_images
from stamped import CHANNELS, NAMED, UNKNOWN
from wellpilot.data.wells import Well

FORMS = {
    kind: NAMED[kind]
    for kind in (
        "harmony",
        "imagexpress",
        "cellvoyager",
        "cytation",
        "incucyte",
        "squid",
    )
} | {"pattern": UNKNOWN["words"]}
PATTERN = "exp_{well}_pos{field}_{channel}_t{time}_z{z}.tif"


@pytest.mark.parametrize("kind", FORMS)
def test_opening(kind, tmp_path, seconds, report):
    originals = [f"{n}.tif" for n in range(1, 89)]  # a file may have few links
    write_images(tmp_path, originals)
    folder, made = tmp_path / "plate", set()
    for n, field, time, channel in product(range(96), range(4), range(88), range(3)):
        well = Well(*divmod(n, 12))
        file = folder / FORMS[kind].format(
            w=well, W=well, r=well.row + 1, col=well.column + 1, f=field + 1,
            t=time + 1, h=time, c=channel + 1, name=CHANNELS[channel], z=1, word="exp",
        )  # fmt: skip
        if file.parent not in made:
            file.parent.mkdir(parents=True)
            made.add(file.parent)
        file.hardlink_to(tmp_path / originals[time])
    pattern = PATTERN if kind == "pattern" else None
    assert wellpilot.open_plate(folder, pattern=pattern).present.sum() == 101_376
    opening = seconds(lambda: wellpilot.open_plate(folder, pattern=pattern), 5)
    walking = seconds(lambda: list(os.walk(folder)), 5)
    report(f"{kind}: seconds", opening)
    report(f"{kind}: over os.walk", opening / walking, "at most 2")
    report(
        f"{kind}: over Path.rglob",
        opening / seconds(lambda: list(Path(folder).rglob("*"))),
    )
