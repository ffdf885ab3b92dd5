"""A plate that comes back to a run on the simulator, in its place or not."""

import json
import shutil

import numpy as np
import pytest
from scipy import ndimage

import wellpilot
from rigs import experiment
from wellpilot.export.analysis_report import notes_section
from wellpilot.live.engine.plate_place import check_place
from wellpilot.live.journal.amending import Note, amend
from wellpilot.live.journal.record import Record
from wellpilot.live.setup.imaging import Imager, NoLight
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.simulated import Simulated
from wellpilot.project.opening import run_project
from wellpilot.simulate.camera import BRIGHTFIELD, RED

SIZE = 160
SPECKS = 1.0 * (np.random.default_rng(0).random((SIZE, SIZE)) < 1e-3)
SHADE = 1 - 12 * ndimage.gaussian_filter(SPECKS, 2.5).clip(max=0.04)
SNAP = Simulated.snap


def dusty(change=lambda image: image):
    """A camera whose specks are darker than any cell; `change` acts on what it sees."""
    return lambda device: (change(SNAP(device)) * SHADE).astype(np.uint16)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    sections = experiment(
        plate={"wells": "B2:C5"},
        microscope={"size": SIZE},
        channels={RED: "100 ms", BRIGHTFIELD: "10 ms"},
        schedule={"calibration_scans": 3, "rounds": 1},
    )
    folder = tmp_path_factory.mktemp("place") / "run"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Simulated, "snap", dusty())
        patch.setattr("wellpilot.export.page.to_png", lambda _: b"")
        wellpilot.acquire(sections, folder)
    return folder


@pytest.fixture
def check(folder, monkeypatch):
    """The verdict, and the (well, channel) of each exposure."""

    def run(change=lambda image: image, hours=0.2, record=None, refused=()):
        record, spent = record or Record.open(folder), []
        record.hours += hours
        settings = record.experiment.microscope
        monkeypatch.setattr(Simulated, "snap", dusty(change))
        device = Simulated(settings, 96)
        device.restore(record.hours, [])

        def spend(well, field, channel, target):
            if well in refused:
                raise NoLight
            spent.append((well, channel.name))

        with Guard(device, settings) as guard:
            imager = Imager(guard, record.setup)
            verdict = check_place(record, imager, spend, lambda *_: None)
        assert len(spent) == device.exposures.total()
        json.dumps(verdict.stored(), allow_nan=False)
        return verdict, spent

    return run


def noisy(image):
    return image + np.random.default_rng(int(image[0, 0])).normal(0, 50, image.shape)


def test_a_plate_in_place_costs_six_exposures_of_the_gentlest_light(check):
    verdict, spent = check(lambda image: np.roll(image, 5, 0))
    assert (verdict.outcome, verdict.problem) == ("same", "")
    assert len(set(spent)) == len(spent) == 6
    assert {channel for _, channel in spent} == {BRIGHTFIELD}


def test_a_shift_is_measured(check):
    verdict, _ = check(lambda image: np.roll(image, (24, -32), (0, 1)))
    assert verdict.outcome == "shifted"
    assert verdict.shift_px == pytest.approx(40, abs=5)
    assert "Seat the plate" in verdict.problem


def test_dust_does_not_make_a_turned_plate_the_same(check):
    verdict, _ = check(lambda image: image[::-1, ::-1])
    assert verdict.outcome == "different"
    assert "A1" in verdict.problem


def test_an_empty_holder_stops_the_run(check):
    verdict, _ = check(lambda image: noisy(0.0 * image + image[0, 0]))
    assert "next to nothing" in verdict.problem


def test_a_miss_after_longer_than_the_run_has_lasted_proves_nothing(check):
    verdict, _ = check(lambda image: image[::-1, ::-1], hours=3)
    assert (verdict.outcome, verdict.problem) == ("unsure", "")


def test_a_plate_out_of_focus_is_noticed(check):
    verdict, _ = check(lambda image: noisy(ndimage.gaussian_filter(1.0 * image, 4)))
    assert verdict.out_of_focus
    assert "out of focus" in verdict.problem


def test_a_well_keeps_the_light_for_its_last_look(check, folder):
    record = Record.open(folder)
    vars(record.setup)["budget_ms"] = 1000
    record.light[:3] = 1000 - 115  # a look takes 110 ms, and the check 10
    verdict, spent = check(record=record, refused=[3])
    assert verdict.outcome == "same"
    assert {well for well, _ in spent} == {4, 5, 6, 7}


def test_a_deleted_image_of_a_run_is_missing_and_not_compared(check, folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run")
    for chunk in copy.glob("images.ome.zarr/B/2/0/0/c/*/1/0/0"):
        chunk.unlink()
    plate = run_project(Record.open(copy)).plate
    assert plate.read(0, 0, 0, 1) is None
    assert not wellpilot.open_plate(copy).present[0, 0, 0, 1]
    assert plate.read(0, 0, 0, 0).any()
    verdict, spent = check(record=Record.open(copy))
    assert verdict.outcome == "same"
    assert 0 not in dict(spent)


def test_a_run_is_analysed_from_the_time_zero_that_it_noted(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run")
    amend(copy, Note("<b>drug added", time_zero=True))
    record = Record.open(copy)
    analysis = wellpilot.analyse(copy)
    assert analysis.zero_hour == pytest.approx(record.time_zero)
    assert "no scan after time zero" in analysis.notes[0]
    assert wellpilot.analyse(copy, time_zero="0 h").looks.hours.min() == 0
    (section,) = notes_section(record)
    assert section.table.note.tolist() == ["<b>drug added"]
