"""Position lists, laid out as Micro-Manager, useq and Squid write them."""

import json

import numpy as np
import pytest
import useq

from wellpilot import WellpilotError
from wellpilot.data.wells import Well
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup.fields.position_lists import (
    read_positions,
    with_position_list,
)
from wellpilot.microscope.placement import Placement

B2, C3 = Well(1, 1), Well(2, 2)
SQUID = Placement.regular(96, (11.31, 10.75))
USEQ = Placement.regular(96, (10, 80), mirrored=True)
PLACES = [("B2", 20.81, 19.75), ("B2", 20.31, 18.75), ("C3", 29.31, 28.75)]
FIELDS = {B2: ((0.5, 0), (0, -1)), C3: ((0, 0),)}
GRID = {"rows": 2, "columns": 2, "fov_width": 800, "fov_height": 600}


def micro_manager_1(places):
    def entry(label, x, y):
        return {
            "LABEL": f"{label}-Site_0",
            "DEFAULT_XY_STAGE": "XY",
            "DEFAULT_Z_STAGE": "Z",
            "DEVICES": [
                {"DEVICE": "Z", "AXES": 1, "X": 1200, "Y": 0, "Z": 0},
                {"DEVICE": "XY", "AXES": 2, "X": 1000 * x, "Y": 1000 * y, "Z": 0},
            ],
        }

    head = {"VERSION": 3, "ID": "Micro-Manager XY-position list"}
    return json.dumps(head | {"POSITIONS": [entry(*place) for place in places]})


def micro_manager_2(places):
    def text(value):
        return {"type": "STRING", "scalar": value}

    def maps(values):
        return {"type": "PROPERTY_MAP", "array": values}

    def entry(label, x, y):
        devices = {"Z": [1200], "Galvo": [0, 0], "XY": [1000 * x, 1000 * y]}
        return {
            "Label": text(f"{label}-Site_0"),
            "DefaultXYStage": text("XY"),
            "DevicePositions": maps(
                [
                    {"Device": text(n), "Position_um": {"type": "DOUBLE", "array": at}}
                    for n, at in devices.items()
                ]
            ),
        }

    entries = maps([entry(*place) for place in places])
    head = {"format": "Micro-Manager Property Map", "major_version": 2}
    return json.dumps(head | {"map": {"StagePositions": entries}})


def squid(places, header="region,x (mm),y (mm),z (mm)", row="{0},{1},{2},1.2"):
    return "\r\n".join([header, *(row.format(*place) for place in places)])


@pytest.fixture
def read(tmp_path):
    def read(text, placement=SQUID):
        (tmp_path / "list").write_bytes(text.encode())
        return read_positions(tmp_path / "list", placement)

    return read


@pytest.mark.parametrize(
    "text",
    [
        micro_manager_1(PLACES),
        micro_manager_2(PLACES),
        squid(PLACES),
        '# squid-scan-coordinates v1 {"format": "96 well plate"}\n' + squid(PLACES),
        squid(PLACES, "x (mm),y (mm),z (mm),ID,i,j,k", "{1},{2},1.2,R0,0,0,0"),
        squid(PLACES).replace(",", ";").replace(".", ","),
    ],
    ids=["1.4", "2.0", "squid", "stamped", "flexible", "excel"],
)
def test_stage_positions_become_wells_and_offsets(read, text):
    found = read(text)
    assert found.fields == FIELDS
    [note] = found.notes
    assert "z values" in note


def test_a_z_stack_of_squid_is_one_field(read):
    header = "region,fov,z_level,x (mm),y (mm),z (um),time"
    found = read(squid(PLACES * 3, header, "{0},0,0,{1},{2},1200.0,2026-12-21_05-50"))
    assert found.fields == FIELDS
    assert "Repeats of a position are left out: 6." in found.notes


@pytest.mark.parametrize("form", ["yaml", "model_dump_json"])
@pytest.mark.parametrize(
    "wishes",
    [
        {
            "stage_positions": {
                "plate": 96,
                "a1_center_xy": (10_000, 80_000),
                "selected_wells": ((1, 2), (1, 2)),
                "well_points_plan": GRID,
            }
        },
        {
            "grid_plan": GRID,
            "stage_positions": [
                {"x": 19_000, "y": 71_000},
                {
                    "x": 28_000,
                    "y": 62_000,
                    "sequence": {"grid_plan": GRID | {"rows": 3}},
                },
            ],
        },
        {
            "grid_plan": {"left": 18e3, "right": 20e3, "top": 72e3, "bottom": 71e3}
            | {"fov_width": 800, "fov_height": 600}
        },
    ],
    ids=["plate", "grids", "edges"],
)
def test_useq_fields_are_where_useq_would_go(read, wishes, form):
    sequence = useq.MDASequence(**wishes)
    found = read(getattr(sequence, form)(), USEQ)
    ours = [USEQ.stage_at(w, at) for w, places in found.fields.items() for at in places]
    np.testing.assert_allclose(ours, [(e.x_pos / 1e3, e.y_pos / 1e3) for e in sequence])
    assert B2 in found.fields and not found.notes


def test_useq_rows_go_down_the_plate(read):
    text = "stage_positions: [{x: 19000, y: 70500}]\ntime_plan: {loops: 1000000000}"
    assert read(text, USEQ).fields == {B2: ((0, 0.5),)}


def test_what_is_left_out_or_misnamed_is_said(read):
    found = read(squid([*PLACES, ("D4", 20.31, 20.75), ("edge", 24.8, 24.2)]))
    assert found.fields[B2][-1] == (0, 1)
    assert "no well: 'edge' at (24.80, 24.20) mm" in found.notes[0]
    assert "'D4' is in B02" in found.notes[1]


BOMB = "a0: &a0 {x: 1}\n" + "".join(
    f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(60)
)
AT_B2 = "stage_positions: [{x: 20310, y: 19750}]\n"
BAD = {
    "empty": ("", "lists no position"),
    "cut short": (micro_manager_2(PLACES)[:-40], "damaged"),
    "nested": ("[" * 5000, "nested too deeply"),
    "aliases": (BOMB, "too many values"),
    "code": ("stage_positions: !!python/name:os.getcwd", "damaged"),
    "nan": (squid([("B2", "nan", 1)]), "damaged"),
    "short row": (squid(PLACES) + "\nB2,20.3", "row 4"),
    "no x": ("stage_positions: [{z: 5, name: top}]", "'top' has no x and y"),
    "no view": (AT_B2 + "grid_plan: {rows: 2, columns: 2}", "fov_width"),
    "misspelt": (AT_B2 + "grid_plan: {rows: 2, colums: 2}", "grid plan"),
    "huge grid": (AT_B2 + f"grid_plan: {GRID | {'rows': 10**9}}", "more than 10,000"),
    "other plate": ("plate: 384\na1_center_xy: [0, 0]", "16 × 24"),
    "huge plate": (
        "plate: {rows: 99999, columns: 99999, well_spacing: 9, well_size: 6}\n"
        "a1_center_xy: [0, 0]\nselected_wells: [[0], [0]]",
        "99999 × 99999",
    ),
    "in µm": (squid([("B2", 20310, 19750)]), "No position"),
    "shifted": (squid([(n, x + 9, y) for n, x, y in PLACES]), "Most positions"),
    "crowded": (squid([("B2", 20 + n / 200, 19) for n in range(101)]), "101 positions"),
}


@pytest.mark.parametrize(("text", "words"), BAD.values(), ids=BAD)
def test_a_bad_list_gets_one_message(read, text, words):
    with pytest.raises(WellpilotError, match=words) as refusal:
        read(text)
    assert "\n" not in str(refusal.value)


def test_the_experiment_takes_the_list_in_and_lets_go_of_the_file(tmp_path):
    (path := tmp_path / "coordinates.csv").write_text(squid(PLACES), newline="")

    def filled(**plate):
        said, wishes = [], {"plate": {"position_list": str(path)} | plate}
        experiment = with_position_list(Experiment.parse(wishes), SQUID, said.append)
        return experiment, " ".join(said)

    whole, _ = filled()
    assert whole.positions == {"B02": FIELDS[B2], "C03": FIELDS[C3]}
    assert (whole.plate.used, whole.plate.fields) == ((B2, C3), 2)
    part, said = filled(wells="B2:B3")
    assert list(part.positions) == ["B02"]
    assert "no position in B03" in said and "not in use: C03" in said
    with pytest.raises(WellpilotError, match="none in the wells in use"):
        filled(wells="H12")
    path.unlink()
    assert with_position_list(whole, SQUID) == whole
    with pytest.raises(WellpilotError, match="Cannot read"):
        filled()
