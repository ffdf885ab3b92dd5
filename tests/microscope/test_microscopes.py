"""One contract for all microscopes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from installing import install

import wellpilot
from rigs import (
    check_filing,
    experiment,
)
from wellpilot.data.wells import Well
from wellpilot.live.setup.fields.layout import field_offsets
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Channel, DeviceError
from wellpilot.simulate.camera import GREEN, RED

LYING = [(0, False), (4, True), (90, False), (-170, True)]


KINDS = pytest.mark.parametrize("kind", ["simulated", "micro-manager", "squid"])


def target_of(rig, well):
    x, y = rig.hardware.placement.stage_at(well)
    return x, y, rig.hardware.placement.focus_at(x, y)


@KINDS
@pytest.mark.parametrize(("rotation", "mirrored"), LYING)
def test_a_run_files_each_image_under_its_well(
    make_rig, tmp_path, kind, rotation, mirrored
):
    rig = make_rig(kind, rotation, mirrored)
    wells = Well(1, 1), Well(2, 9), Well(6, 4)
    sections = experiment(
        plate={"fields": 2},
        microscope=rig.settings,
        schedule={"interval": "10 ms", "rounds": 2, "calibration_scans": 1},
        channels={"561": "100 ms", "488": "100 ms"},
        calibration={str(well): target_of(rig, well) for well in wells},
    )
    wellpilot.acquire(sections, tmp_path / "run", core=rig.core)
    assert (
        check_filing(wellpilot.open_plate(tmp_path / "run"), rig.frames)
        == (6 + 4) * 2 * 2
    )
    assert not rig.is_lit()
    assert not list(tmp_path.glob("*.tiff"))


@KINDS
def test_the_light_is_off_on_connecting_and_after_an_error(make_rig, kind):
    rig = make_rig(kind)
    rig.switch_on()
    with pytest.raises(KeyboardInterrupt), rig.guard() as guard:
        assert not rig.is_lit()
        guard.prepare(Channel(GREEN, 20))
        rig.switch_on()
        raise KeyboardInterrupt
    assert not rig.is_lit()


@KINDS
def test_silent_failures_are_caught_before_the_exposure(make_rig, kind):
    rig, exposed = make_rig(kind), []
    with rig.guard() as guard:
        assert RED in guard.channels()
        with pytest.raises(DeviceError):
            guard.prepare(Channel("no such light", 10))
        with pytest.raises(DeviceError, match="would leave the plate"):
            guard.go((500, 20, None), rig.hardware.placement)
        rig.hardware.move = rig.hardware.set_channel = lambda *_: None
        with pytest.raises(DeviceError, match="channel"):
            guard.prepare(Channel(GREEN, 33))
        with pytest.raises(DeviceError, match=r"the (stage|focus) is at"):
            guard.go(target_of(rig, Well(3, 3)), rig.hardware.placement)
        with pytest.raises(DeviceError, match="the stage is at"):
            guard.expose(
                target_of(rig, Well(3, 3)), Channel(RED, 10), lambda: exposed.append(1)
            )
    assert not exposed


@KINDS
def test_an_old_or_lost_frame_is_no_image(make_rig, kind):
    rig, channel = make_rig(kind), Channel(RED, 100)

    def image(well):
        guard.go(target_of(rig, well), rig.hardware.placement)
        return guard.expose(target_of(rig, well), channel, lambda: None)

    with rig.guard() as guard:
        guard.prepare(channel)
        first = image(Well(0, 1)).copy()
        rig.hardware.snap = lambda: first
        with pytest.raises(DeviceError, match="an earlier image"):
            image(Well(0, 2))
        rig.hardware.snap = lambda: 1 / 0
        with pytest.raises(DeviceError):
            image(Well(0, 3))
        assert not rig.is_lit()


def test_a_real_stage_is_not_driven_to_guessed_places():
    with pytest.raises(wellpilot.WellpilotError, match="not calibrated"):
        wellpilot.dry_run(
            experiment(microscope={"kind": "micro-manager", "config": "a.cfg"})
        )


def test_another_package_adds_a_microscope(tmp_path, monkeypatch):
    simulated = "wellpilot.microscope.simulated:Simulated"
    install(tmp_path, monkeypatch, "acme-stage", microscopes={"acme": simulated})
    places = {"A1": [14, 11], "A12": [113, 11], "H1": [14, 74]}
    wellpilot.acquire(
        experiment(microscope={"kind": "acme"}, calibration=places), tmp_path / "run"
    )
    assert len(pd.read_csv(tmp_path / "run/decisions.csv")) == 12
    with pytest.raises(wellpilot.WellpilotError, match="Did you mean 'acme'"):
        wellpilot.dry_run(experiment(microscope={"kind": "acm"}))


@given(
    st.floats(-180, 180),
    st.booleans(),
    st.permutations([(0, 0), (5, 2), (1, 9), (7, 11)]),
)
def test_any_three_wells_give_the_fourth(degrees, mirrored, wells):
    def stage(row, column):
        place = (
            9
            * complex(column, -row if mirrored else row)
            * np.exp(1j * np.radians(degrees))
        )
        return 30 + place.real, -5 + place.imag, 1 + 0.01 * row - 0.002 * column

    found = Placement.fitted(96, {Well(*well): stage(*well) for well in wells[:3]})
    place = found.stage_at(Well(*wells[3]))
    assert (*place, found.focus_at(*place)) == pytest.approx(stage(*wells[3]), abs=1e-6)
    assert (found.mirrored, found.residual) == (mirrored, pytest.approx(0, abs=1e-6))


def test_bad_calibrations_are_refused():
    def fitted(*third):
        return Placement.fitted(
            96, {Well(0, 0): (0, 0), Well(0, 11): (99, 0), third[0]: third[1]}
        )

    assert 0.05 < fitted(Well(7, 0), (0.3, 63)).residual < 0.3
    for third, words in (
        ((Well(0, 5), (45, 0)), "one line"),
        ((Well(7, 0), (0, 54)), "do not fit"),
    ):
        with pytest.raises(wellpilot.WellpilotError, match=words):
            fitted(*third)
    with pytest.raises(wellpilot.WellpilotError, match="do not fit in a well"):
        field_offsets(384, 9, 2)
