"""What is peculiar to Squid."""

import os
import socket
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

import wellpilot
from rigs import check_filing, experiment
from wellpilot.base.errors import Cancelled
from wellpilot.data.wells import Well
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.protocol import DeviceError, NoDarkImage, WellError
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.squid import Squid
from wellpilot.simulate.camera import CHANNELS, GREEN, OFFSET, RED

BRIGHT_FIELD = CHANNELS[0]


@pytest.fixture
def rig(make_rig):
    return make_rig("squid")


def settings_of(rig, **changes):
    return MicroscopeSettings.parse(rig.settings | {"retries": 0} | changes)


def at_well(rig, above=0.0, **changes):
    """A connected Squid over B2, `above` µm off the focus; and that focus."""
    squid = Squid(settings_of(rig, **changes), 96)
    squid.connect()
    x, y = rig.hardware.placement.stage_at(Well(1, 1))
    focus = float(rig.hardware.placement.focus_at(x, y))
    squid.move(float(x), float(y), focus + above / 1000)
    return squid, focus


def shows_cells(squid, name=RED):
    squid.set_channel(name, 100)
    return squid.snap().max() > OFFSET + 100


def test_an_acquisition_of_its_own_is_not_disturbed(rig):
    rig.server.acquiring = True
    with pytest.raises(DeviceError, match="acquisition of its own"):
        at_well(rig)


def test_live_view_stays_on_for_calibrating_and_is_refused_for_images(rig):
    rig.server.do_start_live()
    squid, focus = at_well(rig)
    assert squid.is_live()
    assert RED in squid.channels()
    assert squid.position()[2] == focus
    assert squid.optics().objective == rig.server.objective
    for step in (
        lambda: squid.check_light([RED]),
        lambda: squid.move(20, 20, None),  # from now on it is a run
        lambda: squid.set_channel(RED, 10),
        squid.autofocus,
    ):
        with pytest.raises(wellpilot.WellpilotError, match="Press Stop Live"):
            step()
    assert (rig.server.live, rig.server.lit) == (True, {BRIGHT_FIELD})
    rig.server.press_stop_live()
    assert shows_cells(squid)
    assert "stop_live" not in rig.server.commands


def test_a_stream_that_is_not_running_is_started_without_light(rig):
    squid, _ = at_well(rig)
    assert not rig.server.streaming
    assert shows_cells(squid)
    rig.server.do_stop_live()  # by some other program
    with pytest.raises(DeviceError, match=r"camera gave no image.*not streaming"):
        squid.snap()
    assert not rig.server.lit
    assert shows_cells(squid)
    assert rig.server.light_ms == {RED: 200}


def test_an_old_squid_takes_images_and_names_what_it_lacks(rig):
    rig.server.do_run_acquisition_from_yaml = None
    squid, _ = at_well(rig, focus="hardware")
    with pytest.raises(DeviceError, match="Press Start Live and Stop Live"):
        shows_cells(squid)
    rig.server.streaming = True
    assert shows_cells(squid)
    assert squid.optics() == (rig.server.objective, None, (96, 96))
    with pytest.raises(NoDarkImage):
        squid.snap_dark()
    with pytest.raises(DeviceError, match="Update it"):
        squid.autofocus()


def test_the_stage_comes_to_rest_before_an_image(rig, monkeypatch):
    clock = rig.server.clock
    monkeypatch.setattr(clock, "now", lambda: clock.skipped)
    squid, _ = at_well(rig)
    assert shows_cells(squid)
    assert not rig.server.shaken
    x, y, z = squid.position()
    for place, ms in (((x, y, z), 0), ((x + 9, y, z), 160), ((x, y + 9, z - 0.1), 340)):
        before = clock.now()
        squid.move(*place)
        assert 3_600_000 * (clock.now() - before) == pytest.approx(ms)


def test_sleeping_lasers_are_woken_together_and_without_light(rig):
    rig.server.lasers = {RED: None, GREEN: None}
    squid, _ = at_well(rig)
    squid.check_light([RED, GREEN])
    assert shows_cells(squid)
    assert not rig.server.is_asleep(GREEN)
    assert shows_cells(squid)
    assert rig.server.acquisitions == 2  # to read its settings, and to wake them
    rig.server.clock.skipped += 1
    assert shows_cells(squid)
    assert rig.server.light_ms == {RED: 300}


def test_a_laser_about_to_sleep_is_kept_awake(rig):
    rig.server.lasers = {RED: None}
    squid, _ = at_well(rig)
    assert shows_cells(squid)
    rig.server.clock.skipped += 28 / 60
    squid.set_channel(RED, 100)
    rig.server.clock.skipped += 3 / 60
    assert squid.snap().max() > OFFSET + 100


def test_lasers_are_not_woken_until_a_parked_objective_is_back(rig):
    rig.server.lasers, rig.server.first_z = {RED: None}, 1.2
    squid, focus = at_well(rig, -1000)
    squid.set_channel(RED, 100)
    assert not rig.server.heights
    squid.move(*squid.position()[:2], focus)
    assert shows_cells(squid)


def test_a_broken_laser_engine_is_named(rig):
    rig.server.lasers, rig.server.engine_works = {RED: None}, False
    with pytest.raises(DeviceError, match=r"not ready: Laser engine connection lost$"):
        shows_cells(at_well(rig)[0])


@pytest.mark.parametrize(
    ("laser", "options", "error_um", "light_ms"),
    [
        (True, None, 0.001, 0),
        (True, "contrast-autofocus", 0.8, 120),
        (False, None, 0.8, 120),
        (None, None, 0.8, 120),
    ],
)
def test_autofocus_leaves_the_stage_in_focus_and_no_files(
    rig, tmp_path, laser, options, error_um, light_ms
):
    rig.server.laser_focus, rig.server.first_z = laser, 0.9
    squid, focus = at_well(rig, 4, focus="hardware", options=options)
    place = squid.position()[:2]
    assert squid.focusing_ms() == light_ms
    squid.autofocus()
    assert squid.position() == pytest.approx((*place, focus), abs=error_um / 1000)
    assert rig.server.light_ms.total() == light_ms
    assert not list(tmp_path.iterdir())


def test_an_empty_well_keeps_its_height(rig):
    rig.server.has_cells = False
    squid, focus = at_well(rig, 3, focus="hardware")
    squid.autofocus()
    assert squid.position()[2] == pytest.approx(focus + 0.003)


def test_a_longer_search_is_counted_from_then_on(rig):
    rig.server.planes = 20
    squid, _ = at_well(rig, focus="hardware")
    squid.autofocus()
    assert squid.focusing_ms() == rig.server.light_ms.total() == 240


@pytest.mark.parametrize(
    ("squid_has", "above", "kind", "words"),
    [
        ({"laser_focus": True, "reflects": False}, 4, WellError, "no reflection"),
        ({}, 30, WellError, "the bottom of its range"),
        ({}, -30, WellError, "the top of its range"),
        ({"logs": False}, 4, DeviceError, "keeps no log"),
        ({"fluidics": True}, 4, DeviceError, "without the fluidics"),
    ],
)
def test_a_failed_autofocus_tells_the_well_from_the_microscope(
    rig, tmp_path, squid_has, above, kind, words
):
    vars(rig.server).update(squid_has)
    squid, focus = at_well(rig, above, focus="hardware")
    with pytest.raises(DeviceError, match=words) as caught:
        squid.autofocus()
    assert caught.type is kind
    assert squid.position()[2] == pytest.approx(focus + above / 1000)
    assert not list(tmp_path.iterdir())


def test_the_laser_can_be_insisted_on(rig):
    rig.server.laser_focus = False
    with pytest.raises(DeviceError, match="Set Reference"):
        at_well(rig, focus="hardware", options="laser-autofocus")[0].autofocus()
    with pytest.raises(wellpilot.WellpilotError, match="does not take the options"):
        at_well(rig, options="lazer")


def test_the_height_of_an_earlier_acquisition_is_not_driven_to(rig):
    squid, focus = at_well(rig, focus="hardware")
    squid.autofocus()
    rig.server.first_z, rig.server.experiment_id = 4.5, "the user's own"
    for step in (squid.autofocus, lambda: shows_cells(squid)):
        with pytest.raises(DeviceError, match=r"move the objective .* to 4\.500 mm"):
            step()
    assert shows_cells(at_well(rig, options="no-laser-engine")[0])
    assert max(rig.server.heights) == pytest.approx(focus)


@pytest.mark.parametrize(
    ("first_z", "limit"), [(1.3, {"z_max": 1.25}), (0.1, {"z_min": 1})]
)
def test_nor_is_a_height_outside_the_limits(rig, first_z, limit):
    rig.server.first_z = first_z
    with pytest.raises(DeviceError, match="height of an earlier acquisition"):
        at_well(rig, focus="hardware", **limit)[0].autofocus()
    assert not rig.server.heights


@contextmanager
def held_up(rig, tmp_path):
    rig.server.proceed.clear()
    yield
    assert rig.server.aborted
    assert not rig.server.acquiring
    assert not rig.server.light_ms
    assert not list(tmp_path.iterdir())


def test_a_time_out_aborts_the_autofocus(rig, tmp_path):
    squid, _ = at_well(rig, focus="hardware", timeout="200 ms")
    with held_up(rig, tmp_path), pytest.raises(DeviceError, match="was aborted"):
        squid.autofocus()


def test_stop_aborts_the_autofocus(rig, tmp_path):
    squid, focus = at_well(rig, focus="hardware")
    stop = threading.Event()
    threading.Thread(
        target=lambda: (rig.server.waiting.wait(), stop.set()), daemon=True
    ).start()
    guard = Guard(squid, settings_of(rig, focus="hardware"), stop)
    with held_up(rig, tmp_path):
        with pytest.raises(Cancelled), guard:
            guard.autofocus((*squid.position()[:2], focus))
        for _ in range(600):  # the call that was given up may still be tidying
            if not list(tmp_path.iterdir()):
                break
            time.sleep(0.1)


def test_only_old_folders_of_other_runs_are_swept(rig, tmp_path):
    for name in ("wellpilot-squid-old", "wellpilot-squid-new", "mine"):
        (tmp_path / name).mkdir()
        if name != "wellpilot-squid-new":
            os.utime(tmp_path / name, (1e9, 1e9))
    at_well(rig)[0].close()
    assert {path.name for path in tmp_path.iterdir()} == {"wellpilot-squid-new", "mine"}


@pytest.mark.parametrize(("ticked", "lift_mm"), [(True, 0.012), (False, 0)])
def test_z_offsets_apply_as_in_its_own_acquisitions(rig, ticked, lift_mm):
    rig.server.laser_focus, rig.server.applies_offsets = True, ticked
    rig.server.z_offsets, heights, snap = {GREEN: 12.0}, [], rig.hardware.snap
    rig.hardware.snap = lambda: (heights.append(rig.hardware.position()[2]), snap())[1]
    squid, focus = at_well(rig, focus="hardware")
    for name in (GREEN, RED):
        squid.set_channel(name, 100)
        squid.snap()
    assert heights == pytest.approx([focus + lift_mm, focus])


@pytest.mark.parametrize("keeps_changes", [False, True])
def test_dimming_and_dark_images_keep_the_exposure_and_are_undone(rig, keeps_changes):
    rig.server.keeps_changes = keeps_changes
    rig.server.stored[RED]["percent"] = 60.0
    squid, _ = at_well(rig)
    for percent, expected in ((25, 25), (None, 60), (40, 40)):
        squid.set_channel(RED, 80)
        if percent:
            squid.set_intensity(RED, percent)
        assert np.ptp(squid.snap_dark()) < 50
        assert squid.channel() == (RED, 80)
        assert rig.hardware.intensities[RED] == expected
    squid.close()
    assert rig.server.stored[RED]["percent"] == 60
    assert not rig.server.light_ms


def test_optics_follow_the_turret_and_cost_no_light(rig):
    squid, _ = at_well(rig)
    before = squid.optics()
    assert before == rig.hardware.optics()
    squid.set_channel(RED, 80)
    squid.set_intensity(RED, 30)
    rig.hardware.magnification *= 4
    assert squid.optics().pixel_um == pytest.approx(before.pixel_um / 4)
    assert (squid.channel(), rig.hardware.intensities[RED]) == ((RED, 80), 30)
    assert not rig.server.light_ms


def test_errors_name_their_cause(rig, tmp_path, monkeypatch):
    with pytest.raises(DeviceError, match="do not see the same files"):
        shows_cells(at_well(rig, server_folder=str(tmp_path / "elsewhere"))[0])
    rig.server.answer = lambda *_: object()
    with pytest.raises(DeviceError, match="Squid refused"):
        at_well(rig)

    def refuse(*_):
        raise ConnectionRefusedError("refused")

    monkeypatch.setattr(socket, "create_connection", refuse)
    with pytest.raises(DeviceError, match="--start-server"):
        at_well(rig)
    with pytest.raises(DeviceError, match=r"127\.0\.0\.1 only.*tunnel"):
        at_well(rig, host="scope.invalid")


def test_a_run_with_its_own_autofocus(rig, tmp_path, monkeypatch):
    monkeypatch.setattr("wellpilot.export.page.to_png", lambda _: b"")
    rig.server.laser_focus, rig.server.lasers = True, {RED: None}
    placement = rig.hardware.placement
    places = {w: placement.stage_at(w) for w in (Well(0, 0), Well(0, 11), Well(7, 0))}
    sections = experiment(
        plate={"wells": "B2:B3"},
        microscope=rig.settings | {"focus": "hardware"},
        schedule={"interval": "10 ms", "rounds": 1, "calibration_scans": 1},
        channels={RED: "100 ms"},
        calibration={
            str(well): (*place, placement.focus_at(*place) + 0.025)
            for well, place in places.items()
        },
    )
    rig.server.do_start_live()
    with pytest.raises(wellpilot.WellpilotError, match="Press Stop Live"):
        wellpilot.acquire(sections, tmp_path / "run")
    rig.server.press_stop_live()
    wellpilot.acquire(sections, tmp_path / "run")
    assert check_filing(wellpilot.open_plate(tmp_path / "run"), rig.frames) == 4
    x, y, z = rig.hardware.position()
    assert z == pytest.approx(placement.focus_at(x, y), abs=1e-4)
    assert (rig.server.shaken, rig.server.lit) == (0, set())
