"""Changing a run that has begun: its plan, notes, the plate out, and the objective."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import yaozarrs
from deciding import decide_again

import wellpilot
from chaos import check_chaos
from rigs import before_look, check_filing, events, experiment, note_frames, stopped_at
from wellpilot.data.wells import Well
from wellpilot.live.journal.amending import Note, PlanChange, PlateOut, amend
from wellpilot.live.journal.record import Record
from wellpilot.live.preflight.checklist import earlier_light
from wellpilot.microscope.protocol import WellError

pytestmark = pytest.mark.usefixtures("undrawn")


def rounds_of(run):
    return events(run, "scan")[2:]


def sending(control, look, *amendments):
    return before_look(
        look, lambda: [control.send(amendment) for amendment in amendments]
    )


def acquire(sections, run, look, *amendments):
    control = wellpilot.RunControl()
    progress = sending(control, look, *amendments)
    return wellpilot.acquire(sections, run, control=control, progress=progress)


@pytest.mark.parametrize("policy", ["adaptive", "whittle"])
def test_a_new_plan_holds_from_the_next_round(hardware, run, policy):
    sections = experiment(schedule={"policy": policy})
    frames = note_frames(hardware(sections))
    change = {"wells": "A1, B2:B4", "rounds": 8, "interval": "1 h", "max_gap": "2 h"}
    assert acquire(sections, run, 14, PlanChange(change)).ending == "finished"
    rounds = rounds_of(run)
    assert np.diff([r["start"] for r in rounds]).tolist() == [0.5, *[1] * 6]
    for two in pairwise(rounds[2:-1]):
        assert {*two[0]["wells"], *two[1]["wells"]} == {"A01", "B02", "B03", "B04"}
    assert decide_again(run) == [r["wells"] for r in rounds]
    assert check_filing(wellpilot.open_plate(run), frames) == 12 + 16
    assert len(pd.read_csv(run / "decisions.csv")) == 16
    yaozarrs.validate_zarr_store(run / "images.ome.zarr")


def test_a_finished_run_gets_more_rounds(run):
    sections = experiment(schedule={"rounds": 1})
    wellpilot.acquire(sections, run)
    amend(run, PlanChange({"rounds": 3, "wells_per_round": 3}))
    amend(run, Note("=1+1 <b>"))
    # The file from before the change does not undo it.
    assert wellpilot.acquire(sections, run, resume=True).ending == "finished"
    assert [len(r["wells"]) for r in rounds_of(run)] == [2, 3, 3]
    assert decide_again(run) == [r["wells"] for r in rounds_of(run)]
    assert Record.open(run).notes[1][1] == "=1+1 <b>"


def test_a_plan_that_cannot_hold_changes_nothing(run):
    stopped_at(16, experiment(), run)
    journal = (run / "journal.jsonl").read_bytes()
    for change, words in (
        ({"rounds": 1}, "has begun 3 rounds"),
        ({"policy": "ucb"}, "cannot change"),
        ({"wells": "B2"}, "range 1 to 1"),
        ({"wells": "Z1"}, "not on a 96-well plate"),
        ({"max_looks": 2}, "light budget allows 2"),
        ({"max_gap": "30 min"}, "longest gap cannot"),
    ):
        with pytest.raises(wellpilot.WellpilotError, match=words):
            amend(run, PlanChange(change))
    assert (run / "journal.jsonl").read_bytes() == journal
    control = wellpilot.RunControl()
    control.send(PlanChange({"rounds": 1}))
    wellpilot.acquire(experiment(), run, resume=True, control=control)
    assert "has begun 3 rounds" in events(run, "alert")[0]["text"]
    assert len(rounds_of(run)) == 6


class Attentive(wellpilot.RunControl):
    """A user who does the next of these things whenever the run pauses."""

    def __init__(self, *answers):
        super().__init__()
        self.answers, self.stopping.wait = list(answers), self.answer

    def answer(self, _):
        if self.paused:
            self.answers.pop(0)(self)


def test_a_turned_turret_spoils_no_count(hardware, run):
    device = hardware(experiment())
    usual = device.magnification

    def turn_back(control):
        device.magnification = usual
        control.resume()

    control = Attentive(wellpilot.RunControl.resume, turn_back)
    turning = before_look(13, lambda: setattr(device, "magnification", 4))
    wellpilot.acquire(experiment(), run, control=control, progress=turning)
    assert not control.answers
    assert [f"{usual}x" in e["text"] for e in events(run, "alert")] == [True, True]
    failed = pd.read_csv(run / "counts.csv").dropna(subset="error")
    assert failed.error.tolist() == ["the objective was changed"]
    assert failed["count"].isna().all()


@pytest.mark.parametrize("error", [WellError, OSError])
@pytest.mark.parametrize("bad_row", [0, 3])
def test_eight_bad_wells_do_not_cost_the_good_ones(hardware, run, error, bad_row):
    sections = experiment(
        plate={"wells": "A1:D8"},
        microscope={"focus": "hardware", "size": 48},
        schedule={"calibration_scans": 1, "rounds": 1},
    )
    device = hardware(sections)

    def autofocus():
        if round(device.placement.grid_at(*device.position()[:2])[1]) == bad_row:
            raise error("no lock")

    device.autofocus = autofocus
    assert wellpilot.acquire(sections, run).ending == "finished"
    assert wellpilot.open_plate(run).present[:, 0, 0].sum() == 24
    assert not events(run, "pause")
    row = "ABCD"[bad_row]
    assert re.match(
        f"{row}0.:{row}08 could not be imaged", events(run, "alert")[0]["text"]
    )


def test_the_plate_is_taken_out_and_comes_back_turned(hardware, run):
    sections = experiment(
        plate={"wells": "D5:E8"},
        microscope={"size": 192},
        schedule={"rounds": 2, "calibration_scans": 4},
    )
    device, heights = hardware(sections), []
    frames, placement = note_frames(device), device.placement

    def turn(control):
        heights.append(device.position()[2])
        device.clock.wait(device.clock.now() + 0.25, control.stopping)
        far_corner = placement.stage_at(Well(7, 11))
        device.placement = replace(
            placement, steps=-placement.steps, origin=np.array(far_corner)
        )
        control.resume()

    def turn_back(control):
        assert control.status.misplaced
        device.placement = placement
        control.resume()

    control = Attentive(turn, turn_back)
    progress = sending(control, 33, PlateOut("drug added", time_zero=True))
    wellpilot.acquire(sections, run, control=control, progress=progress)
    assert heights[0] < placement.focus_at(*placement.stage_at(Well(3, 3))) - 0.5
    assert [e["outcome"] for e in events(run, "place")] == ["different", "same"]
    assert check_filing(wellpilot.open_plate(run), frames) == 36
    record = Record.open(run)
    assert record.notes == [(pytest.approx(2.25, abs=0.02), "drug added")]
    assert record.time_zero == record.notes[0][0]


def test_a_pause_after_failures_does_not_end_with_the_plate_out(hardware, run):
    device, looks_when_out = hardware(experiment()), []

    def mend(control):
        looks_when_out.append(len(events(run, "look")))
        del device.snap
        control.resume_anyway()

    control = Attentive(mend)

    def fail():
        if len(events(run, "look")) == 14 and not control.amendments:
            control.send(PlateOut(""))
        raise OSError("no camera")

    breaking = before_look(12, lambda: setattr(device, "snap", fail))
    wellpilot.acquire(experiment(), run, control=control, progress=breaking)
    assert looks_when_out == [15]


def test_the_check_and_scouting_come_first_and_their_light_counts(hardware, run):
    sections = experiment(
        plate={"wells": "B2:B3", "scout": 3},
        microscope={"size": 160},
        schedule={"rounds": 1},
        safety={"preflight": True},
    )
    device = hardware(sections)
    device.snap = lambda: np.full((160, 160), 65535, np.uint16)
    with pytest.raises(wellpilot.WellpilotError, match="the run has not begun"):
        wellpilot.acquire(sections, run)
    del device.snap
    spoilt, frames = sum(earlier_light(run).values()), note_frames(device)
    stopped_at(1, sections, run)
    assert wellpilot.acquire(sections, run, resume=True).ending == "finished"
    record = Record.open(run)
    assert record.light.sum() == spoilt + 100 * len(frames)
    assert set(record.experiment.positions) == {"B02", "B03"}
    assert (run / "check.html").is_file()


def test_wells_may_differ_in_their_fields(run):
    sections = experiment(plate={"fields": 2}, positions={"b2": [[0.5, -1]]})
    wellpilot.acquire(sections, run)
    counts = pd.read_csv(run / "counts.csv")
    assert set(counts.field[counts.well == "B02"]) == {0}
    assert counts.error.isna().all()
    assert events(run, "exposure")[0]["at"][:2] == pytest.approx([23.5, 19])


@pytest.mark.parametrize(
    ("schedule", "words"),
    [
        ({"rounds": 2}, "at least 2 of 6 wells will not"),
        ({}, "may never be imaged again"),
        ({"survey": 0.5}, None),
        ({"max_gap": "2 h"}, None),
        ({"policy": "round-robin"}, None),
    ],
)
def test_wells_that_could_go_unseen_are_warned_of(schedule, words):
    said = wellpilot.dry_run(experiment(schedule=schedule))
    assert words in said if words else "Warning" not in said


def test_kills_faults_and_new_plans_lose_and_misfile_nothing(tmp_path):
    images, plans = check_chaos(tmp_path, kills=3)
    assert images > 30
    assert plans > 1
