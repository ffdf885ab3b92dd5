from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage
from skimage.draw import disk

import wellpilot
from builders import GRID, picture, write_stack
from wellpilot.simulate.cells import Culture
from wellpilot.simulate.plate import simulated_plate
from wellpilot.simulate.settings import SimulationSettings
from wellpilot.simulate.truth import truth_table


@pytest.fixture
def measure(tmp_path):
    def run(images, dtype="u2", **settings):
        path = write_stack(tmp_path / "stack.tif", np.array(images).astype(dtype))
        return wellpilot.measure_plate(path, **settings)

    return run


def test_tile_counts_follow_the_truth_and_use_no_future():
    cultures = [Culture(density) for density in np.linspace(0, 0.17, 9)]
    plate, specimen = simulated_plate(
        SimulationSettings(size=640, fields=1, scans=6), cultures
    )
    truth, found = truth_table(plate, specimen), wellpilot.measure_plate(plate)
    assert (truth.nuclei.min(), truth.nuclei.max() >= 400) == (0, True)
    assert np.corrcoef(found.counts.ravel(), truth["count"])[0, 1] >= 0.97
    assert found.counts[0].max() <= 1
    assert (found.flags == "").all()
    shorter = replace(plate, hours=plate.hours[:4], present=plate.present[:, :, :4])
    np.testing.assert_array_equal(
        wellpilot.measure_plate(shorter).counts, found.counts[..., :4]
    )
    assert found.follows_signal()
    assert not wellpilot.measure_plate(
        plate, preset="published", tile=11
    ).follows_signal()


@pytest.mark.parametrize(
    ("dtype", "gain", "offset", "zoom"),
    [("u1", 0.15, 0, 1), ("u2", 3, 2000, 0.5), ("u2", 20, 0, 3), ("f4", 1e-4, -0.5, 1)],
)
def test_dim_and_bright_nuclei_at_any_depth_and_size(
    measure, dtype, gain, offset, zoom
):
    images = [picture(levels=np.geomspace(200, 900, 36)), picture([], seed=1)]
    scaled = [ndimage.zoom(image, zoom, order=0) * gain + offset for image in images]
    found = measure(scaled, dtype, count="nuclei")
    assert found.counts.ravel().tolist() == [36, 0]
    assert found.settings.nucleus == pytest.approx(20 * zoom, rel=0.15)


def test_an_empty_plate_counts_nothing(measure):
    assert measure([picture([], seed=seed) for seed in range(3)]).counts.max() == 0


def test_touching_nuclei_are_split_and_a_large_one_is_not(measure):
    centres = GRID + [(y + 19, x) for y, x in GRID[:10]]
    radius = [10] * 35 + [18] + [10] * 10
    assert (
        measure([picture(centres, radius=radius)], count="nuclei").counts.item() == 46
    )


@pytest.mark.parametrize("count", ["nuclei", "tiles"])
def test_green_nuclei_are_left_out(tmp_path, count):
    for name, image in {"red": picture(), "green": picture(GRID[:18], 200)}.items():
        write_stack(tmp_path / f"{name}.tif", image.astype("u2"))
    both, g1 = (
        wellpilot.measure_plate(
            tmp_path, count=count, channel="red", **more
        ).counts.item()
        for more in ({}, {"green_channel": "green"})
    )
    assert g1 == pytest.approx(both / 2, rel=0.2 * (count == "tiles"))


def test_own_labels_and_functions(measure, tmp_path):
    labels = np.zeros((2, 320, 320), "u2")
    labels[:, :9, :9], labels[1, 9:20, :9] = 7, 500
    path = write_stack(tmp_path / "masks.tif", labels)
    images = [picture(), picture(GRID[:20])]
    assert measure(images, labels=str(path)).counts.ravel().tolist() == [1, 2]
    found = measure(
        images, segmenter=lambda image: ndimage.median_filter(image, 5) > 430
    )
    assert found.counts.ravel().tolist() == [36, 20]
    with pytest.raises(ValueError, match="one label image for each"):
        measure(images[:1], labels=str(path))


def test_jitter_flips_few_tiles(measure):
    centres = np.random.default_rng(0).uniform(20, 300, (60, 2))
    found = measure(
        [picture(centres + shift) for shift in ((0, 0), (9, -6), (-12, 15))]
    )
    flips = found.to_table().transitions[..., [0, 1], [1, 0]].sum()
    assert flips < 0.25 * found.counts[..., 1:].sum()


def spoil(kind, image):
    if kind == "debris":
        image[disk((160, 160), 50)] = 9000
    return {
        "out-of-focus": ndimage.gaussian_filter(image, 6),
        "saturated": (image * 200).clip(max=65535),
        "blank": np.random.default_rng(0).normal(100, 3, image.shape),
        "jump": picture(GRID[:2]),
    }.get(kind, image)


@pytest.mark.parametrize("count", ["nuclei", "tiles"])
@pytest.mark.parametrize(
    "kind", ["out-of-focus", "saturated", "blank", "debris", "jump"]
)
def test_a_bad_image_is_flagged_and_left_out(measure, kind, count):
    images = [picture(seed=seed) for seed in range(6)]
    images[4] = spoil(kind, images[4])
    found = measure(images, count=count)
    assert found.flags.ravel().tolist() == ["", "", "", "", kind, ""]
    assert np.isnan(found.to_table().counts).ravel().tolist() == [0, 0, 0, 0, 1, 0]
    assert found.suspicious(1) == [(0, 0, 4, kind)]
    assert np.isfinite(measure(images, keep_flagged=True).to_table().counts).all()


def test_a_lasting_change_is_flagged_once(measure):
    found = measure([picture()] * 3 + [picture(GRID[:2])] * 3, count="nuclei")
    assert found.flags.ravel().tolist() == ["", "", "", "jump", "", ""]


def test_a_damaged_or_excluded_field_scales_its_well(tmp_path, cli):
    for scan, field in np.ndindex(3, 2):
        (tmp_path / f"plate/{scan}").mkdir(parents=True, exist_ok=True)
        path = tmp_path / f"plate/{scan}/B2_{field}_0_Red.tiff"
        tifffile.imwrite(path, picture().astype("u2"))
    path.write_bytes(path.read_bytes()[:5000])
    out = tmp_path / "counts.csv"
    cli(
        "measure",
        tmp_path / "plate",
        "--out",
        out,
        "--count",
        "nuclei",
        "--exclude",
        "b2 field 0 scan 1",
    )
    assert pd.read_csv(out)["flags"].fillna("").tolist() == [
        "",
        "excluded",
        "",
        "",
        "",
        "unreadable",
    ]
    assert wellpilot.read_counts(out).counts.ravel().tolist() == [72, 72, 72]
    assert (
        "Remove what it lacks"
        in cli("fit", out, "--out", tmp_path / "f.csv", "--exclude", "C9", code=2).err
    )
