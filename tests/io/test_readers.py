import json

import imageio.v3
import numpy as np
import pytest
import tifffile
import yaozarrs

import wellpilot
from builders import write_images, write_stack

RED = "Fluorescence_561_nm_Ex"


@pytest.mark.parametrize(
    "places",
    [("2_0", "10_0"), ("0_1_0", "1_0_0"), ("x9.5_y3.1_z0", "x10.5_y3.1_z0")],
    ids=["2025", "2023", "coordinates"],
)
def test_squid_generations(tmp_path, places):
    names = [
        f"{scan}/{well}_{place}_{RED}.tiff"
        for scan in (2, 10)
        for well in ("C3", "C10")
        for place in places
    ]
    write_images(tmp_path, [*names[:-1], "2/C3_0_0_focus_camera.bmp"])
    (tmp_path / "acquisition parameters.json").write_text('{"dt(s)": 900}')
    plate = wellpilot.open_plate(tmp_path)
    assert plate.info() == {
        "format": "squid",
        "wells": ["C03", "C10"],
        "fields": 2,
        "scans": 2,
        "channels": ["Fluorescence 561 nm Ex"],
        "shape": [8, 10],
        "missing": 1,
    }
    assert plate.hours.tolist() == [0, 2]
    assert plate.read(0, 1, 1, 0)[0, 0] == 6
    assert plate.read(1, 1, 1, 0) is None


def test_squid_time_stamps_beat_the_plan(tmp_path):
    write_images(tmp_path, [f"{scan}/B2_0_0_{RED}.tiff" for scan in range(3)])
    (tmp_path / "acquisition parameters.json").write_text('{"dt(s)": 60}')
    for scan, time in enumerate(["01_23-30-7.5", "02_01-00-7.5"]):
        text = f"region,fov,z_level,time\nB2,0,0,2026-03-{time}\n"
        (tmp_path / str(scan) / "coordinates.csv").write_text(text)
    assert wellpilot.open_plate(tmp_path).hours.tolist() == [0, 1.5, 3]


def test_reef_has_a_folder_for_each_scan(tmp_path):
    for level, time in ((5, "9-50-7.76"), (9, "10-20-7.76")):
        folder = tmp_path / f"scan_2025-04-10_{time}" / "0"
        folder.mkdir(parents=True)
        image = np.full((8, 8), level, np.uint8)
        imageio.v3.imwrite(folder / f"A1_0_0_0_{RED}.bmp", image)
    plate = wellpilot.open_plate(tmp_path)
    assert plate.hours.tolist() == [0, 0.5]
    assert plate.read(0, 0, 1, 0)[0, 0] == 9


def test_squid_multi_page_files_are_projected(tmp_path):
    (tmp_path / "0").mkdir()
    with tifffile.TiffWriter(tmp_path / "0" / "B2_0_stack.tiff") as tiff:
        for level, channel in ((1, "a"), (2, "b"), (7, "a"), (1, "b")):
            tags = [(285, "s", 0, channel, False)]
            tiff.write(np.full((8, 8), level, np.uint16), extratags=tags)
    plate = wellpilot.open_plate(tmp_path)
    assert [plate.read(0, 0, 0, c)[0, 0] for c in (0, 1)] == [7, 2]


def test_both_simulated_formats_hold_the_same_plate(tmp_path):
    recipe = {"wells": 3, "fields": 2, "scans": 3, "size": 40, "interval": "20 min"}
    squid, store = (
        wellpilot.open_plate(wellpilot.simulate_plate(tmp_path / f, format=f, **recipe))
        for f in ("squid", "ome-zarr")
    )
    yaozarrs.validate_zarr_store(store.path)
    assert store.info() == squid.info() | {"format": "ome-zarr"}
    np.testing.assert_allclose(
        [squid.hours, store.hours], [[0, 1 / 3, 2 / 3]] * 2, 1e-6
    )
    np.testing.assert_array_equal(squid.to_dask(), store.to_dask())
    (store.path / "A/2/1/0/c/2/0/0/0").unlink()
    assert not wellpilot.open_plate(store.path).present[1, 1, 2, 0]


@pytest.mark.parametrize(
    "options",
    [
        {"photometric": "minisblack"},
        {"photometric": "minisblack", "compression": "zlib"},
        {"photometric": "rgb", "planarconfig": "separate"},
        {"imagej": True, "byteorder": ">", "metadata": {"axes": "ZYX", "finterval": 9}},
        {"imagej": True, "truncate": True, "metadata": {"axes": "TYX"}},
    ],
)
def test_a_bare_third_axis_is_time(tmp_path, options):
    stack = np.arange(3 * 8 * 9, dtype=np.uint16).reshape(3, 8, 9)
    tifffile.imwrite(tmp_path / "movie.tif", stack, **options)
    plate = wellpilot.open_plate(tmp_path / "movie.tif")
    assert plate.info()["wells"] == ["A01"]
    np.testing.assert_array_equal([plate.read(0, 0, t, 0) for t in range(3)], stack)


def test_ome_tiff_gives_channels_times_and_a_projection(tmp_path):
    stack = np.random.default_rng(0).integers(0, 999, (3, 2, 2, 8, 9), np.uint16)
    metadata = {"axes": "TZCYX", "Channel": {"Name": ["gfp", "rfp"]}}
    metadata |= {"TimeIncrement": 15, "TimeIncrementUnit": "min"}
    tifffile.imwrite(tmp_path / "x_C7.ome.tif", stack, metadata=metadata)
    plate = wellpilot.open_plate(tmp_path / "x_C7.ome.tif")
    assert (str(plate.wells[0]), plate.channels) == ("C07", ("gfp", "rfp"))
    assert plate.hours.tolist() == [0, 0.25, 0.5]
    np.testing.assert_array_equal(plate.read(0, 0, 2, 1), stack[2, :, 1].max(0))


def test_a_folder_of_stacks_named_by_well(tmp_path):
    for name in ("B2_f1", "B2_f2", "B10_f1"):
        write_stack(tmp_path / f"{name}.tif", np.ones((2, 8, 8), np.uint8))
    facts = wellpilot.info(tmp_path)
    assert (facts["wells"], facts["fields"], facts["missing"]) == (["B02", "B10"], 2, 2)


@pytest.mark.parametrize("name", ["absent", "bad.tif", "notes.docx", "empty"])
def test_unreadable_input_is_named(tmp_path, cli, name):
    (tmp_path / "bad.tif").write_bytes(b"II*\0 and nothing else")
    (tmp_path / "notes.docx").write_text("x")
    (tmp_path / "empty").mkdir()
    assert name in cli("info", tmp_path / name, code=2).err


def test_the_real_ome_zarr_plate(shared, cli):
    path = shared / "data/ome-zarr-plate/single-plane-hcs.zarr"
    facts = json.loads(cli("info", path, "--json").out)
    assert (facts["wells"], len(facts["channels"])) == (["E07", "E08"], 3)
    plate = wellpilot.open_plate(path)
    assert plate.plate_format == 384
    assert [plate.read(w, 0, 0, 0).sum() for w in (0, 1)] == [87370745, 137863977]


def test_a_16_bit_png_keeps_its_values(tmp_path):
    imageio.v3.imwrite(tmp_path / "B2.png", np.array([[1, 60_000]], np.uint16))
    image = wellpilot.open_plate(tmp_path, pattern="{well}").read(0, 0, 0, 0)
    assert (image.dtype, image.tolist()) == (np.uint16, [[1, 60_000]])
