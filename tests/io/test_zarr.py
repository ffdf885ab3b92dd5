import os
import shutil

import numpy as np
import pytest

import wellpilot
from oversized import edit_json, zarr_plate
from wellpilot.data.timelapse import ImageKey
from wellpilot.io.zarr import image as zarr_image
from wellpilot.measure.batch.plate import measure
from wellpilot.measure.settings import MeasureSettings

SHAPE, CHUNKS = (2, 2, 2, 8, 8), (1, 1, 1, 4, 4)
PIXELS = np.random.default_rng(0).integers(1, 999, SHAPE, np.uint16)
LAYOUTS = {
    f"zarr {version} {name} {separator}": {
        "version": version,
        "chunk_key_encoding": {"name": name, "separator": separator},
    }
    for version, name in ((2, "v2"), (3, "default"), (3, "v2"))
    for separator in "./"
} | {"shards": {"shards": (1, 1, 1, 4, 8)}}


@pytest.fixture
def store(tmp_path):
    """A plate, with a copy beside it for a path to lead to."""
    zarr_plate(tmp_path / "p.zarr", SHAPE, CHUNKS)[:] = PIXELS
    shutil.copytree(tmp_path / "p.zarr", tmp_path / "other")
    return tmp_path / "p.zarr"


def link(path, target):
    shutil.rmtree(path) if path.is_dir() else path.unlink()
    try:
        path.symlink_to(target, target.is_dir())
    except OSError:
        pytest.skip("this account may not make links")


@pytest.mark.parametrize(
    ("group", "entry", "target"),
    [
        (".", lambda ome: ome["plate"]["wells"][0], "A/1"),
        ("A/1", lambda ome: ome["well"]["images"][0], "A/1/0"),
        ("A/1/0", lambda ome: ome["multiscales"][0]["datasets"][0], "A/1/0/0"),
    ],
    ids=["well", "image", "dataset"],
)
@pytest.mark.parametrize(
    "form", ["{up}", "x/../{up}", "{whole}", "C:/x", "C:x", r"..\x", "file:///x"]
)
def test_metadata_cannot_lead_out(store, group, entry, target, form):
    outside = store.with_name("other") / target
    path = form.format(up=os.path.relpath(outside, store / group), whole=outside)
    edit_json(
        store / group / "zarr.json",
        lambda content: entry(content["attributes"]["ome"]).update(
            path=path, rowIndex=0, columnIndex=0
        ),
    )
    with pytest.raises(wellpilot.WellpilotError, match="leads out of the store"):
        wellpilot.open_plate(store)


@pytest.mark.parametrize(
    "name",
    ["A", "A/1/0", "A/1/zarr.json", "A/1/0/0/c/1", "A/1/0/0/c/1/1/1/1/1", "zarr.json"],
)
def test_a_link_cannot_lead_out(store, name):
    link(store / name, store.with_name("other") / name)
    with pytest.raises(wellpilot.WellpilotError, match="leads out of the store"):
        wellpilot.open_plate(store)


def test_links_to_a_store_and_within_it_are_followed(store):
    shutil.copytree(store / "A", store / "kept")
    link(store / "A", store / "kept")
    link(store.with_name("other"), store)
    plate = wellpilot.open_plate(store.with_name("other"))
    np.testing.assert_array_equal(plate.read(0, 0, 1, 0), PIXELS[1, 0].max(0))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_fingerprint_covers_every_chunk_of_its_plane(tmp_path, layout):
    array = zarr_plate(tmp_path, SHAPE, CHUNKS, **LAYOUTS[layout])
    array[:] = PIXELS

    def fingerprints():
        plate = wellpilot.open_plate(tmp_path)
        keys = (ImageKey(0, 0, *at) for at in np.ndindex(2, 2))
        return np.array([plate.source(key).fingerprint() for key in keys], object)

    for z, y, x in np.ndindex(2, 2, 2):
        for file in tmp_path.rglob("*"):
            os.utime(file, (1e9, 1e9))  # a coarse clock must not hide the change
        before = fingerprints()
        # Zeros remove a chunk's file.
        array[1, 0, z, 4 * y : 4 * y + 4, 4 * x : 4 * x + 4] = 7 * x
        assert (fingerprints() != before).tolist() == [False, False, True, False]


def test_an_interrupted_measurement_of_a_changed_plate_is_not_resumed(tmp_path):

    array = zarr_plate(tmp_path, (1, 1, 1, 128, 128), (1, 1, 1, 64, 64))
    image = np.random.default_rng(0).integers(95, 105, (128, 128), np.uint16)
    image[12:20, 12:20] = 2000
    settings = MeasureSettings(threshold=500, tile=4, background=24, sharpness=0)

    def count():
        plate = wellpilot.open_plate(tmp_path)
        return measure(plate, settings, keep_checkpoint=True).to_frame()["count"][0]

    array[0, 0, 0] = image
    assert count() == 4  # a nucleus of 8 × 8 pixels
    array[0, 0, 0, 108:116, 108:116] = 2000
    assert count() == 8


def test_a_deep_stack_is_projected_slab_by_slab(tmp_path, monkeypatch):
    stack = np.random.default_rng(1).integers(1, 999, (1, 1, 7, 8, 8), np.uint16)
    zarr_plate(tmp_path, stack.shape, (1, 1, 2, 8, 8))[:] = stack
    monkeypatch.setattr(zarr_image, "_SLAB_BYTES", 3 * 8 * 8 * 2)
    image = wellpilot.open_plate(tmp_path).read(0, 0, 0, 0)
    np.testing.assert_array_equal(image, stack[0, 0].max(0))


def test_pickled_chunks_are_not_read(tmp_path):
    zarr_plate(tmp_path, SHAPE, CHUNKS, version=2)[:] = PIXELS
    edit_json(
        tmp_path / "A/1/0/0/.zarray", lambda a: a.update(filters=[{"id": "pickle"}])
    )
    with pytest.raises(wellpilot.WellpilotError, match="pickled"):
        wellpilot.open_plate(tmp_path)
