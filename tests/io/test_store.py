"""The image store of a run: its scale, its growth, held files and lost ones."""

import os
import shutil
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import yaozarrs
import zarr

import wellpilot
from wellpilot.data.wells import Well
from wellpilot.io.zarr.store import PlateStore

A1, B2, B3, C4 = Well(0, 0), Well(1, 1), Well(1, 2), Well(2, 3)
IMAGE = np.arange(1, 49, dtype=np.uint16).reshape(6, 8)


class Killed(BaseException):
    pass


def make(path):
    store = PlateStore(path)
    layout = 96, [B2, B3], 1, [0, 0.5], ["G1"], IMAGE
    store.create_safely(*layout, objective="20x Plan Fluor", pixel_um=0.325)
    store.write(B3, 0, 1, 0, IMAGE)
    return store


@pytest.fixture
def store(tmp_path):
    return make(tmp_path / "images.ome.zarr")


def lengths(store):
    root = zarr.open_group(store.path, mode="r")
    paths = [well["path"] for well in root.attrs["ome"]["plate"]["wells"]]
    return {path: root[f"{path}/0/0"].shape[0] for path in paths}


def test_other_programs_read_a_grown_store_with_its_scale(store):
    from napari_ome_zarr import napari_get_reader

    PlateStore(store.path).fit([A1, B2, C4], 5)
    store.write(B3, 0, 4, 0, IMAGE + 1)
    store.write(C4, 0, 4, 0, IMAGE + 2)
    store.set_hours([0, 0.5, 1, 2, 7])
    yaozarrs.validate_zarr_store(store.path)
    root = zarr.open_group(store.path, mode="r")
    assert root.attrs["wellpilot"]["objective"] == "20x Plan Fluor"
    path = str(store.path / "C/4/0")
    ((_, options, _),) = napari_get_reader(path)(path)
    assert options["scale"] == [0.5, 0.325, 0.325]
    assert options["units"] == ("hour", "micrometer", "micrometer")
    whole = napari_get_reader(str(store.path))(str(store.path))[0][0][0]
    np.testing.assert_array_equal(whole[4, 0, 6:12, 16:24], IMAGE + 1)
    np.testing.assert_array_equal(whole[4, 0, 12:18, 24:32], IMAGE + 2)


def test_a_store_that_fits_is_not_written_to(store, monkeypatch):
    monkeypatch.setattr(Path, "write_text", lambda *_, **__: pytest.fail("written"))
    store.fit([B3], 1)
    assert lengths(store) == {"B/2": 2, "B/3": 2}


def test_growth_that_is_killed_at_any_point_is_finished_later(store, monkeypatch):
    rename = os.replace
    for survived in count():
        copy = PlateStore(store.path.with_name(f"{survived}.zarr"))
        shutil.copytree(store.path, copy.path)
        steps = count()

        def dying(*paths, steps=steps, survived=survived):
            if next(steps) == survived:
                raise Killed
            rename(*paths)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", dying)
            try:
                copy.fit([C4], 5)
                break
            except Killed:
                pass
        plate = wellpilot.open_plate(copy.path)
        np.testing.assert_array_equal(plate.read(0, 0, 0, 0), IMAGE)
        copy.fit([C4], 2)  # even a shorter plan leaves all wells alike
        length = 5 if survived else 2
        assert lengths(copy) == dict.fromkeys(["B/2", "B/3", "C/4"], length)
    assert survived > 5


def test_every_write_waits_for_a_file_that_is_held(tmp_path, monkeypatch):
    rename, attempts = os.replace, count()

    def held_at_first(*paths):
        if next(attempts) % 2 == 0:
            raise PermissionError(13, "used by another process")
        rename(*paths)

    monkeypatch.setattr(os, "replace", held_at_first)
    monkeypatch.setattr("wellpilot.base.output.time.sleep", lambda _: None)
    store = make(tmp_path / "held.zarr")
    store.fit([C4], 3)
    store.write(C4, 0, 2, 0, IMAGE, durable=True)
    store.set_hours([0, 1, 3])
    plate = wellpilot.open_plate(store.path)
    assert np.diff(plate.hours).tolist() == [2]
    np.testing.assert_array_equal(plate.read(1, 0, 1, 0), IMAGE)


def test_scans_after_the_recorded_times_follow_them(store):
    store.set_hours([0, 9])
    store.fit([], 3)
    store.write(B3, 0, 2, 0, IMAGE)
    assert np.diff(wellpilot.open_plate(store.path).hours).tolist() == [0.5]


def test_a_deleted_chunk_is_missing_and_a_dark_image_is_not(store):
    store.write(B3, 0, 0, 0, IMAGE)
    store.write(B2, 0, 0, 0, 0 * IMAGE)
    store.write(B2, 0, 1, 0, IMAGE)
    opened_before = wellpilot.open_plate(store.path)
    (store.path / "B/3/0/0/c/0/0/0/0").unlink()
    plate = wellpilot.open_plate(store.path)
    assert plate.read(1, 0, 0, 0) is None
    np.testing.assert_array_equal(plate.read(0, 0, 0, 0), 0)
    with pytest.raises(wellpilot.WellpilotError, match="is missing"):
        opened_before.read(1, 0, 0, 0)
