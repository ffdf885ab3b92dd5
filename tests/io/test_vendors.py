import json

import numpy as np
import pytest
import tifffile

import wellpilot
from builders import write_images


@pytest.mark.parametrize(
    ("folder", "wells", "fields", "scans", "channels", "shape"),
    [
        ("imagexpress/9987_Plate_3420", "B02", 1, 1, ["DAPI"], 256),
        (
            "imagexpress/9987_Plate_3434",
            "B02 B03",
            2,
            1,
            ["DAPI", "FITC", "Texas Red"],
            256,
        ),
        ("imagexpress/9987_Plate_3435", "B02 B03", 2, 2, ["DAPI", "FITC"], 256),
        (
            "imagexpress-raw/1well-3C-2S-Zmix-T",
            "C07",
            2,
            2,
            ["FITC", "Cy3", "Texas Red"],
            256,
        ),
        (
            "imagexpress-raw/SingleChannel/2023-02-21/1334",
            "E07 E08",
            2,
            1,
            ["FITC_05"],
            512,
        ),
        ("operetta", "C03", 2, 1, ["Fluorescein (FITC)"], 1080),
        ("celltk-micromanager", "D04", 1, 6, ["C:0", "C:1"], 720),
        ("confluentfucci/3_frames", "A01", 1, 3, ["green", "phase", "red"], 342),
        ("fucciphase-hacat", "A01", 1, 121, ["C:0", "C:1", "C:2"], 256),
        ("ome-zarr-plate", "E07 E08", 1, 1, None, 256),
    ],
)
def test_real_folders(shared, folder, wells, fields, scans, channels, shape):
    info = wellpilot.info(shared / "data" / folder)
    assert (info["wells"], info["fields"], info["scans"]) == (
        wells.split(),
        fields,
        scans,
    )
    assert (info["shape"][0], info["missing"]) == (shape, 0)
    assert info["channels"] == channels or (channels, len(info["channels"])) == (
        None,
        3,
    )


def test_real_time_stamps(shared):
    seconds = (
        3600 * wellpilot.open_plate(shared / "data/imagexpress/9987_Plate_3435").hours
    )
    assert seconds[1] == pytest.approx(30, abs=2)
    minutes = 60 * wellpilot.open_plate(shared / "data/celltk-micromanager").hours
    np.testing.assert_allclose(np.diff(minutes), 10, atol=1)
    with pytest.raises(ValueError, match="several plates"):
        wellpilot.info(shared / "data/imagexpress")


GUID = "17654C10-92F1-4DFD-98AA-6A01FBD77557"


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("imagexpress", "TimePoint_{t}/x_{well}_s{f}_w1" + GUID + ".tif"),
        ("operetta", "Images/r03c{column:02}f0{f}p01-ch1sk{t}fk1fl1.tiff"),
        (
            "micro-manager",
            "{well}-Site_{f}/img_channel000_position0{column}{f}_time{t:09}_z000.tif",
        ),
        ("micro-manager", "{well}-Site_{f}/img_{t:09}_Cy3_000.tif"),
        ("incucyte", "red_C{column}_{f}_00d{t:02}h00m.tif"),
        ("incucyte", "C{column}_{f}_2024y05m17d_{t:02}h30m.tif"),
    ],
)
def test_each_file_lands_in_its_place(tmp_path, kind, name):
    names = [
        name.format(well=f"C{column:02}", column=column, f=f, t=t)
        for column in (3, 10)
        for f in (1, 2)
        for t in (2, 10)
    ]
    plate = wellpilot.open_plate(write_images(tmp_path, names))
    assert (plate.format, plate.info()["wells"]) == (kind, ["C03", "C10"])
    assert np.asarray(plate.to_dask()[..., 0, 0]).ravel().tolist() == list(range(1, 9))
    assert plate.hours[1] == (8 if kind == "incucyte" else 1)


def test_a_pattern_is_suggested_and_works(tmp_path, cli):
    names = [f"day_B02_s1_t{t}_z{z}_ch2.tif" for t in (1, 2) for z in (1, 2)]
    write_images(tmp_path, names)
    pattern = "day_{well}_s{field}_t{time}_z{z}_ch{channel}.tif"
    assert pattern in cli("info", tmp_path, code=2).err
    plate = wellpilot.open_plate(tmp_path, pattern=pattern)
    assert [plate.read(0, 0, scan, 0).max() for scan in (0, 1)] == [2, 4]
    assert (
        "does not tell" in cli("info", tmp_path, "--pattern", "*_{well}_*", code=2).err
    )
    assert (
        "Did you mean 'well'" in cli("info", tmp_path, "--pattern", "{wel}", code=2).err
    )


def test_a_pattern_with_rows_and_durations(tmp_path):
    write_images(tmp_path, ["2h/r2c3.tif", "30min/r2c3.tif"])
    plate = wellpilot.open_plate(tmp_path, pattern="{time}/r{row}c{column}")
    assert (plate.info()["wells"], plate.hours.tolist()) == (["B03"], [0, 1.5])
    assert plate.read(0, 0, 0, 0).max() == 2


def test_times_that_differ_only_by_a_zero_stay_apart(tmp_path):
    write_images(tmp_path, ["B2_0h.tif", "B2_1.05h.tif", "B2_1.5h.tif"])
    plate = wellpilot.open_plate(tmp_path, pattern="{well}_{time}.tif")
    assert plate.hours.tolist() == [0, 1.05, 1.5]


def test_micro_managers_own_metadata(tmp_path):
    for t in (0, 1):
        text = json.dumps(
            {"PositionName": "G7-Site_0", "ElapsedTime-ms": t * 1.8e6, "Channel": "Cy3"}
        )
        tifffile.imwrite(
            tmp_path / f"img_channel000_position000_time00000000{t}_z000.tif",
            np.ones((8, 8), "u2"),
            extratags=[(51123, "s", 0, text, True)],
        )
    plate = wellpilot.open_plate(tmp_path)
    assert (str(plate.wells[0]), plate.channels, plate.hours[1]) == (
        "G07",
        ("Cy3",),
        0.5,
    )


def test_czi_through_bioio(tmp_path):
    czi = pytest.importorskip("pylibCZIrw.czi", reason="needs the extra 'bioio'")
    with czi.create_czi(str(tmp_path / "plate_B2.czi")) as file:
        for t, z in np.ndindex(3, 2):
            file.write(
                np.full((20, 30, 1), 10 * t + z, "u2"), plane={"T": t, "Z": z, "C": 0}
            )
        file.write_metadata(channel_names={0: "mKO2"})
    plate = wellpilot.open_plate(tmp_path / "plate_B2.czi")
    assert (str(plate.wells[0]), plate.shape, plate.channels) == (
        "B02",
        (20, 30),
        ("mKO2",),
    )
    assert [plate.read(0, 0, t, 0).max() for t in range(3)] == [1, 11, 21]


def test_a_czi_whose_scenes_bioio_would_miss_is_refused(tmp_path):
    czi = pytest.importorskip("pylibCZIrw.czi", reason="needs the extra 'bioio'")
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for scene in (0, 1):
            file.write(np.ones((20, 30, 1), "u2"), (99 * scene, 0), scene=scene)
    with pytest.raises(wellpilot.WellpilotError, match="holds 2 scenes"):
        wellpilot.open_plate(tmp_path)
