"""Plate maps as people write them, and the treatments within count tables."""

import json

import numpy as np
import pandas as pd
import pytest

import wellpilot
from wellpilot import WellpilotWarning
from wellpilot.data.signals import Signal
from wellpilot.data.treatments import Treatments

DOSE = ["drug", "dose", "unit"]
RICH = """Well;Cell line;Compound;Conc. (µM);Drug 2;Dose 2;Rep;Serum;Control
A1;MCF7;DMSO;0;;;1;high;yes
A2;MCF7;Palbo;0,5;;;1;high;no
A3;MCF7;Palbo;500 nM;;;2;high;no
A4;MCF7;Palbo;2;;;1;high;no
A5;MCF7;Palbo;2;;;1;low;no
A6;MCF7;Palbo;2;MK 2206;10 nM;1;high;no
B1;T47D;DMSO;0;;;1;high;yes
B2;T47D;Palbo;0,5;;;1;high;no
B3;;medium only;;;;;;yes
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **settings):
        (path := tmp_path / "map.csv").write_text(text, "utf-8")
        return wellpilot.read_plate_map(path, **settings)

    return read


def listed(*labels):
    rows = (f'A{n},"{label}"' for n, label in enumerate(labels, 1))
    return "\n".join(["well,treatment", *rows])


def rows_of(plate_map, columns):
    frame = plate_map.to_frame()[columns].astype(object)
    return [tuple(row) for row in frame.where(frame.notna(), None).to_numpy()]


def design_of(treatments):
    return treatments.design(list(treatments.contents))


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("Palbociclib_500", ("Palbociclib", 500, "")),
        ("BEZ235_2.5", ("BEZ235", 2.5, "")),
        ("DOX_100", ("DOX", 100, "")),
        ("Palbociclib 1 µM", ("Palbociclib", 1, "µM")),
        ("1 uM Palbociclib", ("Palbociclib", 1, "µM")),
        ("Palbo 0,5 μM", ("Palbo", 0.5, "µM")),
        ("Palbo_500_nM", ("Palbo", 500, "nM")),
        ("Palbo (5nM)", ("Palbo", 5, "nM")),
        ("Palbo-5nM", ("Palbo", 5, "nM")),
        ("Palbo 1e-6 M", ("Palbo", 1e-6, "M")),
        ("MK 2206 5 nM", ("MK 2206", 5, "nM")),
        ("(+)-JQ1 5 nmol/L", ("(+)-JQ1", 5, "nM")),
        ("5-FU 10 ug/mL", ("5-FU", 10, "µg/ml")),
        ("Palbo 1 µM in DMSO", ("Palbo", 1, "µM")),
    ],
)
def test_a_label_gives_its_dose_and_stays_as_typed(read, label, expected):
    found = rows_of(read(listed("DMSO", label)), ["treatment", *DOSE, "control"])
    assert found[1] == (label, *expected, False)


@pytest.mark.parametrize(
    "names",
    [
        ["BEZ235", "U0126", "4OHT", "PD-0332991", "MK 2206", "MK_2206", "GDC_0941"],
        ["AZD 1775", "AZD 6244", "AZD 8055", "Compound 5", "Compound 9", "IL_6"],
        ["siMYC_1", "siMYC_2", "siMYC_3", "Nutlin 3", "Hoechst 33342"],
    ],
)
def test_digits_in_names_are_no_doses(read, names):
    assert rows_of(read(listed(*names)), DOSE) == [(n, None, "") for n in names]


@pytest.mark.parametrize("label", ["Gemcitabine_2_5", "Gem_2_5_nM", "Gem 1 000 nM"])
def test_an_unclear_dose_is_not_guessed(read, label):
    with pytest.warns(WellpilotWarning, match="is not clear"):
        assert rows_of(read(listed(label)), DOSE) == [(label, None, "")]


@pytest.mark.parametrize("dose", ["1,000", "1.000", "1,000 nM"])
def test_an_unclear_decimal_mark_is_not_guessed(read, dose):
    with pytest.warns(WellpilotWarning, match="not one clear number"):
        found = read(f"well;drug;dose\nA1;X;10\nA2;X;{dose}")
    assert rows_of(found, ["dose"]) == [(10,), (None,)]


def test_controls_and_blanks(read):
    controls = ["DMSO 0.1%", "0.1% DMSO", "Untreated", "vehicle", "Ctrl_2", "X 0 nM"]
    controls += ["neg. control", "Vehicle (EtOH)", "no drug", "A 0 nM + B 0 nM"]
    treated = ["4OHT, U0126, Mock", "Palbociclib in DMSO", "DMSO + drug", "pos ctrl"]
    treated += ["positive control", "DMSO + H2O2 1 mM", "A 0 nM + B 1 nM"]
    treated += ["empty vector"]
    blanks = ["blank", "Empty", "no cells", "medium only", "DMSO, no cells"]
    found = rows_of(read(listed(*controls, *treated, *blanks)), ["control", "blank"])
    assert found == (
        [(True, False)] * len(controls)
        + [(False, False)] * len(treated)
        + [(False, True)] * len(blanks)
    )


def test_a_stated_control_wins(read):
    text = "well,drug,control\nA1,DMSO,FALSCH\nA2,PBS,x\nA3,blank,yes\nA4,X,positive"
    assert read(text).to_frame().control.tolist() == [False, True, False, False]


def test_every_field_is_kept_apart(read):
    found = read(RICH)
    assert list(found.to_frame())[:6] == ["well", "treatment", *DOSE, "control"]
    assert (
        found.to_frame().treatment.tolist()[1:3]
        == ["Palbo 0.5 µM, high, MCF7 cells"] * 2
    )
    columns = [*DOSE, "drug2", "dose2", "unit2", "replicate", "cell_line", "condition"]
    expected = ("Palbo", 2, "µM", "MK 2206", 10, "nM", "1", "MCF7", "high")
    assert rows_of(found, columns)[5] == expected
    design = design_of(found.treatments)
    assert design.treatment.tolist() == [0, 1, 1, 2, 3, 4, 5, 6, 7]
    assert design.series.tolist() == [-1, 0, 0, 0, 1, 2, -1, 3, -1]
    assert design.line.tolist() == [0] * 6 + [1, 1, 2]
    assert np.flatnonzero(design.control).tolist() == [0, 6]
    assert "<td>MK 2206</td>" in found._repr_html_()


def test_picked_columns_leave_the_others_out(read):
    found = read(RICH, map_columns="compound,conc. (µM)")
    assert design_of(found.treatments).treatment.tolist()[3:6] == [2, 2, 2]


@pytest.mark.parametrize(
    "text",
    [
        "well,drug,dose,unit\nA1,X,0,nM\nA2,X,5,nM.\nA3,X,50,\uff4e\uff2d",
        "well,Treatment,Concentration [nM]\nA1,X,0\nA2,X,5\nA3,X,50",
        "well,drug,dose\n,,nM\nA1,X,0\nA2,X,5\nA3,X,50",
        "well,row,col,Drug1,Drug1_conc_nM\nA1,A,1,X,0\nA2,A,2,X,5\nA3,A,3,X,50",
        "well,X (nM),Y (nM)\nA1,0,0\nA2,5,0\nA3,50,0",
        "well,drug,dose,drug2,dose2\nA1,X,0 nM,Y,0\nA2,Y,0,X,5 nM\nA3,X,50 nM,Y,0",
        "well,treatment,unit\nA1,X_0,nM\nA2,X_5,nM\nA3,X_50,nM",
        "A1,X,0,nM\nA2,X,5,nM\nA3,X,50,nM",
        "Drug,1,2,3\nA,X,X,X\n\nDose (nM),1,2,3\nA,0,5,50",
        "nM\n,1,2,3\nA,0,5,50\nCompound\n,1,2,3\nA,X,X,X",
        ",1,2,3\nA,X,X,X\n,1,2,3\nA,0 nM,5 nM,0.05 µM",
    ],
)
def test_layouts_of_one_series(read, text):
    assert rows_of(read(text), [*DOSE, "control"]) == [
        ("X", 0, "nM", True),
        ("X", 5, "nM", False),
        ("X", 50, "nM", False),
    ]


def test_a_dose_belongs_to_the_treatment_before_it(read):
    found = read("well,treatment,dose,inhibitor\nA1,EGF,5,U0126\nA2,EGF,50,none")
    expected = [("EGF", 5, "U0126"), ("EGF", 50, "")]
    assert rows_of(found, ["drug", "dose", "drug2"]) == expected


def test_equal_doses_are_replicates_and_kinds_of_unit_never_mix(read):
    with pytest.warns(WellpilotWarning, match="cannot be converted"):
        found = read(listed("X 1 µM", "X 1000 nM", "X 3 µM", "X 1 µg/ml", "X 1 g/l"))
    design = design_of(found.treatments)
    assert design.treatment.tolist() == [0, 0, 1, 2, 3]
    assert design.series.tolist() == [0, 0, 0, 1, 1]
    assert design.dose.tolist() == [1, 1, 3, 1, 1000]


def test_one_label_is_never_two_doses(read):
    found = read("well,treatment,unit\nA1,Palbo_5,nM\nA2,Palbo_5,µM")
    assert found.to_frame().treatment.tolist() == ["Palbo 5 nM", "Palbo 5000 nM"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("well,drug,dose\nA1,X,1\nA2,,5", "no drug beside it"),
        ("well,dose\nA1,0\nA2,5", "no column names a drug"),
        (listed("HeLa DMSO", "HeLa X"), "no well is a control"),
        (listed("DMSO 0.1%", "DMSO 5%"), "both count as controls"),
        (listed("Palbo 1 nM", "palbo 5 nM"), "kept apart"),
        ("well,drug,control\nA1,X,maybe", "neither yes nor no"),
        ("well,drug,control\nA1,positive control,yes", "measured against it"),
    ],
)
def test_doubts_are_told(read, text, words):
    with pytest.warns(WellpilotWarning, match=words):
        read(text)


def test_stored_and_saved_maps_come_back_equal(read):
    first = read(RICH)
    stored = json.loads(json.dumps(first.treatments.stored()))
    assert Treatments.from_stored(stored) == first.treatments
    assert read(first.to_frame().to_csv(index=False)).treatments == first.treatments


def test_version_1_keeps_its_labels_and_controls():
    labels = ["4OHT, Mock", "X, dose 0.5, uM", "X, dose 500, nM", "Y, dose μm 2"]
    stored = {"labels": {f"A0{n}": text for n, text in enumerate(labels, 1)}}
    stored["controls"] = ["A01", "B01"]
    found = Treatments.from_stored(stored)
    assert stored.items() <= found.stored().items()
    doses = [(c.drug, c.dose, c.unit) for c in found.contents.values()][1:4]
    assert doses == [("X", 0.5, "µM"), ("X", 0.5, "µM"), ("Y", 2, "µM")]


def counts_with(**columns):
    wells = [f"A{n + 1}" for n in range(len(next(iter(columns.values()))))]
    by_well = pd.DataFrame({"well": wells, "count": 10, **columns})
    return by_well.merge(pd.DataFrame({"hours": range(6)}), how="cross")


def test_a_table_has_its_own_map_unless_one_is_named(tmp_path):
    counts = counts_with(
        treatment=["DMSO", "X_5", "X_5"], sirna=[None, None, "siA"], area=[1, 2, 3]
    )
    labels = wellpilot.read_counts(counts).treatments.labels
    assert list(labels.values()) == ["DMSO", "X_5", "X_5, siA"]
    (path := tmp_path / "map.csv").write_text(listed("Y"))
    played = wellpilot.replay(counts, plate_map=path, policy="round-robin")
    assert played.table.treatments.labels == {(0, 0): "Y"}


def test_a_well_with_two_treatments_leaves_the_counts_readable():
    counts = counts_with(treatment=["DMSO", "X"])
    counts.loc[8, "treatment"] = "Y"
    with pytest.warns(WellpilotWarning, match="line 10: well A02 has 'Y'"):
        table = wellpilot.read_counts(counts)
    assert not table.treatments
    assert table.counts.shape == (6, 2)


def test_an_exported_table_keeps_its_treatments(cli, read, tmp_path):
    expected = read(RICH + "B4;T47D;=X;1;;;1;high;no").treatments
    counts = counts_with(well=list(map(str, expected.contents)))
    counts.to_csv(source := tmp_path / "counts.csv", index=False)
    options = "--policy", "round-robin", "--wells-per-round", 10
    out, plate_map = tmp_path / "out.csv", tmp_path / "map.csv"
    cli("replay", source, "--out", out, "--plate-map", plate_map, *options)
    found = wellpilot.read_counts(out).treatments
    assert found.labels == expected.labels
    for name, values in vars(design_of(found)).items():
        np.testing.assert_array_equal(values, getattr(design_of(expected), name))


def test_a_share_is_that_of_all_a_wells_nuclei():
    fields = pd.DataFrame({"well": "A1", "hours": 0, "field": [1, 2, 3]})
    fields = fields.assign(n=[90, 10, 0], G1_proportion=[0.1, 0.9, None])
    looks = wellpilot.read_counts(fields).by_well
    assert (looks["count"].item(), looks["total"].item()) == pytest.approx((18, 100))
    for settings in ({}, {"count_column": "n"}):
        looks = wellpilot.read_counts(fields, **settings).by_well
        assert Signal("g1-share").of(looks).item() == pytest.approx(0.18)
    with pytest.warns(WellpilotWarning, match="from 0 to 1"):
        in_percent = wellpilot.read_counts(fields.assign(G1_proportion=50))
    assert "total" not in in_percent.quantities


def test_a_heiser_table_opens_with_its_map(shared):
    path = shared / "data/heiser-fucci/MDAMB/MD00201_CtcK_level_2.csv"
    table = wellpilot.read_counts(path)
    design = table.treatments.design(table.wells)
    assert design.control.sum() == 2
    for series in (0, 1):
        doses = sorted(design.dose[design.series == series])
        assert doses == [0.5, 5, 50, 250, 500, 2500, 5000]
