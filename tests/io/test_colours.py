"""Colour images: their colours are channels, and what was made of them still opens."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import wellpilot
from wellpilot import WellpilotError, WellpilotWarning
from wellpilot.data.channels import find_channel
from wellpilot.project.saving import open_workspace, save_workspace

STORED = Path(__file__).parents[1] / "stored/channels"  # saved by release c0a84e4
RECIPE = {"threshold": 60, "nucleus": 8, "tile": 8, "count": "tiles"}


def nuclei(number, row):
    """Each fills one tile."""
    image = np.full((48, 64), 10, np.uint8)
    for n in range(number):
        image[8 * row : 8 * row + 8, 8 + 16 * n : 16 + 16 * n] = 200
    return image


RED, GREEN = nuclei(2, row=1), nuclei(3, row=4)
OVERLAY = np.dstack([RED, GREEN, nuclei(0, row=0)])


def save(path, pixels, kind=""):
    picture = Image.fromarray(pixels)
    if kind == "planes":
        planes = np.moveaxis(pixels, -1, 0)
        tifffile.imwrite(
            path, planes, photometric="rgb", planarconfig="separate", metadata=None
        )
    elif kind == "palette":
        picture.quantize(8).save(path)
    else:
        picture.convert(kind or picture.mode).save(path, quality=95)
    return path


def images(plate):
    return [plate.read(0, 0, 0, channel) for channel in range(len(plate.channels))]


@pytest.mark.parametrize("suffix", ["png", "tif", "stack.tif"])
@pytest.mark.parametrize("kind", ["RGB", "RGBA", "palette"])
def test_colours_are_channels_and_grey_is_one(tmp_path, suffix, kind):
    def opened(pixels):
        file = save(tmp_path / f"B2.{suffix}", pixels, kind)
        if suffix == "stack.tif":
            return wellpilot.open_plate(file)
        return wellpilot.open_plate(tmp_path, pattern="{well}")

    assert opened(OVERLAY).channels == ("Red", "Green", "Blue")
    np.testing.assert_array_equal(np.dstack(images(opened(OVERLAY))), OVERLAY)
    np.testing.assert_array_equal(images(opened(np.dstack([RED] * 3))), [RED])


def test_colours_in_separate_planes_are_not_scans(tmp_path):
    file = save(tmp_path / "B2.tif", OVERLAY, "planes")
    for plate in (
        wellpilot.open_plate(file),
        wellpilot.open_plate(tmp_path, pattern="*"),
    ):
        assert (plate.channels, plate.scans) == (("Red", "Green", "Blue"), 1)
        np.testing.assert_array_equal(np.dstack(images(plate)), OVERLAY)


def test_a_colour_that_appears_late_in_a_stack(tmp_path):
    stack = np.stack([np.dstack([RED] * 3)] * 3 + [OVERLAY])
    tifffile.imwrite(tmp_path / "movie.tif", stack, photometric="rgb")
    plate = wellpilot.open_plate(tmp_path / "movie.tif")
    np.testing.assert_array_equal(plate.read(0, 0, 3, 1), GREEN)


def test_grey_with_alpha_and_a_display_palette_keep_their_levels(tmp_path):
    save(tmp_path / "B2_a.png", RED, "LA")
    ramp = np.outer([0, 257, 0], np.arange(256)).astype(np.uint16)
    tifffile.imwrite(tmp_path / "B2_b.tif", GREEN, photometric="palette", colormap=ramp)
    plate = wellpilot.open_plate(tmp_path, pattern="{well}_{channel}")
    np.testing.assert_array_equal(images(plate), [RED, GREEN])


@pytest.mark.parametrize(("suffix", "error"), [("png", 0), ("jpg", 5)])
def test_one_dye_in_false_colour_stays_one_channel(tmp_path, suffix, error):
    save(tmp_path / f"B2_Cdt1.{suffix}", np.dstack([0 * RED, RED, 0 * RED]))
    save(tmp_path / f"B2_Gem.{suffix}", np.dstack([GREEN, 0 * RED, GREEN]))
    save(tmp_path / f"B2_A.{suffix}", OVERLAY)
    plate = wellpilot.open_plate(tmp_path, pattern="{well}_{channel}")
    assert plate.channels == ("A Red", "Cdt1", "Gem", "A Green", "A Blue")
    assert np.abs(images(plate)[1] - RED.astype(float)).mean() <= error


def test_an_array_with_an_rgb_axis():
    def opened(pixels):
        return wellpilot.open_plate(pixels, axes="y x rgb", wells="B2")

    with_alpha = np.dstack([OVERLAY, np.full_like(RED, 255)])
    assert opened(with_alpha).channels == ("Red", "Green", "Blue")
    np.testing.assert_array_equal(np.dstack(images(opened(with_alpha))), OVERLAY)
    np.testing.assert_array_equal(images(opened(np.dstack([RED] * 3))), [RED])
    with pytest.raises(WellpilotError, match="'rgb' has 2 positions"):
        opened(OVERLAY[..., :2])


def colour_plate(folder):
    folder.mkdir()
    for scan in range(2):
        save(folder / f"VID1_B2_1_00d0{scan}h00m.png", OVERLAY)
    return folder


def reporter_plate(folder):
    folder.mkdir()
    for name, image in ("mCherry-Geminin", GREEN), ("mVenus-PIP", RED):
        save(folder / f"{name}_B2_1_00d00h00m.png", image)
    return folder


@pytest.mark.parametrize("channel", [None, "VID1"])
def test_red_and_green_nuclei_are_not_added_up(tmp_path, channel):
    plate = colour_plate(tmp_path / "plate")
    with pytest.warns(WellpilotWarning, match="'VID1 Red' is taken.*guess"):
        red = wellpilot.measure_plate(plate, channel=channel, **RECIPE)
    green = wellpilot.measure_plate(plate, channel="green", **RECIPE)
    assert [m.counts.ravel().tolist() for m in (red, green)] == [[2, 2], [3, 3]]


@pytest.mark.parametrize(
    ("make", "counted", "words"),
    [
        (colour_plate, np.maximum(RED, GREEN), "red and green nuclei are added up"),
        (reporter_plate, GREEN, "of 'mCherry-Geminin', but 'mVenus-PIP' may be"),
    ],
)
def test_a_released_workspace_opens_whole_and_says_what_it_counted(
    tmp_path, make, counted, words
):
    make(tmp_path / make.__name__)
    saved = Path(shutil.copy(STORED / f"{make.__name__}.wellpilot", tmp_path))
    for _ in range(2):  # also when it has been saved again
        project = open_workspace(saved)
        assert project.table.counts.max() == (counted > 100).sum() / 64
        assert not project.is_stale("measurement")
        channel = find_channel(project.plate.channels, project.measure_settings.channel)
        np.testing.assert_array_equal(project.plate.read(0, 0, 0, channel), counted)
        if saved.name != "again.wellpilot":
            assert words in project.notice
        saved = save_workspace(project, tmp_path / "again")
