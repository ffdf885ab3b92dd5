"""A count's unit, and its phases, from the image to the findings."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wellpilot
from screens import table_with
from wellpilot.base.errors import WellpilotWarning
from wellpilot.data.contents import Content
from wellpilot.data.signals import Signal
from wellpilot.export import words
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.project.opening import read_project
from wellpilot.project.saving import open_workspace, save_workspace

STORED = Path(__file__).parents[1] / "stored" / "1"
ROWS = pd.DataFrame(
    {
        "well": ["B2"] * 5 + ["B3"] * 5,
        "hours": [*range(5)] * 2,
        "count": [50] * 5 + [10] * 5,
    }
)
PHASED = ROWS.assign(g1_s=30, total=100, counted="nuclei")


@pytest.mark.parametrize(
    ("frame", "signal", "label", "regret"),
    [
        (ROWS, "count", "count", "Regret 0.0;"),
        (ROWS.assign(counted="yes"), "count", "count", "Regret 0.0;"),
        (ROWS.assign(counted="tiles"), "count", "active tiles", "Regret 0.0 tiles;"),
        (ROWS.assign(counted="nuclei"), "count", "nuclei", "Regret 0.0 nuclei;"),
        (PHASED, "count", "G1 nuclei", "Regret 0.0 nuclei;"),
        (PHASED, "g1-s", "G1/S nuclei", "Regret 0.0 nuclei;"),
        (PHASED, "g1-share", "G1 share", "Regret 0.0;"),
        (PHASED.assign(area=3), "area", "area", "Regret 0.0;"),
    ],
)
def test_a_unit_is_said_only_where_it_is_stated(frame, signal, label, regret):
    played = wellpilot.replay(frame, policy="stay-on-best", signal=signal)
    assert words.signal_label(played) == label
    assert regret in words.summarise_replay(played)


def test_the_unit_is_that_of_the_column_count():
    with pytest.warns(WellpilotWarning, match="not a number of cells"):
        other = wellpilot.read_counts(PHASED.assign(area=3), count_column="area")
    assert other.unit is None


def test_mixed_units_are_refused_and_partly_stated_ones_warned_of():
    with pytest.raises(wellpilot.WellpilotError, match="line 7: some rows count tiles"):
        wellpilot.read_counts(ROWS.assign(counted=["tiles"] * 5 + ["nuclei"] * 5))
    with pytest.warns(WellpilotWarning, match="line 7: 'counted' says neither"):
        table = wellpilot.read_counts(ROWS.assign(counted=["tiles"] * 5 + [""] * 5))
    assert table.unit is None


def test_the_unit_outlasts_xarray_and_a_workspace(tmp_path):
    dataset = wellpilot.read_counts(PHASED).to_xarray()
    assert dataset["g1_s"].attrs == {"units": "nuclei"}
    assert "count='nuclei'" in repr(wellpilot.read_counts(dataset))
    assert wellpilot.read_counts(dataset["count"] / dataset["total"]).unit is None
    PHASED.to_csv(table := tmp_path / "t.csv", index=False)
    project = read_project(table, ImageInput(), TableInput())
    saved = save_workspace(project, tmp_path / "w.wellpilot")
    table.unlink()
    assert open_workspace(saved).table.unit == "nuclei"


def test_released_work_has_the_unit_of_its_recipe():
    assert wellpilot.read_counts(STORED / "table.csv").unit is None
    told = 0
    for path in STORED.glob("*.wellpilot"):
        project = open_workspace(path)
        stated = project.recipe and project.recipe.count
        assert project.table.unit == stated
        if stated and project.current("replay"):
            assert project.replay.table.unit == stated
            told += 1
    assert told


def test_g1_s_nuclei_are_in_the_total_alone():
    by_well = wellpilot.read_counts(PHASED).by_well
    assert Signal("g1-share").of(by_well)[0].tolist() == [0.5, 0.1]
    assert Signal("s-g2-m").of(by_well)[0].tolist() == [20, 60]


def test_phases_that_exceed_the_total_are_warned_of():
    with pytest.warns(WellpilotWarning, match=r"In 5 of the rows .* g1 \+ g1_s \+"):
        wellpilot.read_counts(PHASED.assign(g1=ROWS["count"], s_g2_m=60))


def test_an_arrest_at_g1_s_is_told_from_one_in_s_g2_m():
    shares = {"DMSO": (0.5, 0.1), "thymidine": (0.1, 0.5), "nocodazole": (0.1, 0.1)}
    names = [name for name in shares for _ in range(4)]
    total = np.full((9, 12), 1000.0)
    g1, g1_s = (total * part for part in np.transpose([shares[n] for n in names]))
    contents = [Content(name, name, control=name == "DMSO") for name in names]
    table = table_with(contents, 6 * np.arange(9), total, g1)
    more = {"g1_s": g1_s.T[:, None], "s_g2_m": (total - g1 - g1_s).T[:, None]}
    analysis = wellpilot.analyse(replace(table, quantities=table.quantities | more))
    said = {sentence.split()[0]: sentence for sentence in analysis.findings}
    assert said["thymidine"].startswith("thymidine arrests cells at G1/S")
    assert "G1/S has gained 40 points" in said["thymidine"]
    assert said["nocodazole"].startswith("nocodazole arrests cells in S/G2/M")
    assert "G1/S" not in said["nocodazole"]
