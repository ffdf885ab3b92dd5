import sys
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
import tifffile
from PIL import Image

import oversized
import wellpilot
from builders import write_images
from wellpilot.io.maps.reader import read_plate_map
from wellpilot.io.settings import MapInput


@pytest.mark.parametrize("case", oversized.PLATES)
def test_a_plate_past_a_limit_is_refused(tmp_path, cli, case):
    build, words = oversized.PLATES[case]
    assert words in " ".join(cli("info", build(tmp_path), code=2).err.split())


def test_later_images_are_checked_too(tmp_path):
    write_images(tmp_path, [f"g_B2_1_00d0{hour}h00m.tif" for hour in (0, 1)])
    size = {"ImageWidth": 60_000, "ImageLength": 60_000}
    oversized.declare_tiff(tmp_path / "g_B2_1_00d01h00m.tif", **size)
    oversized.declare_picture(tmp_path / "g_B2_1_00d02h00m.png", 60_000)
    files = wellpilot.open_plate(tmp_path)
    path = tmp_path / "stack.tif"
    tifffile.imwrite(path, np.ones((2, 8, 8), np.uint16), compression="zlib")
    stack = wellpilot.open_plate(path)
    oversized.declare_tiff(path, page=1, **size)
    for plate, scan in ((files, 1), (files, 2), (stack, 1)):
        assert plate.read(0, 0, 0, 0).max() == 1
        with pytest.raises(wellpilot.WellpilotError, match="60,000 × 60,000 pixels"):
            plate.read(0, 0, scan, 0)


@pytest.mark.parametrize(
    ("sizes", "scenes", "words"),
    [
        ({"T": 999_999_999}, 1, "999,999,999 scans"),
        ({"Y": 60_000, "X": 60_000}, 1, "60,000 × 60,000 pixels"),
        ({"T": 100_000, "C": 10}, 6, "6,000,000 images in one file"),
    ],
)
def test_what_bioio_reports_is_checked(tmp_path, monkeypatch, sizes, scenes, words):
    image = SimpleNamespace(
        scenes=["B2"] * scenes,
        set_scene=lambda scene: None,
        dims=SimpleNamespace(**dict.fromkeys("TCZYX", 1) | sizes),
        dtype=np.dtype("u2"),
    )
    monkeypatch.setitem(sys.modules, "bioio", SimpleNamespace(BioImage=lambda _: image))
    (tmp_path / "plate.nd2").touch()
    with pytest.raises(wellpilot.WellpilotError, match=words):
        wellpilot.open_plate(tmp_path)


def test_large_numbers_in_names_are_only_labels(tmp_path):
    write_images(tmp_path, ["B2_s1_t1.tif", "B2_s999999999_t999999999.tif"])
    facts = wellpilot.info(tmp_path, pattern="{well}_s{field}_t{time}.tif")
    assert (facts["fields"], facts["scans"], facts["missing"]) == (2, 2, 2)


def test_pillows_own_limit_does_not_apply(tmp_path, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    for hour, suffix in enumerate(("png", "bmp", "jpg")):
        Image.new("L", (8, 8), 9).save(tmp_path / f"g_B2_1_00d0{hour}h00m.{suffix}")
    plate = wellpilot.open_plate(tmp_path)
    assert [plate.read(0, 0, scan, 0).mean() for scan in range(3)] == [9, 9, 9]


@pytest.mark.parametrize("case", oversized.MAPS)
def test_a_plate_map_past_a_limit_is_refused(tmp_path, case):
    build, words = oversized.MAPS[case]
    with pytest.raises(wellpilot.WellpilotError, match=words):
        read_plate_map(MapInput(plate_map=str(build(tmp_path))))


@pytest.mark.parametrize("case", oversized.COUNT_TABLES)
def test_a_count_table_past_a_limit_is_refused(tmp_path, case):
    build, words = oversized.COUNT_TABLES[case]
    with pytest.raises(wellpilot.WellpilotError, match=words):
        wellpilot.read_counts(build(tmp_path))


def test_only_the_named_sheet_counts_towards_a_maps_limits(tmp_path):
    book = openpyxl.Workbook()
    for _ in range(20):
        book.active.append({"XFD": 1})
    for row in (["well", "drug"], ["A1:AF48", "x"]):
        (book["map"] if "map" in book else book.create_sheet("map")).append(row)
    book.save(path := tmp_path / "book.xlsx")
    treatments = read_plate_map(MapInput(plate_map=str(path), map_sheet="map"))
    assert len(treatments.labels) == 1536
