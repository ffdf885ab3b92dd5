"""From an edit to the counts, the workspace and the error of the counts."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from marking import EMPTY, GREEN, GREENS, REDS, clicking, opened, pixel, write_plate
from scipy import stats
from skimage.draw import disk

import wellpilot
from rigs import experiment
from wellpilot.base.progress import silent
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.measure.preview import Previewer
from wellpilot.measure.quality.count_check import CountError, spread_of_images
from wellpilot.project import steps
from wellpilot.project.opening import open_project
from wellpilot.project.saving import open_workspace, save_workspace
from wellpilot.project.stored.corrections import count_unsaved


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = opened(write_plate(tmp_path_factory.mktemp("discs")))
    return steps.after_steps(project, [steps.measure, steps.fit], silent)


@pytest.fixture(scope="module")
def draft(project):
    return draft_of(project, (0, 0, 0))


def draft_of(project, place):
    previewer, recipe = Previewer(project.plate), project.recipe
    return previewer.draft(recipe, place, previewer.segment(recipe, *place).nuclei)


def phases(draft):
    return np.bincount(draft.nuclei.phases, minlength=3).tolist()


def stroke(draft, value, *discs):
    before, after = draft.nuclei.labels, draft.nuclei.labels.copy()
    for point, radius in discs:
        after[disk(pixel(draft, point), radius, shape=after.shape)] = value
    return draft.stroked(before, after)


def test_clicks_remove_add_and_name_phases(draft):
    assert phases(draft) == [4, 0, 3]
    fewer = clicking(GREENS[0])(draft)
    assert phases(fewer) == [4, 0, 2]
    assert phases(clicking(GREENS[0])(fewer)) == [4, 0, 3]
    assert sum(phases(clicking(EMPTY)(draft))) == 8
    assert sum(phases(clicking((0, 159))(draft))) == 8
    named = draft.in_next_phase(*pixel(draft, REDS[3]))
    assert phases(named) == [3, 1, 3]
    # Taking away an earlier nucleus numbers the others anew.
    named = clicking(REDS[0])(named)
    assert named.nuclei.phases[named.nuclei.labels[pixel(draft, REDS[3])] - 1] == 1


def test_the_last_nucleus_can_go_and_come_back(draft):
    for point in REDS + GREENS:
        draft = clicking(point)(draft)
    assert phases(draft) == [0, 0, 0]
    assert phases(clicking(GREENS[1])(draft)) == [0, 0, 1]


def test_strokes_add_extend_cut_and_fill(draft):
    own = draft.nuclei.labels[pixel(draft, REDS[3])]
    assert sum(phases(stroke(draft, 99, (EMPTY, 8)))) == 8
    assert sum(phases(stroke(draft, own, ((80, 42), 8)))) == 7
    assert stroke(draft, 99, (EMPTY, 1)) is draft
    cut = stroke(draft, 0, *(((y, 30), 2) for y in range(60, 100)))
    assert phases(cut) == [5, 0, 3]
    ring = stroke(stroke(draft, 99, (EMPTY, 14)), 0, (EMPTY, 9))
    assert sum(phases(stroke(ring, 98, (EMPTY, 9)))) == 8
    with pytest.raises(wellpilot.WellpilotError, match="too large"):
        stroke(draft, 99, (EMPTY, 500))


def test_a_correction_reaches_the_results_and_the_workspace(project, draft, tmp_path):
    corrections = {(0, 0, 0): clicking(REDS[0])(draft).correction()}
    corrected = project.changed({"corrections": corrections})
    assert corrected.table.counts.tolist() == [[3, 4], [4, 4], [4, 4]]
    assert corrected.table.by_well["total"][0].tolist() == [6, 7]
    assert (corrected.is_stale("fit"), corrected.is_stale("measurement")) == (1, 0)
    assert not corrected.changed({"corrections": {}}).is_stale("fit")

    assert count_unsaved(corrections) == 1
    again = open_workspace(save_workspace(corrected, tmp_path / "saved"))
    assert count_unsaved(corrections) == count_unsaved(again.corrections) == 0
    assert (again.table.counts[0, 0], again.uncorrected().counts[0, 0]) == (3, 4)
    assert again.is_stale("fit")
    np.testing.assert_equal(
        again.corrections[0, 0, 0].labels(), corrections[0, 0, 0].labels()
    )
    for change, count in (({"sensitivity": 0.6}, 3), ({"green_channel": None}, 4)):
        recipe = again.measure_settings.replace(**change)
        other = again.changed({"measure_settings": recipe})
        other = steps.after_steps(other, [steps.measure], silent)
        assert other.table.counts[0, 0] == count


def test_labels_that_do_not_fit_their_nuclei_are_refused(draft):
    whole = draft.correction()
    for spoilt in ({"packed": whole.packed[:50]}, {"called": whole.called[1:]}):
        with pytest.raises(wellpilot.WellpilotError, match="damaged"):
            replace(whole, **spoilt).labels()


def test_before_measuring_a_correction_lands_on_no_other_image(draft, tmp_path):
    folder = write_plate(tmp_path / "plate", scans=1)
    project = opened(folder).changed({"corrections": {(0, 0, 0): draft.correction()}})
    saved = save_workspace(project, tmp_path / "saved")
    assert list(open_workspace(saved).corrections) == [(0, 0, 0)]
    write_plate(folder, wells=["B1"], scans=1)
    moved = open_workspace(saved)
    assert not moved.corrections
    assert "corrections are gone" in moved.notice


def test_a_runs_corrections_hold_with_and_without_its_folder(tmp_path):
    sections = experiment(
        plate={"wells": "B2:B3"},
        measure={"count": "nuclei", "green_channel": GREEN},
        schedule={"rounds": 1, "wells_per_round": 1},
    )
    wellpilot.acquire(sections, tmp_path / "run")
    run = open_project(tmp_path / "run", ImageInput(), TableInput())
    totals = run.table.quantities["total"]
    draft = draft_of(run, (1, 0, 1))
    assert len(draft.called) == totals[1, 0, 1]
    fewer = draft.clicked(*np.argwhere(draft.nuclei.labels)[0]).correction()
    run = run.changed({"corrections": {(1, 0, 1): fewer}})
    assert run.is_stale("replay")
    saved = save_workspace(
        steps.after_steps(run, [steps.replay], silent), tmp_path / "w"
    )
    with_folder = open_workspace(saved)
    shutil.rmtree(tmp_path / "run")
    for again in (with_folder, open_workspace(saved)):
        assert again.table.quantities["total"][1, 0, 1] == totals[1, 0, 1] - 1
        assert not again.is_stale("replay")


def test_the_error_is_of_checked_images_whose_counts_were_used(project, draft):
    right = replace(draft.correction(), checked=True)
    wrong = clicking(REDS[0])(draft).correction()
    corrections = {(0, 0, 0): right, (0, 0, 1): right, (0, 0, 2): wrong}
    assert project.changed({"corrections": corrections}).count_errors() == {}
    corrections[1, 0, 0] = replace(wrong, checked=True)
    checked = project.changed({"corrections": corrections})
    count, total = checked.count_errors().values()
    assert (count.images, count.nuclei, total.nuclei) == (3, 11, 20)
    assert (count.error, count.bias, total.error) == pytest.approx(
        (1 / 11, 1 / 11, 0.05)
    )
    flags = project.measurement.flags.copy()
    flags[1, 0, 0] = "out-of-focus"
    flagged = replace(project.measurement, flags=flags)
    assert checked.changed({"measurement": flagged}).count_errors() == {}


def test_the_interval_holds_the_plates_error():
    rng, held = np.random.default_rng(0), 0
    true = rng.integers(20, 400, (50, 4, 10)).astype(float)
    counted = true + (true * rng.normal(0.02, 0.06, true.shape)).round()
    error = abs(counted - true).sum() / true.sum()
    for _ in range(300):
        some = np.where(rng.random(true.shape) < 0.5, counted, np.nan)
        at = tuple(np.transpose(spread_of_images(some)))
        found = CountError.between(counted[at], true[at])
        held += found.low <= error <= found.high
    assert held >= 0.9 * 300
    perfect = CountError.between(np.full(4, 25.0), np.full(4, 25.0))
    assert (perfect.error, perfect.low) == (0, 0)
    assert stats.poisson.pmf(0, 100 * perfect.high) == pytest.approx(0.025)


def test_the_spread_has_each_tenth_and_no_missing_image():
    counts = np.r_[np.arange(100.0)[::-1], [np.nan] * 20].reshape(6, 2, 10)
    picked = [counts[place] for place in spread_of_images(counts)]
    assert sorted(picked) == list(range(5, 100, 10))
    assert np.ptp(picked[:3]) >= 50
