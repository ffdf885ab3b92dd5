import numpy as np
import pytest

import wellpilot
from builders import write_images
from wellpilot.data.mosaic import ImageCache, Layout, mosaic_levels
from wellpilot.data.wells import Well, format_holding, parse_well, parse_wells


def test_spellings_of_a_well():
    assert {parse_well(s) for s in ("A1", "A01", " a001 ", "A/1")} == {Well(0, 0)}
    assert str(parse_well("af48")) == "AF48"


def test_wells_sort_by_number():
    wells = parse_wells("AA1, C10; Z2 C3")
    assert list(map(str, wells)) == ["C03", "C10", "Z02", "AA01"]
    assert list(map(str, parse_wells("C3 : B2"))) == ["B02", "B03", "C02", "C03"]


def test_a_million_spaces_do_not_hang():
    assert parse_wells(f"A1{' ' * 10**6}A2") == (Well(0, 0), Well(0, 1))


@pytest.mark.parametrize("text", ["", "A0", "AG1", "B49", "7"])
def test_what_is_no_well(text):
    with pytest.raises(wellpilot.WellpilotError, match="is not a well"):
        parse_well(text)


@pytest.mark.parametrize(
    ("last", "size"),
    {"B3": 6, "C4": 12, "D6": 24, "F8": 48, "H12": 96, "A13": 384, "Q1": 1536}.items(),
)
def test_smallest_format(last, size):
    assert format_holding([Well(0, 0), parse_well(last)]) == size


def test_mosaic_keeps_gaps_and_reads_only_what_is_sliced(tmp_path):
    names = ["0/B2_0_0_c.tiff", "0/B2_1_0_c.tiff", "0/D5_0_0_c.tiff", "1/B2_0_0_c.tiff"]
    plate = wellpilot.open_plate(write_images(tmp_path, names))
    cache, asked = ImageCache(plate), []

    def fetch(key, factor):
        asked.append(key)
        return cache.load(key, factor)

    full = mosaic_levels(plate, 0, fetch)[0]
    layout = Layout(plate.wells, plate.fields, plate.shape)
    assert layout.grid_shape == (3, 4)
    top, left = layout.field_corners[1, 0].astype(int)
    view = full[:, top : top + 8, left : left + 10][0]
    assert not asked
    assert (np.asarray(view) == 3).all()
    assert len(asked) == 1
    assert np.bincount(np.asarray(full[0]).ravel())[1:].tolist() == [80, 80, 80]


def test_the_lazy_array_has_nan_for_missing_images(tmp_path):
    names = ["0/B2_0_0_c.tiff", "0/B3_0_0_c.tiff", "1/B2_0_0_c.tiff"]
    array = wellpilot.open_plate(write_images(tmp_path, names)).to_dask()
    assert array.shape == (2, 1, 2, 1, 8, 10)
    np.testing.assert_equal(array[:, 0, :, 0, 0, 0].compute(), [[1, 3], [2, np.nan]])
