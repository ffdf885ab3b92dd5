"""Each nucleus once, its phase, and the files that list them."""

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from scipy import ndimage

import wellpilot
from builders import GRID, picture
from wellpilot.measure.settings import MeasureSettings

# 14 red, 6 of both colours, 12 green, and 4 that only a nuclear marker shows.
RED = np.array([1.0] * 20 + [0] * 16) * np.tile([500, 900, 1400], 12)
GREEN = np.array([0.0] * 14 + [1] * 18 + [0] * 4) * np.tile([1500, 2700, 4200], 12)
NAMES = "Cdt1", "Geminin", "H2B"


def look(red=RED, green=GREEN):
    return [picture(GRID, c, seed=n) for n, c in enumerate((red, green, 800))]


def measure(*looks, **settings):
    given = {"count": "nuclei", "green_channel": "Geminin", "calibration_scans": 1}
    given["channels"] = NAMES
    return wellpilot.measure_plate(
        np.array(looks or [look()], "u2"),
        axes="scan channel y x",
        wells="B2",
        interval="6 h",
        **given | settings,
    )


def phases(measured, scan=0):
    names = "g1", "g1_s", "s_g2_m", "total"
    return [measured.quantities[name][0, 0, scan] for name in names]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [14, 6, 12, 32]),
        ({"nuclear_channel": "H2B"}, [18, 6, 12, 36]),
        ({"reporter": "FUCCI-CA"}, [14, 0, 18, 32]),
        ({"reporter": "pip-fucci", "nuclear_channel": "H2B"}, [14, 4, 18, 36]),
        ({"g1_gate": 5, "g2_gate": 9}, [20, 0, 12, 32]),
    ],
)
def test_what_the_colours_mean(settings, expected):
    measured = measure(**settings)
    assert phases(measured) == expected
    assert measured.counts.item() == expected[0]


def test_the_reporter_follows_the_channels_names():
    names = "PIP-mVenus", "Geminin", "H2B"
    assert phases(measure(channels=names)) == [14, 0, 18, 32]
    with pytest.warns(UserWarning, match="lit in G2 as well"):
        measure(channels=names, green_channel=None)


def test_one_colour_and_a_nuclear_marker_give_the_share():
    measured = measure(green_channel=None, nuclear_channel="H2B", count=None)
    found = {name: values.item() for name, values in measured.quantities.items()}
    assert found == {"count": 20, "g1": 20, "s_g2_m": 16, "total": 36}


def test_bleed_through_and_bleaching_move_no_nucleus():
    def leaking(red, green):
        return look(red + 0.06 * green, green + 0.7 * red)

    measured = measure(
        leaking(RED, GREEN), leaking(RED / 2, GREEN / 2), leaking(RED / 2, GREEN * 0.7)
    )
    assert [phases(measured, scan) for scan in range(3)] == [[14, 6, 12, 32]] * 3


def test_an_arrested_well_is_not_gated_by_its_own_colours():
    measured = measure(look(), look(RED, 0.02 * RED), look(0.02 * GREEN, GREEN))
    assert phases(measured, 1) == [20, 0, 0, 20]
    assert phases(measured, 2) == [0, 0, 18, 18]


def test_a_synchronised_calibration_is_warned_of():
    with pytest.warns(UserWarning, match="one colour only"):
        measured = measure(look(RED, 0 * GREEN), look())
    assert [phases(measured, 0), phases(measured, 1)] == [
        [20, 0, 0, 20],
        [14, 6, 12, 32],
    ]


def test_yellow_tiles_are_left_out():
    only_red = look(np.where(GREEN > 0, 0, RED))
    counts = measure(look(), only_red, count="tiles").counts.ravel()
    assert counts[0] == pytest.approx(counts[1], abs=1)


def test_work_of_version_1_keeps_its_method():
    for stored in ({"count": "nuclei"}, {"green_channel": "g"}):
        assert MeasureSettings.parse(stored).of_version_1().detector == "watershed"
    assert MeasureSettings().of_version_1().detector is None
    # It keeps the yellow nuclei whose green, in thresholds, is under 0.8 of their red.
    faintly_yellow = look(RED, np.where(RED > 0, GREEN / 2, GREEN))
    assert measure(faintly_yellow, detector="watershed").counts.item() == 20
    assert measure(faintly_yellow).counts.item() == 14


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reporter": "pip-fucci", "green_channel": None}, "lit in G2 too"),
        ({"nuclear_channel": "Geminin"}, "both the green one and the nuclear marker"),
        ({"nuclear_channel": "H2B", "count": "tiles"}, "serves to count nuclei"),
        ({"g1_gate": 3, "g2_gate": 2}, "g1_gate is above g2_gate"),
        ({"count": "tiles", "objects": "never.csv"}, "only when nuclei are counted"),
        ({"objects": "never.xlsx"}, "must end in .csv"),
    ],
)
@pytest.mark.filterwarnings("ignore:The setting 'reporter' is not used")
def test_what_cannot_go_together_is_refused(settings, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(wellpilot.WellpilotError, match=message):
        measure(**settings)
    assert not any(tmp_path.iterdir())


def test_a_row_and_a_label_for_each_nucleus(tmp_path, cli):
    stack, plate = (
        np.array([look(), look(0 * RED, 0 * GREEN)], "u2"),
        tmp_path / "B2.ome.tif",
    )
    tifffile.imwrite(
        plate, stack, metadata={"axes": "TCYX", "Channel": {"Name": NAMES}}
    )
    out, table, store = (tmp_path / n for n in ("counts.csv", "objects.csv", "labels"))
    flags = "--count", "nuclei", "--green-channel", "Geminin", "--out", out
    cli("measure", plate, *flags, "--objects", table, "--labels-out", store)
    counts, rows = pd.read_csv(out), pd.read_csv(table)
    assert counts.total.tolist() == [32, 0]
    assert list(rows)[:10] == [
        *("well", "field", "scan", "y", "x", "area", "phase"),
        *(f"mean_{name}" for name in NAMES),
    ]
    nearest = np.linalg.norm(
        rows[["y", "x"]].to_numpy()[:, None] - GRID, axis=2
    ).argmin(1)
    true = np.array(["G1"] * 14 + ["G1/S"] * 6 + ["S/G2/M"] * 12)
    assert sorted(nearest) == list(range(32))
    assert rows.phase.tolist() == true[nearest].tolist()
    np.testing.assert_allclose(rows.area, np.pi * 100, rtol=0.25)
    labels = zarr.open_array(store / "B/2/0/0", mode="r")[:]
    assert not labels[1].any()
    assert np.bincount(labels[0].ravel())[rows.label].tolist() == rows.area.tolist()
    np.testing.assert_allclose(
        rows.mean_H2B, ndimage.mean(stack[0, 2], labels[0], rows.label), rtol=1e-5
    )
    refused = cli("measure", plate, *flags, "--objects", out, code=2)
    assert "Choose another place" in refused.err


def test_real_phases_through_a_cycle(shared):
    [file] = (shared / "data/fucciphase-hacat").glob("*.tif")
    true = [len(np.unique(labels)) - 1 for labels in tifffile.imread(file)[:, 2]]
    hacat = wellpilot.measure_plate(file, count="nuclei", channel=1, green_channel=0)
    assert np.mean(abs(hacat.quantities["total"].ravel() - true) <= 1) >= 0.8
    # Masks that are brighter in the G1 channel than in the other.
    np.testing.assert_allclose(hacat.counts[0, 0, [24, 45, 120]], [4, 0, 1], atol=1)
