"""DataFrames, xarray objects, arrays and earlier results as input."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wellpilot
from builders import table_of
from rigs import experiment
from wellpilot import WellpilotError, WellpilotWarning
from wellpilot.data.timelapse import ImageKey
from wellpilot.data.treatments import Treatments

COUNTS = np.array([[9.0, 1], [8, 2], [9, np.nan], [7, 4], [8, 5]])
WELLS, HOURS = ["C03", "B02"], [0, 0.5, 1, 1.5, 3]
WIDE = pd.DataFrame(COUNTS, pd.Index(HOURS, name="hours"), WELLS)
LABELLED = xr.DataArray(COUNTS, {"hours": HOURS, "well": WELLS})


@pytest.fixture(scope="module")
def measured(squid_plate):
    result = wellpilot.measure_plate(squid_plate, exclude="scan 6")
    flags = result.flags.copy()
    flags[1, 0, 2] = "blurred"
    return replace(result, flags=flags)


@pytest.mark.parametrize(
    ("counts", "keywords"),
    [
        (WIDE, {}),
        (WIDE.reset_index().melt("hours", var_name="well", value_name="count"), {}),
        (LABELLED, {}),
        (LABELLED.T.to_dataset(name="nuclei"), {}),
        (LABELLED.swap_dims(hours="scan"), {}),
        (
            LABELLED.rename(hours="time").assign_coords(
                time=pd.to_timedelta(HOURS, "h")
            ),
            {},
        ),
        (LABELLED.drop_vars(["well", "hours"]), {"wells": "C3, B2", "hours": HOURS}),
        (COUNTS, {"wells": np.array(WELLS), "hours": np.array(HOURS)}),
        (
            np.ma.masked_equal(np.nan_to_num(COUNTS), 0),
            {"wells": WELLS, "hours": HOURS},
        ),
    ],
)
def test_every_form_of_counts_reads_alike_and_is_left_alone(counts, keywords):
    before = repr(counts)  # small enough to show every value and label
    table = wellpilot.read_counts(counts, **keywords)
    assert (table.names, table.hours.tolist()) == (["B02", "C03"], HOURS)
    np.testing.assert_array_equal(table.counts, COUNTS[:, ::-1])
    assert not np.shares_memory(table.quantities["count"], COUNTS)
    assert repr(counts) == before


def test_what_an_array_does_not_state_is_warned_of():
    with pytest.warns(WellpilotWarning, match="taken as A01:A02"):
        assert wellpilot.read_counts(COUNTS, interval="2 h").hours[-1] == 8
    with pytest.warns(WellpilotWarning, match="1 h apart"):
        assert wellpilot.read_counts(COUNTS, wells=WELLS).hours[-1] == 4


@pytest.mark.parametrize(
    ("counts", "keywords", "words"),
    [
        (COUNTS.T, {"wells": WELLS}, "order of the array's axes"),
        (COUNTS, {"wells": ["B2", "b02"]}, "named twice"),
        (COUNTS, {"wells": 4}, "give names"),
        (COUNTS, {"wells": WELLS, "hours": ["a"]}, "a number for each scan"),
        (COUNTS, {"wells": WELLS, "hours": HOURS[::-1]}, "must rise"),
        (COUNTS[0], {}, r"\(scan, well\)"),
        (COUNTS.astype(str), {}, "must be numbers"),
        (-LABELLED, {}, "negative"),
        (LABELLED * np.nan, {}, "Every count is missing"),
        (LABELLED, {"interval": "1 h"}, "Remove interval"),
        (LABELLED, {"wells": WELLS}, "Remove wells"),
        (LABELLED.rename(hours="time"), {}, "no unit"),
        (LABELLED.expand_dims("plate"), {}, "axis 'plate'"),
        (LABELLED.assign_coords(tiles=5), {}, "at least the count"),
        (xr.Dataset({"a": LABELLED, "b": LABELLED}), {}, "no variable 'count'"),
        (WIDE, {"wells": "B2"}, "use exclude"),
        ({"B2": [1]}, {}, "holds no counts"),
    ],
)
def test_bad_counts(counts, keywords, words):
    with pytest.raises(WellpilotError, match=words):
        wellpilot.read_counts(counts, **keywords)


def test_to_xarray_comes_back_equal(measured):
    table = measured.to_table()
    pooled = table_of(COUNTS, tiles=9, transitions=np.arange(40).reshape(5, 2, 2, 2))
    first, second = pooled.wells
    pooled = replace(
        pooled, treatments=Treatments.of_labels({first: "A"}, frozenset([second]))
    )
    for result, expected in ((measured, table), (table, table), (pooled, pooled)):
        dataset = result.to_xarray()
        back = wellpilot.read_counts(
            dataset.transpose("scan", ...).sortby("well", False)
        )
        assert back.fingerprint == expected.fingerprint
        assert back.treatments == expected.treatments
        xr.testing.assert_identical(back.to_xarray(), expected.to_xarray())
    pd.testing.assert_frame_equal(
        wellpilot.fit(measured.to_xarray()).to_frame(), wellpilot.fit(table).to_frame()
    )


def test_flags_stay_with_the_counts_alone(measured):
    counts = measured.to_xarray()["count"]
    assert np.isnan(wellpilot.read_counts(counts).by_field()[1, 0, 2])
    kept = wellpilot.read_counts(counts, keep_flagged=True).by_field()
    assert kept[1, 0, 2] == measured.counts[1, 0, 2]
    assert np.isnan(kept[..., 6]).all()


def test_what_a_selection_makes_untrue_is_dropped_aloud(measured):
    dataset = measured.to_xarray()
    with pytest.warns(WellpilotWarning, match="follow a gap"):
        assert wellpilot.fit(dataset.isel(scan=[0, 2, 4, 7])).method == "counts"
    with pytest.warns(WellpilotWarning, match="fields were merged"):
        assert wellpilot.read_counts(dataset["count"].sum("field")).tiles is None
    assert wellpilot.read_counts(dataset.sel(field=1)).tiles[0] == dataset.tiles


def test_a_replay_or_comparison_gives_its_counts():
    for result in (wellpilot.replay(WIDE), wellpilot.compare(WIDE)):
        assert wellpilot.fit(result).fingerprint == wellpilot.fit(WIDE).fingerprint
    with pytest.warns(WellpilotWarning, match="no counts of B2"):
        wellpilot.read_counts(wellpilot.replay(WIDE, never="B2"))


def test_a_live_run_stays_history(tmp_path):
    outcome = wellpilot.acquire(experiment(), tmp_path / "run")
    played = wellpilot.replay(outcome)
    assert played.live and played.fingerprint == outcome.fingerprint
    again = wellpilot.replay(played, exclude="B2")
    assert again.live
    pd.testing.assert_frame_equal(again.to_frame(), played.to_frame())
    with pytest.warns(WellpilotWarning, match="history"):
        wellpilot.write_report(played, tmp_path / "report", policy="ucb")
    written = pd.read_csv(tmp_path / "report/decisions.csv")
    assert written.well.tolist() == played.to_frame().well.tolist()


def test_images_in_memory_count_as_their_files(squid_plate):
    plate = wellpilot.open_plate(squid_plate)
    present = plate.present.copy()
    present[2, 1, 5] = False
    plate = replace(plate, present=present)
    images, expected = plate.to_xarray(), wellpilot.measure_plate(plate).to_frame()
    assert images.chunks
    assert wellpilot.info(images) == plate.info() | {"format": "array"}
    shuffled = images.compute().sortby("well", False).transpose("x", "scan", ...)
    before = shuffled.copy(deep=True)
    pd.testing.assert_frame_equal(
        wellpilot.measure_plate(shuffled).to_frame(), expected
    )
    xr.testing.assert_identical(shuffled, before)
    assert wellpilot.read_counts(images.isel(well=[0], field=[0])).scans == 8


def test_a_segmenter_by_name_goes_to_the_setting(squid_plate):
    with pytest.raises(WellpilotError, match=r"segmenter.*'absent'"):
        wellpilot.measure_plate(squid_plate, segmenter="absent")


def test_an_image_array_with_stated_axes():
    stack = np.arange(2 * 3 * 40 * 50, dtype="uint16").reshape(2, 3, 40, 50)
    plate = wellpilot.open_plate(stack, axes="z scan y x", wells="B2", interval="2 h")
    assert (plate.hours.tolist(), plate.timed) == ([0, 2, 4], True)
    np.testing.assert_array_equal(plate.read(0, 0, 1, 0), stack[1, 1])
    plate = wellpilot.open_plate(stack, axes="well channel y x", wells="B3, B2")
    sent = pickle.dumps(plate.source(ImageKey(0, 0, 0, 2)))
    assert len(sent) < stack.nbytes / 4
    np.testing.assert_array_equal(pickle.loads(sent).read(), stack[1, 2])
    with pytest.warns(WellpilotWarning, match="'0' is taken as the G1"):
        wellpilot.measure_plate(plate, threshold=9, nucleus=8)
    with pytest.raises(WellpilotError, match="does not tell what the array's axes"):
        wellpilot.open_plate(stack)
    with pytest.raises(WellpilotError, match="need the axes y and x"):
        wellpilot.open_plate(LABELLED)
