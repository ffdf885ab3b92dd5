import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaozarrs
import zarr

import wellpilot
from wellpilot.data.wells import Well
from wellpilot.io.zarr.label_store import writing_labels
from wellpilot.io.zarr.store import PlateStore

SHAPE = (12, 20)
WELLS = {"B/2": Well(1, 1), "C/11": Well(2, 10)}
HOURS = [0, 0.5, 1, 1.75]


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    """Two wells of two fields, whose pixels are 0.65 × 0.5 µm."""
    store = PlateStore(tmp_path_factory.mktemp("input") / "plate.zarr")
    image = np.ones(SHAPE, np.uint16)
    store.create(96, list(WELLS.values()), 2, HOURS, ["Cdt1"], image)
    for name, well in WELLS.items():
        for field, scan in np.ndindex(2, 4):
            store.write(well, field, scan, 0, image)
        for file in (store.path / name).glob("*/zarr.json"):
            content = json.loads(file.read_text())
            (multiscale,) = content["attributes"]["ome"]["multiscales"]
            for axis in multiscale["axes"][2:]:
                axis["unit"] = "micrometer"
            multiscale["coordinateTransformations"] = [
                {"type": "scale", "scale": [1, 1, 0.65, 0.5]}
            ]
            file.write_text(json.dumps(content))
    return wellpilot.open_plate(store.path)


def nucleus(number):
    labels = np.zeros(SHAPE, np.int64)
    labels[2:5, 3:9] = number
    return labels


def write_one(plate, folder, number, *inputs):
    with writing_labels(plate, folder, *inputs) as writer:
        writer.write(0, 0, 0, nucleus(number))


def first_number(folder):
    return zarr.open_array(folder / "B/2/0/0", mode="r")[0].max()


@pytest.mark.filterwarnings("ignore")
def test_other_programs_read_what_threads_wrote(plate, tmp_path):
    from napari_ome_zarr import napari_get_reader

    out = tmp_path / "labels.zarr"
    numbers = 70_000 + np.arange(16).reshape(2, 2, 4)
    with writing_labels(plate, out) as writer, ThreadPoolExecutor(8) as pool:
        places = np.ndindex(2, 2, 4)
        list(pool.map(lambda at: writer.write(*at, nucleus(numbers[at])), places))
        assert not out.exists()
    yaozarrs.validate_zarr_store(out)
    for (well, name), field in zip(enumerate(WELLS), (1, 0), strict=True):
        path = str(out / name / str(field))
        ((levels, options, kind),) = napari_get_reader(path)(path)
        assert (kind, options["scale"]) == ("labels", [0.5, 0.65, 0.5])
        assert options["units"] == ("hour", "micrometer", "micrometer")
        expected = [nucleus(number) for number in numbers[well, field]]
        np.testing.assert_array_equal(levels[0], expected)
    whole = napari_get_reader(str(out))(str(out))[0][0][0]
    np.testing.assert_array_equal(whole[3, 24:36, 200:220], nucleus(70_011))
    again = wellpilot.open_plate(out)
    assert again.hours.tolist() == HOURS
    assert again.read(1, 1, 2, 0).max() == 70_014


def test_no_nuclei_differs_from_not_counted_and_unknown_scales_have_no_unit(
    plate, tmp_path
):
    out = tmp_path / "labels"
    bare = replace(plate, timed=False, format="tiff", pixel_um=None)
    with writing_labels(bare, out) as writer:
        writer.write(0, 1, 2, nucleus(0))
    yaozarrs.validate_zarr_store(out)
    root = zarr.open_group(out, mode="r")
    assert root["B/2/1"].attrs["wellpilot"]["labelled_scans"] == [2]
    assert root["C/11/0"].attrs["wellpilot"]["labelled_scans"] == []
    assert [p.relative_to(out) for p in out.glob("*/*/*/0/c/*")] == [
        Path("B/2/1/0/c/2")
    ]
    assert "unit" not in json.dumps(root["B/2/1"].attrs["ome"])
    assert "hours" not in root.attrs["wellpilot"]
    assert root.attrs["wellpilot"]["format_version"] == 1


def test_earlier_labels_stay_until_the_new_ones_are_whole(plate, tmp_path, monkeypatch):
    out = tmp_path / "labels"
    write_one(plate, out, 1)
    with pytest.raises(KeyboardInterrupt), writing_labels(plate, out) as writer:
        writer.write(0, 0, 0, nucleus(2))
        raise KeyboardInterrupt
    with pytest.raises(RuntimeError, match="closed"):
        writer.write(0, 0, 1, nucleus(2))

    def fail(path, target, replace=Path.replace):
        if target == out:
            raise OSError(5, "Input/output error")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fail)
        with pytest.raises(wellpilot.WellpilotError, match="Cannot write"):
            write_one(plate, out, 3)
    assert first_number(out) == 1
    write_one(plate, out, 4)
    assert first_number(out) == 4
    assert list(tmp_path.iterdir()) == [out]


def test_nothing_of_the_users_is_overwritten(plate, tmp_path):
    def refused(folder, words, *inputs, plate=plate):
        with pytest.raises(wellpilot.WellpilotError, match=words):
            write_one(plate, folder, 2, *inputs)

    out = tmp_path / "labels"
    write_one(plate, out, 1)
    refused(plate.path / "labels", "change your input")
    refused(out, "change your input", out)
    refused(out, "would delete", out / "B/2/0")
    refused(tmp_path, "not a folder of labels")
    refused(plate.path, "not a folder of labels", plate=replace(plate, path=None))
    (out / "B/2/0/tracks.csv").write_text("mine")
    refused(out / "B/2/0/tracks.csv", "not a folder of labels")
    refused(out, r"would delete your .*tracks\.csv")
    assert first_number(out) == 1


def test_what_zarr_would_bend_to_fit_is_refused(plate, tmp_path):
    with writing_labels(plate, tmp_path) as writer:
        for labels in (nucleus(1)[:1], nucleus(-1), nucleus(2**32), nucleus(1) / 2):
            with pytest.raises(ValueError, match="whole numbers"):
                writer.write(0, 0, 0, labels)
        with pytest.raises(IndexError):
            writer.write(0, 0, -1, nucleus(1))
