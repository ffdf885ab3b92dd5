"""The table of nuclei: kept, summed, gated anew, saved and read back."""

import pickle
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import wellpilot
from wellpilot.base.errors import Cancelled, WellpilotError, WellpilotWarning
from wellpilot.base.progress import silent
from wellpilot.data.nuclei import FieldFiles
from wellpilot.measure import field
from wellpilot.measure.batch import workers
from wellpilot.measure.nuclei.corrections import Correction
from wellpilot.measure.nuclei.outlines import Nuclei
from wellpilot.measure.nuclei.rows import describe
from wellpilot.measure.preview import Previewer
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.tiles.transitions import TileFollower
from wellpilot.project import steps
from wellpilot.project.project import Project
from wellpilot.project.saving import open_workspace, save_workspace

PHASES = {"count": "nuclei", "green_channel": "488"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("nuclei") / "plate"
    return wellpilot.simulate_plate(place, wells=2, fields=2, scans=4, size=128)


@pytest.fixture(scope="module")
def project(folder):
    start = Project(
        folder, wellpilot.open_plate(folder), measure_settings=MeasureSettings(**PHASES)
    )
    return steps.after_steps(start, [steps.measure], silent)


@pytest.fixture
def detected(monkeypatch):
    """An entry for each image that is searched from now on."""
    calls, real = [], field.read_image
    monkeypatch.setattr(field, "read_image", lambda *a: calls.append(1) or real(*a))
    return calls


def assert_sums(measured):
    rows, images = measured.nuclei.to_frame(), measured.to_frame()
    images = images.set_index(["well", "field", "scan"])
    sums = pd.crosstab([rows.well, rows.field, rows.scan], rows.phase)
    sums = sums.reindex(images.index, columns=["G1", "G1/S", "S/G2/M"], fill_value=0)
    assert sums.values.tolist() == images[["g1", "g1_s", "s_g2_m"]].values.tolist()


def test_counts_are_a_sum_over_the_nuclei(project):
    assert project.measurement.quantities["total"].min() > 0
    assert_sums(project.measurement)
    assert_sums(pickle.loads(pickle.dumps(project.measurement)))


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_rows_agree_with_scipy(dtype):
    random = np.random.default_rng(0)
    small, count = ndimage.label(random.random((40, 50)) < 0.3)
    image, nuclei = random.integers(0, 9999, (130, 170)), Nuclei.all_g1(small)
    labels, numbers = nuclei.at_size(image.shape), np.arange(1, count + 1)
    rows = describe(nuclei, 3, image.shape, {"a": image.astype(dtype), "b": None})
    centres = ndimage.center_of_mass(labels > 0, labels, numbers)
    np.testing.assert_allclose(np.transpose([rows["y"], rows["x"]]), centres, 1e-6)
    np.testing.assert_allclose(
        rows["mean_a"], ndimage.mean(image, labels, numbers), 1e-6
    )
    assert rows["area"].tolist() == np.bincount(labels.ravel())[1:].tolist()
    assert np.isnan(rows["mean_b"]).all()


@pytest.mark.parametrize(
    "gates", [{"g1_gate": 1e-4}, {"g1_gate": 500}, {"reporter": "pip-fucci"}]
)
def test_a_moved_gate_counts_as_measuring_does(project, folder, detected, gates):
    moved = wellpilot.measure_plate(project.measurement, **gates)
    assert not detected
    fresh = wellpilot.measure_plate(folder, **PHASES, **gates)
    pd.testing.assert_frame_equal(moved.to_frame(), fresh.to_frame())
    pd.testing.assert_frame_equal(moved.nuclei.to_frame(), fresh.nuclei.to_frame())
    assert moved.fingerprint == fresh.fingerprint != project.measurement.fingerprint


def test_flags_that_follow_the_count_follow_the_gate():
    y, x = np.indices((200, 200)) % 25 - 12
    discs, noise = (
        np.hypot(y, x) < 6,
        np.random.default_rng(0).normal(100, 2, (200, 200)),
    )
    film = [[noise + 900 * discs, noise + green * discs] for green in (0, 0, 450)]
    axes = {"axes": "scan, channel, y, x", "wells": "B2", "interval": "1 h"}
    recipe = {"count": "nuclei", "channel": "0", "green_channel": "1", "g2_gate": 9}
    first = wellpilot.measure_plate(np.array(film), **axes, **recipe, g1_gate=2)
    assert first.flags.ravel().tolist() == ["", "", ""]
    moved = wellpilot.measure_plate(first, g1_gate=0.1)
    assert moved.counts.ravel().tolist() == [64, 64, 0]
    assert moved.flags.ravel().tolist() == ["", "", "jump"]


def test_a_workspace_is_gated_without_detecting(project, detected, tmp_path, cli):
    saved = save_workspace(project, tmp_path / "work")
    opened = open_workspace(saved)
    wishes = opened.measure_settings.replace(g1_gate=1e-4)
    opened = opened.changed({"measure_settings": wishes})
    moved = steps.after_steps(opened, [steps.measure], silent).current("measurement")
    cli("measure", saved, "--g1-gate", "1e-4", "--out", tmp_path / "counts.csv")
    assert (
        pd.read_csv(tmp_path / "counts.csv").g1.tolist()
        == moved.counts.ravel().tolist()
    )
    read = wellpilot.read_counts(saved, g1_gate=1e-4)
    np.testing.assert_equal(read.quantities["count"], moved.counts)
    saved.unlink()
    assert_sums(moved)
    assert not detected
    wellpilot.measure_plate(moved, sensitivity=0.4)
    assert len(detected) == 16


def test_changed_images_are_not_gated_but_measured(folder, tmp_path, detected):
    copy = shutil.copytree(folder, tmp_path / "copy")
    first, images = wellpilot.measure_plate(copy, **PHASES), sorted(copy.rglob("*561*"))
    shutil.copyfile(images[0], images[-1])
    wellpilot.measure_plate(first, g1_gate=1e-4)
    assert len(detected) == 32


def test_a_correction_takes_the_place_of_an_images_rows(project, detected):
    labels = np.zeros((128, 128), int)
    labels[10:14, 20:26] = 1
    called, recipe = np.array([2], np.int8), project.recipe
    own = Correction.of(labels, called, np.ones((1, 2)), recipe)
    corrected = project.changed({"corrections": {(1, 0, 2): own}}).measurement
    assert_sums(corrected)
    rows = corrected.nuclei.to_frame()
    [row] = rows.query(
        f"well == '{project.plate.wells[1]}' and field == 0 and scan == 2"
    ).to_dict("records")
    assert [row[n] for n in ("y", "x", "area", "phase")] == [11.5, 22.5, 24, "S/G2/M"]
    pixels = project.plate.read(1, 0, 2, project.plate.channels.index(recipe.channel))
    assert row[f"mean_{recipe.channel}"] == pytest.approx(pixels[10:14, 20:26].mean())
    assert not detected


def test_old_work_is_measured_once_when_its_nuclei_are_read(
    project, detected, tmp_path
):
    bare = replace(project.measurement, files=FieldFiles(), signs=None)
    saved = save_workspace(project.changed({"measurement": bare}), tmp_path / "old")
    measured = open_workspace(saved).measurement
    with pytest.raises(WellpilotError, match="without its nuclei"):
        replace(measured, plate=None).nuclei.to_frame()
    assert not detected
    for _ in range(2):
        pd.testing.assert_frame_equal(
            measured.nuclei.to_frame(), project.nuclei().to_frame()
        )
    assert len(detected) == 16


def test_writing_nuclei_goes_on_after_an_interruption(
    folder, tmp_path, monkeypatch, detected
):
    def stop(task, done, total):
        if task == "Measuring fields" and done >= 2:
            raise Cancelled

    def written(name, progress=silent):
        files = {"objects": tmp_path / f"{name}.csv", "labels_out": tmp_path / name}
        wellpilot.measure_plate(folder, **PHASES, **files, progress=progress)
        chunks = sorted(files["labels_out"].rglob("c/*/0/0"))
        return [path.read_bytes() for path in (files["objects"], *chunks)]

    monkeypatch.setattr(workers, "THREADS", 1)
    with pytest.raises(Cancelled):
        written("resumed", stop)
    detected.clear()
    resumed = written("resumed")
    assert len(detected) <= 8
    assert resumed == written("fresh")
    assert len(resumed) == 17


@pytest.mark.parametrize("green", ["488", None])
def test_counts_are_read_from_the_table_of_nuclei(folder, tmp_path, green):
    plate = wellpilot.open_plate(folder)
    images = plate.to_xarray().compute()
    images[1, 1, 2] = np.random.default_rng(0).normal(images.median(), 3, (3, 128, 128))
    path, recipe = tmp_path / "nuclei.csv", {"count": "nuclei", "green_channel": green}
    measured = wellpilot.measure_plate(
        images, objects=path, exclude="field 0 scan 1", **recipe
    )
    table, read = measured.to_table(), wellpilot.read_counts(path)
    assert table.quantities["count"][1, 1, 2] == 0
    np.testing.assert_equal(read.quantities, table.quantities)
    np.testing.assert_equal(read.by_well, table.by_well)
    assert read.unit == "nuclei"
    with pytest.warns(WellpilotWarning, match="no row for 1 of its images"):
        alone = wellpilot.read_counts(measured.nuclei.to_frame())
    assert np.isnan(alone.quantities["count"][1, 1, 2])
    assert ("total" in alone.quantities) == bool(green)


def test_a_corrected_image_is_trusted_until_its_correction_is_undone(project):
    measured = project.measurement
    measured = replace(measured, flags=np.full_like(measured.flags, "debris"))
    labels, colours = np.ones((4, 4), int), np.ones((1, 2))
    own = Correction.of(labels, np.zeros(1, int), colours, measured.settings)
    corrected = measured.corrected({(1, 0, 2): own})
    assert np.argwhere(corrected.flags == "").tolist() == [[1, 0, 2]]
    assert (corrected.corrected({}).flags == "debris").all()


@pytest.mark.parametrize(
    ("count", "scans", "followed"),
    [("tiles", (0, 1), True), ("tiles", (0, 2), False), ("nuclei", (0, 1), False)],
)
def test_only_tiles_of_neighbouring_scans_have_transitions(
    project, count, scans, followed
):
    previewer, follower = Previewer(project.plate), TileFollower()
    found = previewer.segment(previewer.resolved(MeasureSettings(count=count)), 0, 0, 0)
    assert [bool(follower.follow(scan, found)) for scan in scans] == [False, followed]
