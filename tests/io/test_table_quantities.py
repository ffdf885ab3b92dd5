import io

import numpy as np
import pandas as pd
import pytest

import wellpilot
from wellpilot.base.errors import WellpilotWarning
from wellpilot.data.quantities import TRANSITIONS
from wellpilot.data.review import Review
from wellpilot.io.settings import TableInput
from wellpilot.io.sheets import grid, rows
from wellpilot.io.tables.counts import read_count_frame, read_count_table

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        (path := tmp_path / "t.csv").write_text(content)
        return read_count_table(path, TableInput(**settings))

    return read


def test_other_numeric_columns_are_quantities(read):
    table = read(
        "plate,well,field,scan,hours,minutes,count,tiles,taken,error,control,notes,"
        "batch,G1_proportion,MeanArea,S/G2/M,twice,Twice\n"
        "1,A1,1,0,0,0,5,9,0.1,,1,,7,0.5,-3,2,1,1\n"
        "1,A1,2,0,0,0,6,9,0.1,,1,,DMSO,NA,4.25,3,1,1\n"
    )
    assert {name: v.ravel().tolist() for name, v in table.quantities.items()} == {
        "count": [5, 6],
        "s_g2_m": [2, 3],
        "g1_proportion": [0.5, pytest.approx(NAN, nan_ok=True)],
        "mean_area": [-3, 4.25],
    }


def test_a_column_that_could_be_read_in_two_ways_is_no_quantity(read):
    assert list(read("well;hours;count;area\nA1;0;5;1.234").quantities) == ["count"]


def test_transitions_belong_to_the_column_count(read):
    content = (
        f"well,hours,count,g1,{','.join(TRANSITIONS)}\nA1,0,5,4,,,,\nA1,1,6,3,1,2,3,4"
    )
    assert read(content).transitions[1, 0].tolist() == [[1, 2], [3, 4]]
    other = read(content, count_column="g1")
    assert (other.transitions, other.counts.tolist()) == (None, [[4], [3]])
    assert list(other.quantities) == ["count", "g1"]


def test_our_own_quantities_outlast_the_cap(read):
    others = [f"q{n}" for n in range(60)]
    with pytest.warns(WellpilotWarning, match="'q49' and those after it"):
        table = read(f"well,hours,count,{','.join(others)},total\nA1,0,5{',1' * 61}")
    assert list(table.quantities) == ["count", "total", *others[:49]]


def test_flagged_rows_keep_their_values_and_excluded_ones_do_not(read):
    table = read(
        "well,hours,count,flags,area\n"
        "A1,0,5,,1\nA1,1,6,jump,2\nA1,2,7,excluded,3\nA1,3,-1,blank,4"
    )
    np.testing.assert_array_equal(table.counts[:, 0], [5, NAN, NAN, NAN])
    kept = table.reviewed(Review(keep_flagged=True))
    np.testing.assert_array_equal(kept.counts[:, 0], [5, 6, NAN, NAN])
    np.testing.assert_array_equal(kept.quantities["area"][0, 0], [1, 2, NAN, NAN])


def test_field_2_comes_before_field_10(read):
    lines = "".join(f"A1,{field},0,{field}\n" for field in range(12))
    table = read(f"well,field,hours,count\n{lines}")
    assert table.quantities["count"].ravel().tolist() == list(range(12))


def test_an_export_reads_back_as_it_was_measured(squid_plate, tmp_path, cli):
    cli("measure", squid_plate, "--out", tmp_path / "counts.csv")
    exported = wellpilot.read_counts(tmp_path / "counts.csv")
    measured = wellpilot.measure_plate(squid_plate).to_table()
    assert exported.unit == measured.unit == "tiles"
    assert measured.transitions[1:].sum((2, 3)).min() > 0
    np.testing.assert_array_equal(exported.transitions, measured.transitions)
    np.testing.assert_array_equal(exported.counts, measured.counts)
    np.testing.assert_array_equal(exported.tiles, measured.tiles)


def test_a_table_with_more_texts_than_are_remembered(read, monkeypatch):
    monkeypatch.setattr(rows, "_MOST_REMEMBERED_TEXTS", 3)
    monkeypatch.setattr(grid, "_BATCH_CELLS", 1)
    heading = "plate,well,field,hours,count\n"
    content = heading + f"p,A1,x,0,1\np,A1,y,0,2\n{heading}p,A1,y,1,4\np,A1,x,1,3\n"
    assert read(content).quantities["count"].tolist() == [[[1, 3], [2, 4]]]
    with pytest.raises(wellpilot.WellpilotError, match="acquisitions: 'p', 'q'"):
        read(content + "q,A1,x,2,1\n")


LONG = pd.DataFrame(
    {
        "well": ["A1", "A1", "B2", "B2"],
        "hours": [0, 1.125, 0, 1.125],
        "count": [1 / 3, 1.234, None, 4],
    }
)
ELAPSED = pd.to_timedelta(LONG.hours, "h")
FRAMES = {
    "long": LONG,
    "shuffled": LONG.iloc[[3, 0, 2, 1]],
    "indexed": LONG.set_index(["well", "hours"]),
    "nullable": LONG.convert_dtypes(),
    "categories": LONG.astype({"well": "category"}),
    "durations": LONG.assign(hours=ELAPSED),
    "dates": LONG.drop(columns="hours").assign(date=pd.Timestamp(2026, 1, 2) + ELAPSED),
    "wide": LONG.pivot(index="hours", columns="well", values="count"),
    "two rows of headings": LONG.pivot(index="hours", columns="well"),
    "a column a time": pd.DataFrame(
        {"0 h": [1 / 3, None], "67.5 min": [1.234, 4]}, index=["A1", "B2"]
    ),
}


@pytest.mark.parametrize("layout", FRAMES)
def test_data_frames(layout):
    table = read_count_frame(FRAMES[layout], TableInput())
    assert (table.names, table.hours.tolist()) == (["A01", "B02"], [0, 1.125])
    np.testing.assert_array_equal(table.counts, [[1 / 3, NAN], [1.234, 4]])


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (LONG.assign(count=[1, -2, 3, 4]), "The DataFrame, line 3: the count -2"),
        (LONG.assign(count=np.inf), "line 2: 'inf' is not a number"),
        (LONG.rename(columns={"count": "x"}), "no column is clearly the count"),
        (LONG.assign(well=pd.Series(["\ud800"] * 4, dtype=object)), "is not a well"),
        (LONG[:0], "is empty"),
        (pd.DataFrame({"": [None]}), "is empty"),
    ],
)
def test_bad_data_frames(frame, words):
    with pytest.raises(wellpilot.WellpilotError, match=words):
        read_count_frame(frame, TableInput())


def test_a_frame_takes_the_settings_of_a_file():
    frame = pd.read_csv(io.StringIO("place,t,red\nA1,0,5\nA1,30,6"))
    settings = TableInput(well_column="place", count_column="red", time_unit="minutes")
    assert read_count_frame(frame, settings).hours.tolist() == [0, 0.5]
