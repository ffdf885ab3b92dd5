import csv
import io
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import wellpilot
from wellpilot.base import text
from wellpilot.io.maps.reader import read_plate_map
from wellpilot.io.settings import MapInput
from wellpilot.live.experiment import Experiment

HOURS, WELLS = [0, 7.5, 15, 22.5], ["A01", "B03", "B10"]
COUNTS = np.array([[12, 1500, 3.5], [14, 1620, 0], [20, 1800, 7], [25, 2100, 9]])
LONG = [(w, h, COUNTS[t, k]) for k, w in enumerate(WELLS) for t, h in enumerate(HOURS)]
START = datetime(2026, 3, 12, 18)


def saved(folder, rows, form):
    """The rows in a file, as a person or a spreadsheet would leave them."""
    rows = [list(row) for row in rows]
    if form == "untidy":
        rows = [
            ["Expérience 12"],
            [],
            *([f" {c} " for c in row] + [""] for row in rows),
            [],
        ]
        rows.insert(4, [""] * 3)
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in [["Expérience 12"], [], *rows]:
            book.active.append(row)
        book.save(path := folder / "données 1.xlsx")
        return path
    if form == "semicolons":
        rows = [
            [str(c).replace(".", ",") if isinstance(c, float) else c for c in row]
            for row in rows
        ]
    separator = {"semicolons": ";", "tsv": "\t", "utf-16": "\t"}.get(form, ",")
    csv.writer(out := io.StringIO(), delimiter=separator).writerows(rows)
    path = folder / f"données 1.{'tsv' if separator == chr(9) else 'csv'}"
    path.write_bytes(out.getvalue().encode(form if form in FORMS[:3] else "utf-8"))
    path.chmod(0o444)
    return path


FORMS = ["utf-8-sig", "utf-16", "cp1252", "csv", "tsv", "semicolons", "untidy", "xlsx"]
TABLES = {
    "long": [("well", "hours", "count"), *LONG],
    "other spelling": [("COUNT", "Well ID", "Time (min)")]
    + [(c, w.lower().replace("0", "", w[1] == "0"), 60.0 * h) for w, h, c in LONG],
    "dates": [("Well", "Date Time", "Count")]
    + [(w, f"{START + timedelta(hours=h):%d/%m/%Y %H:%M}", c) for w, h, c in LONG],
    "wide": [("hours", *WELLS)]
    + [(h, *row) for h, row in zip(HOURS, COUNTS.tolist(), strict=True)],
    "a column a time": [("Well", *(f"{int(60 * h)} min" for h in HOURS))]
    + [(w, *row) for w, row in zip(WELLS, COUNTS.T.tolist(), strict=True)],
    "row and column": [("Row", "Column", "hours", "count")]
    + [(w[0], int(w[1:]), h, c) for w, h, c in LONG],
    "units and total": [
        ("well", "time", "count"),
        ("", "h", "cells"),
        *LONG,
        ("Total", "", 7110.5),
    ],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layout", TABLES)
def test_count_tables(tmp_path, layout, form):
    table = wellpilot.read_counts(saved(tmp_path, TABLES[layout], form))
    assert table.names == WELLS
    np.testing.assert_allclose(table.hours, HOURS)
    np.testing.assert_array_equal(table.counts, COUNTS)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            "well,hours,count\nA1,0,5\nA01,0,6",
            r"line 3: well A01 appears twice at 0 h \(also on line 2",
        ),
        (
            "well,date,count\nA1,01/02/2026,5\nA1,01/03/2026,6",
            "line 2.*day or the month first",
        ),
        ("well;hours;count\nA1;0;1.234\nA1;1;12", "line 2.*decimal mark"),
        ("well,time,count\nA1,0,5\nA1,30,6", "line 2.*has no unit"),
        ("well,time,count\nA1,23:00,5\nA1,00:00,6", "line 3.*the next day"),
        ("well,hours,count\nA1,0,5\nA1,1,-6", "line 3.*negative"),
        (
            "well,hours,red,green\nA1,0,5,6",
            r"no column is clearly the count.*--count-column",
        ),
        ("well,hours,count\n,min,\nA1,0,5\nA1,1,6", "line 2.*unit differs"),
    ],
)
def test_what_is_ambiguous_names_its_line(tmp_path, content, words):
    (path := tmp_path / "t.csv").write_text(content)
    with pytest.raises(wellpilot.WellpilotError, match=words):
        wellpilot.read_counts(path)


def test_a_file_over_the_limit_is_not_read(tmp_path):
    (path := tmp_path / "t.csv").write_bytes(b"x" * 1_100_000)
    with pytest.raises(
        wellpilot.WellpilotError, match="the limit for such a file is 1 MB"
    ):
        text.read_bytes(path, 1)


def test_cellprofiler_objects_and_picked_columns(tmp_path):
    heading = (
        "ImageNumber",
        "ObjectNumber",
        "Metadata_Well",
        "Metadata_Site",
        "Metadata_Time",
        "Area",
    )
    rows = [
        (1, n, "B02", site, minute, 50)
        for site in (1, 2)
        for minute in (0, 30)
        for n in range(site + minute)
    ]
    path = saved(tmp_path, [heading, *rows], "csv")
    table = wellpilot.read_counts(path, time_unit="minutes")
    assert (table.hours.tolist(), table.counts.ravel().tolist()) == ([0, 0.5], [3, 63])


def test_the_incucyte_export_decides_like_its_clean_table(shared):
    export = shared / "data/incucyte-green/sample_data_GO_Count_image.txt"
    first, second = (
        wellpilot.replay(path, wells_per_round=4).to_frame()
        for path in (export, shared / "data/counts/incucyte-green.csv")
    )
    pd.testing.assert_frame_equal(first, second)
    treatments = read_plate_map(
        MapInput(plate_map=str(export.with_name("sample_data_annotation.tsv")))
    )
    assert (len(treatments.labels), treatments.labels[1, 1]) == (60, "EtOH")


def test_heiser_tables_give_the_clean_counts(shared):
    for raw, clean in (("HC/HC00701", "hcc1143"), ("MDAMB/MD00101_CtcK", "mda-mb-157")):
        table = wellpilot.read_counts(
            shared / f"data/heiser-fucci/{raw}_level_2.csv"
        ).to_frame()
        both = table.merge(
            pd.read_csv(shared / f"data/counts/{clean}.csv"), on=["well", "hours"]
        )
        assert len(both) == len(table)
        np.testing.assert_allclose(both.count_x, both.count_y, atol=0.5001)


MAPS = {
    "list": [
        ("Well", "Drug", "Dose"),
        ("a1", "DMSO", 0.0),
        ("A02", "Café", 0.5),
        ("B1:B2", "Café", 2.5),
    ],
    "two grids": [
        ("Drug", 1, 2),
        ("A", "DMSO", "Café"),
        ("B", "Café", "Café"),
        (),
        ("", 1, 2),
        ("A", 0.0, 0.5),
        ("b", 2.5, 2.5),
    ],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layout", MAPS)
def test_plate_maps(tmp_path, layout, form):
    found = read_plate_map(
        MapInput(plate_map=str(saved(tmp_path, MAPS[layout], form)))
    ).stored()
    assert found["labels"] == {
        "A01": "DMSO",
        "A02": "Café 0.5",
        "B01": "Café 2.5",
        "B02": "Café 2.5",
    }
    assert found["contents"]["B02"] == {
        "label": "Café 2.5",
        "drug": "Café",
        "dose": 2.5,
    }
    assert found["controls"] == ["A01"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"well,drug\nA1,x\nA01,y", "line 3: well A01 is 'y' here, but 'x' on line 2"),
        (b",1,2\nA,x,y\nA,x,z", "line 3: this is no row"),
        ("well,drug\nA1,Контроль".encode("cp1251"), "line 2.*code page"),
        (b"a,b\nc,d", "is no plate map"),
    ],
)
def test_bad_plate_maps(tmp_path, content, words):
    (path := tmp_path / "m.csv").write_bytes(content)
    with pytest.raises(wellpilot.WellpilotError, match=words):
        read_plate_map(MapInput(plate_map=str(path)))


EXPERIMENT = {
    "plate": {"wells": "B2:D7, F3", "field_spacing": 0.5},
    "microscope": {"kind": "squid"},
    "schedule": {"interval": "20 min", "rounds": 9, "refit": True},
    "channels": {"DAPI": "12.5 ms"},
    "calibration": {"B2": [1.5, 2.0, 3.0]},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("columns", [2, 3])
def test_experiments_as_tables(tmp_path, form, columns):
    rows = [("Section", "Setting", "Value")[-columns:]]
    for section, values in EXPERIMENT.items():
        for name, value in values.items():
            name = name if section == "channels" else name.upper().replace("_", " ")
            names = [section.title(), name] if columns == 3 else [f"{section}.{name}"]
            rows.append([*names, *(value if isinstance(value, list) else [value])])
    assert Experiment.load(saved(tmp_path, rows, form)) == Experiment.parse(EXPERIMENT)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_experiments_as_typed(tmp_path, encoding):
    typed = (
        "# Expérience\r\n[Plate]\r\n Wells =\xa0“B2:D7, F3”\r\nfield-spacing = 0,5\r\n"
        '[microscope]\r\nkind = "Squid"\r\n'
        '[schedule]\r\ninterval = "20min"\r\nrounds = 9\r\n'
        '[policy]\r\nrefit = True\r\n[channels]\r\nDAPI = "12,5 ms"\r\n'
        "[calibration]\r\nb02 = [1.5, 2, 3]\r\n"
    )
    (path := tmp_path / "e.toml").write_bytes(typed.encode(encoding))
    loaded = Experiment.load(path)
    assert loaded == Experiment.parse(EXPERIMENT)
    loaded.save(path)
    assert Experiment.load(path) == loaded


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("[schedule]\nwels_per_round = 2", "Did you mean 'wells_per_round'"),
        ("[shedule]\nrounds = 2", "Did you mean 'schedule'"),
        ("[schedule]\ninterval = 30", "a number and its unit"),
        ("[plate]\nformat = 24\nwells = 'B2:H2'", "E02 is not on a 24-well plate"),
        ("plate = 96", "it is a section"),
        ("seed = 1", "microscope or schedule"),
        ("channels = ['DAPI']", '"DAPI" = "100 ms"'),
        ("format_version = 2\n[plate]", "Upgrade Wellpilot"),
        ("", "holds no setting"),
    ],
)
def test_bad_experiments(cli, tmp_path, content, words):
    (path := tmp_path / "e.toml").write_text(content)
    assert words in cli("acquire", path, "--dry-run", code=2).err


def test_merged_cells_and_long_times_in_a_workbook(tmp_path):
    def book(rows, *merged):
        made = openpyxl.Workbook()
        for row in rows:
            made.active.append(row)
        for cells in merged:
            made.active.merge_cells(cells)
        made.save(path := tmp_path / "b.xlsx")
        return str(path)

    grid = book(
        [["Plate 7"], ["", 1, 2, 3], ["A", "DMSO", None, "X in DMSO"]], "A1:D1", "B3:C3"
    )
    found = read_plate_map(MapInput(plate_map=grid)).stored()
    assert found["labels"] == {"A01": "DMSO", "A02": "DMSO", "A03": "X in DMSO"}
    assert found["controls"] == ["A01", "A02"]
    rows = [
        ["well", "time", "count"],
        ["B2", time(12), 5],
        [None, datetime(1900, 1, 1, 6), 6],
    ]
    assert wellpilot.read_counts(book(rows, "A2:A3")).hours.tolist() == [12, 30]


def test_repeated_flags_exclusions_and_a_workbook_out(cli, tmp_path):
    rows = [("well", "hours", "count")] + [
        (f"A{w}", h, 100 - w) for w in range(1, 7) for h in range(9)
    ]
    flags = (
        "--never",
        "A1",
        "--never",
        "A2-A3",
        "--exclude",
        "A4",
        "--policy",
        "round-robin",
    )
    cli("replay", saved(tmp_path, rows, "csv"), "--out", tmp_path / "d.xlsx", *flags)
    assert set(pd.read_excel(tmp_path / "d.xlsx").well) == {"A05", "A06"}
    (tmp_path / "summary.csv").write_text("mine")
    assert (
        "not Wellpilot's"
        in cli("compare", tmp_path / "données 1.csv", "--out", tmp_path, code=2).err
    )


@pytest.mark.parametrize(
    ("table", "setting"),
    [
        ("well;time;count|B2;1;5", "time_unit"),
        ("well;hours;count|B2;1;1,234", "decimal"),
        ("well;date;count|B2;01/02/2026;5|B2;02/02/2026;6", "date_order"),
        ("well;hours;nuclei seen|B2;1;5", "count_column"),
        ("plate;well;hours;count|a;B2;1;5|b;B2;1;6", "plate_name"),
    ],
)
def test_a_refusal_names_a_flag_in_a_terminal_and_a_label_in_the_window(
    tmp_path, table, setting
):
    (file := tmp_path / "counts.csv").write_text(table.replace("|", "\n"))
    with pytest.raises(wellpilot.WellpilotError) as refusal:
        wellpilot.read_counts(file)
    message = str(refusal.value)
    assert f"(--{setting.replace('_', '-')}" in message
    shown = message.in_window({setting: "Its label"})
    assert " under 'Its label'" in shown
    assert "(--" not in shown
