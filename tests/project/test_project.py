"""Named quantities, and which changes make which results stale."""

from dataclasses import replace

import numpy as np
import pytest

import wellpilot
from builders import table_of
from rigs import experiment
from wellpilot.base.progress import silent
from wellpilot.data.counts import CountTable
from wellpilot.data.quantities import TRANSITIONS
from wellpilot.data.review import Review
from wellpilot.live.engine.loop import Playback
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.results import replay_of
from wellpilot.measure.tiles.grid import Segmentation
from wellpilot.project import steps
from wellpilot.project.project import Project
from wellpilot.project.saving import open_workspace, save_workspace
from wellpilot.run.loop import run_loop

RESULTS = ("fit", "replay", "plan", "comparison")
ALL_STEPS = [steps.fit, *steps.REPLAY_AND_JUDGE, steps.plan, steps.compare]


@pytest.fixture(scope="module")
def worked():
    table = table_of(np.random.default_rng(0).poisson(30, (7, 3)))
    return steps.after_steps(
        Project().changed({"read_table": table}), ALL_STEPS, silent
    )


def with_setting(project, group, **values):
    return project.changed({group: getattr(project, group).replace(**values)})


@pytest.mark.parametrize(
    ("group", "values", "stale"),
    [
        ("review", {"exclude": "A2 scan 1"}, set(RESULTS)),
        ("review", {"keep_flagged": True}, set()),
        ("fit_settings", {"first_scan": 1}, set(RESULTS)),
        ("fit_settings", {"calibration_scans": 3}, {"fit"}),
        ("fit_settings", {"calibration_scans": 7}, set(RESULTS) - {"fit"}),
        ("fit_settings", {"tiles": 500}, {"fit", "comparison"}),
        ("policy_settings", {"wells_per_round": 2}, set(RESULTS) - {"fit"}),
        ("policy_settings", {"discount": 0.5}, {"comparison"}),
        ("measure_settings", {"threshold": 5}, set()),
        ("work", {"scheduler": "elsewhere"}, set()),
    ],
)
def test_stale_exactly_while_something_used_differs(worked, group, values, stale):
    changed = with_setting(worked, group, **values)
    assert {name for name in RESULTS if changed.is_stale(name)} == stale
    back = changed.changed({group: getattr(worked, group).replace()})
    assert not any(map(back.is_stale, RESULTS))


def test_what_is_typed_while_measuring_is_kept(squid_plate):
    project = Project(squid_plate, wellpilot.open_plate(squid_plate))
    finished = steps.run_steps(project, [steps.measure, steps.fit], silent)
    project = with_setting(project, "review", exclude="A2").changed(finished)
    assert np.isnan(project.table.counts).all(0).tolist() == [0, 1, 0, 0, 0, 0]
    assert (project.is_stale("measurement"), project.is_stale("fit")) == (False, True)

    project = steps.after_steps(project, [steps.fit], silent)
    assert not with_setting(project, "measure_settings", percentile=50).is_stale("fit")
    assert with_setting(project, "measure_settings", tile=5).is_stale("fit")


def test_transitions_need_both_images_of_their_own_field():
    counts = np.ones((1, 2, 4))
    tiles = np.array([[[np.nan, 1, 2, 4], [np.nan, 10, 20, 40]]])
    flagged = np.array([[[0, 1, 0, 0], [0, 0, 0, 0]]], bool)
    quantities = {"count": counts} | dict.fromkeys(TRANSITIONS, tiles)
    wells = table_of([[0]]).wells
    table = CountTable(wells, 6, np.arange(4.0), quantities, flagged=flagged)

    def turned_on(**review):
        return table.reviewed(Review(**review)).transitions[:, 0, 0, 1].tolist()

    assert turned_on() == [0, 10, 20, 44]
    assert turned_on(keep_flagged=True) == [0, 11, 22, 44]
    assert turned_on(exclude="field 1 scan 2") == [0, 10, 0, 4]


def test_a_measurement_drops_the_transitions_of_flagged_images(squid_plate):
    measured = wellpilot.measure_plate(squid_plate)
    flags = np.full_like(measured.flags, "")
    flags[0, :, 3] = "debris"
    followed = replace(measured, flags=flags).to_table().transitions.sum((2, 3)) > 0
    assert np.flatnonzero(~followed[:, 0]).tolist() == [0, 3, 4]
    assert followed[1:, 1:].all()


def test_pooled_transitions_go_with_any_of_their_fields():
    table = table_of(np.ones((4, 2)), transitions=np.ones((4, 2, 2, 2)))
    left = table.reviewed(Review(exclude="A2 scan 1")).transitions[..., 0, 0]
    assert left.T.tolist() == [[1, 1, 1, 1], [1, 0, 0, 1]]


def test_tallies_add_up_over_fields_and_other_quantities_are_averaged():
    values = np.array([[[2.0], [4], [np.nan]]])
    quantities = {"count": values, "total": 10 * values, "area": values}
    table = CountTable(table_of([[0]]).wells, 6, np.zeros(1), quantities)
    assert {n: v.item() for n, v in table.by_well.items()} == {
        "count": 9, "total": 90, "area": 3,
    }  # fmt: skip
    assert table.to_xarray()["total"].sel(well="A01", field=1, scan=0) == 40


def test_a_new_quantity_travels_from_the_image_to_the_workspace(
    monkeypatch, squid_plate, tmp_path
):
    quantities = property(lambda found: {"count": found.count, "half": found.count / 2})
    monkeypatch.setattr(Segmentation, "quantities", quantities)
    run = wellpilot.acquire(experiment(), tmp_path / "run").folder
    for source in (squid_plate, run, run / "counts.csv"):
        project = Project().changed({"read_table": wellpilot.read_counts(source)})
        project = steps.after_steps(project, [steps.replay], silent)
        opened = open_workspace(save_workspace(project, tmp_path / "saved"))
        labelled = opened.table.to_xarray()
        assert labelled["count"].sum() > 0
        np.testing.assert_array_equal(2 * labelled["half"], labelled["count"])
        for played in opened.replay.rounds:
            halves = played.quantities["half"] * opened.table.fields
            np.testing.assert_array_equal(2 * halves, played.counts)

    record = Record.open(run)
    decided_again = run_loop(Playback(record))
    for ours, then in zip(decided_again, replay_of(record).rounds, strict=True):
        assert ours.choice.wells.tolist() == then.choice.wells.tolist()
        np.testing.assert_array_equal(ours.quantities["half"], then.quantities["half"])
