"""Whatever a name holds, what is written opens and shows it."""

import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest

import wellpilot
from builders import table_of
from wellpilot.base.output import write_table
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well
from wellpilot.export.figures import new_figure, save_figure
from wellpilot.export.treatment_figures import course_figures

ODD = "a\x00\x07\x1b\x7f\x9b\ud800\udcff\ufffe\uffffz"
SHOWN = "a[U+0000][U+0007][U+001B][U+007F][U+009B][U+D800][U+DCFF][U+FFFE][U+FFFF]z"


def drawn_texts(figure, folder, settings):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_figure(figure, folder / "figure", settings)
    svg = ElementTree.parse(folder / "figure.svg")
    return [text.text for text in svg.iterfind(".//{*}text")]


def test_any_text_of_a_figure_gives_valid_svg(tmp_path):
    figure, axes = new_figure()
    axes.set_title(ODD)
    assert SHOWN in drawn_texts(figure, tmp_path, {ODD: ODD, "input": tmp_path / ODD})


def test_labels_are_drawn_as_typed(tmp_path):
    labels = ["$x^2$", r"$\frac{$", "_first", r"5\$"]
    treatments = Treatments.of_labels(
        {Well(0, n): label for n, label in enumerate(labels)}
    )
    counts = np.random.default_rng(0).poisson(100, (8, 4))
    analysis = wellpilot.analyse(replace(table_of(counts), treatments=treatments))
    [figure] = course_figures(analysis)
    assert set(labels) <= set(drawn_texts(figure, tmp_path, {}))


@pytest.mark.parametrize(
    ("name", "read"), [("t.xlsx", pd.read_excel), ("t.csv", pd.read_csv)]
)
def test_any_text_of_a_table_is_written(tmp_path, name, read):
    cells = pd.Series([ODD, "=1", None], dtype=object)
    table = pd.DataFrame({0: cells, 1: [1, 2, 3]})
    table.columns = pd.Index([ODD, "n"], dtype=object)
    write_table(tmp_path / name, table, {"input": ODD})
    assert read(tmp_path / name).fillna("").to_dict("list") == {
        SHOWN: [SHOWN, "'=1", ""],
        "n": [1, 2, 3],
    }


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_report_on_odd_folders_channels_and_treatments(tmp_path, cli):
    folder = tmp_path / "plate\x07\udcff\ufffe"
    wellpilot.simulate_plate(folder, wells=3, fields=1, scans=6, size=64)
    for file in list(folder.rglob("*561*")):
        file.rename(file.with_name(file.name.replace("561", "561\x07\udcff")))
    plate_map = tmp_path / "map\x07.csv"
    plate_map.write_text("well,drug\x07\nA1,x\x07\nA2,x\x08\nA3,\ufffe", "utf-8")
    out = tmp_path / "out\x07\udcff"
    cli("report", folder, "--out", out, "--plate-map", plate_map)
    page = (out / "report.html").read_text("utf-8")
    assert all(f"[U+{code}]" in page for code in ("0007", "0008", "FFFE"))
    assert not set(page) & set(ODD[1:-1])
    assert len([ElementTree.parse(svg) for svg in out.rglob("*.svg")]) > 2
