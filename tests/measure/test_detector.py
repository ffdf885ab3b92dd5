"""The network, and the steps around it."""

import threading
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage.draw import disk
from skimage.transform import downscale_local_mean, resize

import wellpilot
from builders import GRID, picture
from scoring import as_plate, calibrated, centres_in, labelled_images, score
from train_detector.scenes import answers, draw_scene, lesson
from wellpilot.measure.batch.workers import fields_at_once
from wellpilot.measure.nuclei import detection, network
from wellpilot.measure.nuclei.network import resample
from wellpilot.measure.preview import Previewer
from wellpilot.measure.settings import MeasureSettings


def measure(images, **settings):
    """The first image calibrates."""
    stack = np.array(images, "f4")
    settings = {"count": "nuclei", "calibration_scans": 1, "interval": "6 h"} | settings
    return wellpilot.measure_plate(stack, wells="B2", axes="scan y x", **settings)


def test_the_weights_are_small():
    weights = files("wellpilot.measure.nuclei") / network.WEIGHTS
    assert len(weights.read_bytes()) < 2e6


def test_resampling_is_by_area_down_and_bilinear_up():
    image = np.random.default_rng(0).random((12, 18), np.float32)
    np.testing.assert_allclose(
        resample(image, (4, 9)), downscale_local_mean(image, (3, 2)), atol=1e-6
    )
    fine = image.repeat(5, 0).repeat(7, 1)
    np.testing.assert_allclose(
        resample(image, (5, 7)), downscale_local_mean(fine, (12, 18)), atol=1e-6
    )
    np.testing.assert_allclose(
        resample(image, (30, 25)), resize(image, (30, 25), 1, "edge"), atol=1e-6
    )


def test_an_image_in_pieces_gives_what_it_gives_whole(monkeypatch):
    levels = np.arcsinh(picture()[:301, :283] / 100 - 3).astype("f4")
    whole = network.run_network(levels)
    monkeypatch.setattr(network, "_PIECE", 104)
    np.testing.assert_allclose(network.run_network(levels), whole, atol=1e-3)


def test_outlines_and_centres_are_those_of_the_discs():
    plate = as_plate([picture(radius=14)])
    nuclei = Previewer(plate).segment(calibrated(plate), 0, 0, 0).nuclei
    found, true = nuclei.at_size(plate.shape) > 0, np.zeros(plate.shape, bool)
    for centre in GRID:
        true[disk(centre, 14)] = True
    assert (found & true).sum() / (found | true).sum() > 0.85
    [centres] = centres_in(plate, calibrated(plate))
    assert np.linalg.norm(centres[:, None] - GRID, axis=2).min(axis=0).max() < 1.5


def test_fading_to_half_loses_no_nucleus():
    levels = np.geomspace(120, 900, 36)
    found = measure([picture(levels=levels), picture(levels=levels / 2)])
    assert found.counts.ravel().tolist() == [36, 36]


def test_wells_without_nuclei_count_none_or_are_flagged():
    rng = np.random.default_rng(0)
    specks = picture(rng.uniform(5, 315, (80, 2)), rng.uniform(200, 3000, 80), 2)
    threads, haze = picture([]), picture([])
    threads[100:103] += 600
    threads[:, 200:202] += 900
    haze += 8000 * ndimage.gaussian_filter(rng.standard_normal(haze.shape), 40)
    noisy = picture([]) + rng.normal(0, 150, haze.shape)
    for image in (picture([]), specks, threads, haze, noisy):
        found = measure([picture(), image])
        assert found.counts[0, 0, 1] == 0 or found.flags[0, 0, 1]


def test_a_well_of_far_fainter_nuclei_is_doubtful():
    found = measure([picture(levels=3000), picture(levels=250)])
    assert found.flags.ravel().tolist() == ["", "doubtful"]


def test_sensitivity_reaches_fainter_nuclei_without_the_network(monkeypatch):
    plate = as_plate([picture(levels=[3000] * 24 + [700] * 6 + [150] * 6)])
    previewer = Previewer(plate)

    def count(sensitivity):
        asked = MeasureSettings(count="nuclei", sensitivity=sensitivity)
        return previewer.segment(previewer.resolved(asked), 0, 0, 0).count

    assert count(0.5) == 30
    monkeypatch.delattr(network, "_session")
    assert (count(0), count(1)) == (24, 36)


def test_a_threshold_still_says_how_bright_a_nucleus_must_be():
    image = picture(levels=[900] * 20 + [300] * 16)
    found = measure([image], threshold=500)
    assert (found.counts.item(), measure([image]).counts.item()) == (20, 36)
    assert measure([image], **measure([image]).settings.acting()).counts.item() == 36


@pytest.mark.parametrize("count", ["nuclei", "tiles"])
@pytest.mark.parametrize("fill", [0, np.nan, -np.inf])
@pytest.mark.parametrize("part", ["quarter", "corners", "edge"])
def test_fill_is_not_background(count, fill, part):
    y, x = np.indices((320, 320))
    hole = {
        "quarter": (y > 155) & (x > 155),
        "corners": np.hypot(y - 160, x - 160) > 165,
        "edge": x < 1,
    }[part]
    seen = [c for c in GRID if not hole[disk(c, 16)].any()]
    whole = picture(seen) + 1500
    expected, holed = (
        measure([i], count=count) for i in (whole, np.where(hole, fill, whole))
    )
    assert holed.counts.item() == pytest.approx(expected.counts.item(), rel=0.1)
    assert count == "tiles" or holed.counts.item() == len(seen)
    assert holed.settings.threshold == pytest.approx(expected.settings.threshold, 0.15)


@pytest.mark.parametrize("count", ["nuclei", "tiles"])
def test_a_subtracted_background_is_no_fill(count):
    image = picture()
    found, usual = (measure([i], count=count) for i in ((image - 430).clip(0), image))
    assert found.counts.item() == pytest.approx(usual.counts.item(), rel=0.25)


def test_a_few_saturated_nuclei_are_counted():
    image = picture(levels=[9000] * 8 + [1500] * 28).clip(max=4095)
    assert (image == 4095).mean() > 0.02
    found = measure([image])
    assert (found.counts.item(), found.flags.item()) == (36, "")


def test_fields_wait_where_they_would_not_fit_in_memory():
    tiny = MeasureSettings(count="nuclei", detector="network", nucleus=8)
    assert fields_at_once(tiny, (3000, 3000)) == 1


def test_lessons_are_seeded_and_point_to_centres():
    first, again = (
        lesson(rng := np.random.default_rng(3), draw_scene(rng)) for _ in range(2)
    )
    np.testing.assert_array_equal(first, again)
    assert first[2].any()
    labels = np.zeros((20, 20), int)
    labels[disk((8, 11), 5)] = 1
    peak, _, dy, dx, _ = answers(labels)
    assert (peak[8, 11], dy[5, 12], dx[5, 12]) == (1, 3, -1)


def test_real_nuclei_left_out_of_training(shared):
    images, masks = labelled_images(shared, "dsb-520", 9)
    plate = as_plate(images)
    scores = score(shared, masks, centres_in(plate, calibrated(plate)))
    assert scores["error"] <= 0.06
    assert scores["f1"] >= 0.94


def test_dim_real_fucci_nuclei_are_found(shared):
    """The masks leave out the brightest nuclei and the faintest, so not the count."""
    folder = shared / "data/confluentfucci"
    masks = tifffile.imread(next(folder.rglob("test_segmented_stack.tiff")))
    plate = as_plate(tifffile.imread(folder / "3_frames/red.tif").astype("u2"))
    for mask, centres in zip(masks, centres_in(plate, calibrated(plate)), strict=True):
        hit = np.unique(mask[tuple(centres.round().astype(int).T)])
        assert np.count_nonzero(hit) >= 0.85 * (len(np.unique(mask)) - 1)


def test_two_images_go_through_the_network_at_once(monkeypatch):
    both_inside = threading.Barrier(2, timeout=20)
    monkeypatch.setattr(detection, "run_network", lambda levels: both_inside.wait())
    planes = [detection.Plane(np.ones((8, 8), np.float32), 0) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(lambda plane: plane.maps, planes)) == [0, 1]
