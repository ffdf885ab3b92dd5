"""Count tables and plate maps of other programs."""

import json
import random
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import wellpilot
from exports import COUNTS, HOURS, MAPS, TABLES
from fuzzing import PARSERS, is_read, journal
from wellpilot import WellpilotError, WellpilotWarning
from wellpilot.base.durations import parse_duration
from wellpilot.live.journal.record import Record


@pytest.fixture
def saved(tmp_path):
    def save(text, name="export.txt", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return save


def counts_of(table):
    return dict(zip(table.names, table.counts.T.tolist(), strict=True))


@pytest.mark.parametrize("kind", TABLES)
def test_each_export_gives_the_same_counts(saved, kind):
    table = wellpilot.read_counts(saved(TABLES[kind]))
    assert (counts_of(table), table.hours.tolist()) == (COUNTS, HOURS)


@pytest.mark.parametrize(
    "kind", ["incucyte with labels", "incucyte grids", "gen5 tables"]
)
def test_of_two_plates_in_blocks_one_is_picked(saved, kind):
    other = TABLES[kind].replace("Name: a", "Name: b").replace("Plate 1", "Plate b")
    file = saved(TABLES[kind] + "\n" + other.replace("\t61", "\t5"))
    with pytest.raises(WellpilotError, match=r"several plates.*--plate-name"):
        wellpilot.read_counts(file)
    assert counts_of(wellpilot.read_counts(file, plate_name="b"))["B03"] == [5, 71, 81]


@pytest.mark.parametrize("heading", ["barcode", "Plate ID", "Vessel Name"])
def test_plates_read_at_other_times_are_not_one_plate(heading):
    rows = [
        (f"P{p}", w, 24 * t + p, 100 * p)
        for p in (1, 2)
        for t in (0, 1)
        for w in COUNTS
    ]
    frame = pd.DataFrame(rows, columns=[heading, "well", "hours", "count"])
    with pytest.raises(WellpilotError, match="'P1', 'P2'"):
        wellpilot.read_counts(frame)
    table = wellpilot.read_counts(frame, plate_name="p2")
    assert (table.hours.tolist(), set(table.counts.flat)) == ([2, 26], {200})


def test_a_barcode_for_each_well_is_no_plate():
    frame = pd.DataFrame({"well": [*COUNTS], "barcode": [*"abc"], "h": 0, "count": 1})
    assert wellpilot.read_counts(frame).names == list(COUNTS)


@pytest.mark.parametrize("busy", [0.001, 0.3, 0.7, 1.0])
@pytest.mark.parametrize("order", ["same", "to and fro"])
@pytest.mark.parametrize("seed", range(5))
def test_looks_stay_in_their_pass_though_wells_miss_some(busy, order, seed):
    """`busy` is the share of the hour that a pass takes."""
    rng, rows = np.random.default_rng(seed), []
    for scan, well in np.ndindex(9, 12):
        turn = 11 - well if order == "to and fro" and scan % 2 else well
        if scan == 0 or (rng.random() > 0.1 and (well, scan) != (0, 2)):
            rows.append((f"A{well + 1}", scan + busy * turn / 12, scan))
    frame = pd.DataFrame(rows, columns=["well", "hours", "count"])
    read = wellpilot.read_counts(frame).to_frame().dropna(subset="count")
    if order == "same" or busy < 0.5:
        assert (read.hours.rank(method="dense") - 1 == read["count"]).all()
    frame["well"] = [f"A{int(well[1:]):02}" for well in frame.well]
    both = frame.merge(read, on=["well", "count"])
    assert len(both) == len(frame)
    assert abs(both.hours_x - both.hours_y).max() <= 0.55


def test_the_rounds_of_a_schedule_keep_their_hours():
    rows = [(f"A{well + 1}", hour, 5) for hour in (0, 1) for well in range(8)]
    rows += [(f"A{hour % 8 + 1}", hour, 5) for hour in (2, 3, 4, 20, 21, 22, 40)]
    table = wellpilot.read_counts(
        pd.DataFrame(rows, columns=["well", "hours", "count"])
    )
    assert table.hours.tolist() == [0, 1, 2, 3, 4, 20, 21, 22, 40]


def test_a_time_point_column_comes_before_the_gaps():
    rows = [("A1", 0, 0, 1), ("A2", 0, 0, 1), ("A1", 1, 1, 2), ("A2", 1, 1.45, 2)]
    rows += [("A1", 2, 1.5, 3), ("A2", 2, 1.55, 3), ("A1", 3, 3, 4), ("A2", 3, 3, 4)]
    frame = pd.DataFrame(rows, columns=["well", "Timepoint", "hours", "count"])
    assert wellpilot.read_counts(frame).counts.tolist() == [
        [n, n] for n in (1, 2, 3, 4)
    ]


def test_which_column_is_the_count_is_asked(saved):
    two = TABLES["harmony"].replace("Cell Count", "Spots - Number of Objects")
    with pytest.raises(WellpilotError, match="could each be the count"):
        wellpilot.read_counts(saved(two))
    only_sown = TABLES["harmony"].replace("Number of Objects", "Roundness")
    with pytest.raises(WellpilotError, match="no column is clearly the count"):
        wellpilot.read_counts(saved(only_sown))


def test_a_metric_that_is_no_count_is_said_to_be_none(saved):
    text = TABLES["incucyte grids"].replace("Red Count", "Phase Confluence (Percent)")
    with pytest.warns(WellpilotWarning, match="Confluence.* is not a number of cells"):
        wellpilot.read_counts(saved(text))
    with pytest.warns(WellpilotWarning, match="Area' is not a number of cells"):
        area = wellpilot.read_counts(
            saved(TABLES["gen5 tables"]), count_column="Object Sum Area"
        )
    assert counts_of(area)["C02"] == [3, 3, 3]


def test_a_column_that_is_left_out_is_named(saved):
    with pytest.warns(WellpilotWarning, match="Left out 'B 3x': names no well"):
        wellpilot.read_counts(saved("hours,B2,B 3x\n0,1,2\n1,3,4\n"))


def test_a_second_row_for_a_look_is_told_apart_by_a_column_that_is_there(saved):
    with pytest.raises(WellpilotError, match="differ under 'Plane'"):
        wellpilot.read_counts(saved("well,h,Plane,count\nB2,0,1,5\nB2,0,2,6\n"))
    with pytest.raises(WellpilotError, match="Remove one") as refusal:
        wellpilot.read_counts(saved("well,h,count\nB2,0,5\nB2,0,6\n"))
    assert "--field-column" not in str(refusal.value)


@pytest.mark.parametrize("name", MAPS)
def test_each_map_gives_the_same_design(saved, name):
    frame = wellpilot.read_plate_map(saved(MAPS[name], name)).to_frame()
    assert (frame.well.tolist(), frame.control.tolist()) == (["B02", "B03"], [1, 0])
    assert tuple(frame.loc[1, ["drug", "dose", "unit"]]) == ("Palbo", 0.5, "µM")


@pytest.mark.parametrize("heading", ["treatment", "cell line", "clone"])
@pytest.mark.parametrize("names", [("3.1", "3.10"), ("7", "007"), ("2E3", "2000")])
def test_names_that_look_like_one_number_stay_two(saved, heading, names):
    text = "well,{},drug\nA1,{},X\nA2,{},X\n".format(heading, *names)
    frame = wellpilot.read_plate_map(saved(text, "map.csv")).to_frame()
    assert frame.treatment.nunique() == 2
    assert all(
        name in label for name, label in zip(names, frame.treatment, strict=True)
    )


def test_doses_in_two_spellings_stay_one(saved):
    text = "well,drug,dose (µM)\nA1,X,2.5\nA2,X,2.50\n"
    frame = wellpilot.read_plate_map(saved(text, "map.csv")).to_frame()
    assert (frame.treatment.nunique(), frame.dose.tolist()) == (1, [2.5, 2.5])


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("gbk", ["对照", "紫杉醇 1 μM"]),
        ("gbk", ["DMSO", "drug 1 μM"]),
        ("shift_jis", ["対照", "薬剤 1 μM"]),
        ("shift_jis", ["DMSO", "パルボシクリブ"]),
        ("big5", ["對照", "藥物"]),
        ("cp1252", ["Größe ±", "“A” – B’s café"]),
    ],
)
def test_a_map_in_a_windows_code_page(saved, encoding, labels):
    text = "well,treatment\nA1,{}\nA2,{}\n".format(*labels)
    frame = wellpilot.read_plate_map(saved(text, "map.csv", encoding)).to_frame()
    assert frame.treatment.tolist() == labels


def test_a_comma_before_three_digits_is_not_guessed_at():
    with pytest.raises(WellpilotError, match=r"could be 1500 ms or 1\.5 ms"):
        parse_duration("1,500 ms")
    assert [parse_duration("1,500 h", mark) for mark in ("point", "comma")] == [
        1500,
        1.5,
    ]
    assert (parse_duration("0,500 h"), parse_duration("1,5 h")) == (0.5, 1.5)


def test_xml_entities_are_refused_in_maps_and_workbooks(saved, tmp_path):
    entity = '<!DOCTYPE a [<!ENTITY e "DMSO">]>'
    text = entity + MAPS["a.PlateMap"].replace("DMSO", "&e;")
    for encoding in ("utf-8", "utf-16"):
        with pytest.raises(WellpilotError, match="XML entities"):
            wellpilot.read_plate_map(saved(text, "a.PlateMap", encoding))
    openpyxl.Workbook().save(book := tmp_path / "a.xlsx")
    with zipfile.ZipFile(book, "a") as archive:
        archive.writestr("xl/sharedStrings.xml", f"{entity}<sst>&e;</sst>")
    with pytest.raises(WellpilotError, match="XML entities"):
        wellpilot.read_counts(book)


@pytest.mark.parametrize("parser", PARSERS[:5])
def test_damaged_text_is_read_or_refused(parser, tmp_path):
    attempt = parser(tmp_path)
    assert {is_read(attempt, random.Random(n)) for n in range(300)} == {True, False}


def test_a_round_whose_index_is_null_is_refused(tmp_path):
    journal(tmp_path)
    file = tmp_path / "journal.jsonl"
    events = list(map(json.loads, file.read_text().splitlines()))
    [e for e in events if e["event"] == "scan"][-1]["scores"]["index"] = None
    file.write_text("".join(json.dumps(event) + "\n" for event in events))
    with pytest.raises(WellpilotError, match="journal"):
        Record.open(tmp_path)
