"""What real instruments do, on the simulator and behind each back end."""

import math
from threading import Thread, current_thread
from types import SimpleNamespace

import numpy as np
import pytest

from rigs import experiment
from wellpilot.base.errors import WellpilotError
from wellpilot.data.wells import parse_well
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup.connection import Connection
from wellpilot.live.setup.imaging import BadWell, Imager
from wellpilot.live.setup.plan import Setup
from wellpilot.microscope import calls, registry
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.motion import LargeJump, drawn_back
from wellpilot.microscope.placement import Placement, check_calibration
from wellpilot.microscope.protocol import Channel
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.simulate.camera import GREEN, OFFSET, RED

KINDS = pytest.mark.parametrize("kind", ["simulated", "micro-manager", "squid"])
A1, A2, B2, H12 = map(parse_well, ("A1", "A2", "B2", "H12"))
CORNERS = {"A1": [14, 11, 1.2], "A12": [113, 11, 1.222], "H1": [14, 74, 1.179]}
FOCUS = {A1: 1.2, A2: 1.202, B2: 1.199, H12: 1.201}
"""Of the simulated plate, which rises by 2 µm a column and falls by 3 µm a row."""
PLAIN = (Channel(RED, 100),)


def placed(calibration):
    return Placement.fitted(96, {parse_well(w): at for w, at in calibration.items()})


def planned(**microscope):
    return Experiment.parse(
        experiment(plate={"wells": "A1:H12"}, microscope=microscope)
    )


@pytest.fixture
def studio(make_rig, monkeypatch):
    """A rig whose guard waits on the simulator's clock, with moves and shots noted."""

    def make(kind="simulated"):
        rig = make_rig(kind)
        hardware, rig.moves, rig.shots, rig.spent = rig.hardware, [], [], []
        monkeypatch.setattr(calls, "RealClock", lambda: hardware.clock)
        move, render = hardware.move, hardware._render
        hardware.move = lambda *to: (rig.moves.append(to), move(*to))[1]
        hardware._render = lambda: (rig.shots.append(hardware._passing()), render())[1]

        def start(channels=PLAIN, calibration=CORNERS, **settings):
            wishes = planned(**rig.settings | {"retries": 3} | settings)
            device = registry.make_microscope(wishes.microscope, 96, rig.core)
            guard = Guard(device, wishes.microscope).__enter__()
            setup = Setup(wishes, channels, placed(calibration))
            camera = Imager(guard, setup)

            def look(well):
                return next(camera.fields(well, lambda *spent: rig.spent.append(spent)))

            started.append(guard)
            return SimpleNamespace(
                guard=guard, camera=camera, look=look, placement=setup.placement
            )

        rig.start = start
        return rig

    started = []
    yield make
    for guard in started:
        guard.close()


def check(calibration, used="H12", **settings):
    landmarks = {parse_well(well): at for well, at in calibration.items()}
    check_calibration(
        96, landmarks, [A1, parse_well(used)], MicroscopeSettings(**settings)
    )


def at(*names, z=(1.2,)):
    wells = map(parse_well, names)
    return {str(w): [9 * w.column, 9 * w.row, *z] for w in wells}


@pytest.mark.parametrize("typo", [10, 0.1])
@pytest.mark.parametrize("more", [{}, {"H12": [113, 74, 1.201]}])
@pytest.mark.parametrize("well", CORNERS)
def test_a_slipped_decimal_point_is_refused_and_its_well_named(well, more, typo):
    check(CORNERS | more)
    x, y, z = CORNERS[well]
    with pytest.raises(WellpilotError, match=f"{typo * z:g} mm at {parse_well(well)}"):
        check(CORNERS | more | {well: [x, y, typo * z]})


def test_a_well_off_the_plane_is_refused_but_a_bowed_plate_is_not():
    corners = at("A1", "A12", "H1", "H12")
    check(corners | at("D6", z=[1.28]))
    with pytest.raises(WellpilotError, match=r"misses a flat .* 1\.5 mm at D06"):
        check(corners | at("D6", z=[1.5]))


def test_wells_too_close_together_serve_only_their_neighbours():
    check(at("A1", "A2", "B1"), used="C3")
    with pytest.raises(WellpilotError, match="sure of the place of H12"):
        check(at("A1", "A2", "B1", z=()))
    check(at("A1", "A12", "B1", z=()))
    # H12 = A12 + 7 B1 - 7 A1, and the root of 1 + 49 + 49 is about 10.
    with pytest.raises(WellpilotError, match=r"focus of H12.* 10 times"):
        check(at("A1", "A12", "B1"))
    check(at("A1", "A12", "B1"), focus="hardware", focus_range=60)


def test_the_limits_of_z_must_leave_room_to_focus():
    check(CORNERS, z_min=1.19, z_max=1.21)
    with pytest.raises(WellpilotError, match=r"H12 may take z to 1\.241 .* z_max"):
        check(CORNERS, z_max=1.21, focus="software")
    with pytest.raises(WellpilotError, match="z_min must be below"):
        MicroscopeSettings.parse({"z_min": 2, "z_max": 1})


@pytest.mark.parametrize(
    ("z", "sign", "limits", "height"),
    [
        (5, -1, {}, 3),
        (5, 1, {}, 7),
        (5, 1, {"z_max": 6}, 5.9),
        (1, -1, {}, 0.19),
        (-1, 1, {}, -0.19),
        (1, -1, {"z_min": -5}, -1),
        (0.05, -1, {}, None),
    ],
)
def test_the_objective_is_drawn_back_within_its_travel(z, sign, limits, height):
    flat = placed(at("A1", "A12", "H1", z=[z]))
    found = drawn_back(flat, sign, 2, MicroscopeSettings(**limits))
    assert found == (height and pytest.approx(height))


@KINDS
def test_a_large_first_jump_needs_confirming(studio, kind):
    rig, high = studio(kind), {w: [x, y, z + 1] for w, (x, y, z) in CORNERS.items()}
    run = rig.start(calibration=high)
    with pytest.raises(LargeJump):
        run.guard.check_first_jump(run.placement)
    with pytest.raises(LargeJump, match=r"by 1\.00 mm, from 1\.200 to 2\.200") as jump:
        run.look(A1)
    assert not rig.moves
    rig.start(calibration=high, confirm_jump=jump.value.distance).look(A1)
    assert rig.shots[0][2] == pytest.approx(2.2, abs=0.001)


@KINDS
def test_the_objective_is_out_of_the_way_on_long_moves_only(studio, kind):
    rig, heights = studio(kind), []
    if rig.core:
        rig.core.setFocusDirection("Z", 1)  # towards the sample
    hardware, move = rig.hardware, rig.hardware.move

    def noting(x, y, z):
        if math.dist((x, y), hardware._position[:2]) > 1:
            heights.append(max(hardware._position[2], z or 0))
        move(x, y, z)

    hardware.move = noting
    run = rig.start(retreat=0.5)
    run.look(A2)
    assert min(heights) > 1.19
    heights.clear()
    run.look(H12)
    assert max(heights) == pytest.approx(1.1765 - 0.5, abs=0.001)  # the lowest corner
    assert rig.shots[-1] == pytest.approx((113, 74, FOCUS[H12]), abs=0.001)


@pytest.mark.parametrize("focus", ["plane", "continuous"])
@pytest.mark.parametrize("crashes", [False, True])
def test_it_comes_back_from_parking(studio, focus, crashes):
    rig = studio()
    run = rig.start(focus=focus)
    run.look(A1)
    assert run.guard.park(run.placement)
    assert 0.1 < rig.hardware.position()[2] < 0.25
    rig.moves.clear()
    (rig.start(focus=focus) if crashes else run).look(H12)
    assert rig.moves[0][2] is None
    assert rig.shots[-1] == pytest.approx((113, 74, FOCUS[H12]))
    assert rig.hardware.holding is (focus == "continuous")


def test_parking_does_not_hide_a_wrong_new_calibration(studio):
    rig = studio()
    run = rig.start()
    run.look(A1), run.guard.park(run.placement)
    wrong = placed({w: [x, y, z + 0.5] for w, (x, y, z) in CORNERS.items()})
    with pytest.raises(LargeJump, match=r"by 0\.50 mm"):
        run.guard.check_first_jump(wrong)
    with pytest.raises(LargeJump):
        rig.start().guard.check_first_jump(wrong)


def test_a_continuous_focus_is_left_to_work_and_keeps_its_offset(studio):
    rig = studio()
    hardware = rig.hardware
    hardware.holding, hardware.offset, hardware.sag = True, 16, {B2: 0.025}
    channels = Channel(RED, 100), Channel(GREEN, 100, z_offset=3)
    run = rig.start(channels, focus="continuous", retreat=0.5)
    assert run.guard.focus_offset() == 16
    run.look(B2)
    hardware.offset = 99  # someone brushes against the dial
    run.look(H12)
    run.guard.__exit__()
    # 16 units of offset are 2 µm.
    assert [z for *_, z in rig.shots] == pytest.approx([1.226, 1.229, 1.203, 1.206])
    assert {z for *_, z in rig.moves} == {None}
    assert (hardware.holding, hardware.offset) == (True, 16)
    hardware.focus_offset_per_um = lambda: None
    with pytest.raises(WellpilotError, match="not in µm"):
        rig.start(focus="continuous").guard.check_light(channels)


@pytest.mark.parametrize("focus", ["plane", "hardware", "software"])
def test_no_other_focus_switches_the_continuous_one_off(studio, focus):
    rig = studio()
    rig.hardware.holding = True
    run = rig.start(focus=focus)
    with pytest.raises(WellpilotError, match="Set focus to 'continuous'"):
        run.guard.check_first_jump(run.placement)
    assert "continuous focus is on" in run.look(B2)
    assert (rig.hardware.holding, rig.moves) == (True, [])


@pytest.mark.parametrize("focus", ["hardware", "continuous"])
def test_a_well_without_a_focus_is_soon_passed_over(studio, focus):
    rig = studio()
    rig.hardware.unfocusable = {A2}
    run = rig.start(focus=focus)
    assert isinstance(run.look(A2), BadWell)
    assert 3600 * rig.hardware.clock.now() < 2
    assert not rig.spent
    run.look(B2)
    assert rig.shots == [pytest.approx((23, 20, FOCUS[B2]))]


def test_the_autofocus_starts_from_the_last_focus_and_its_light_counts(studio):
    rig = studio()
    rig.hardware.capture, rig.hardware.focusing_ms = 0.02, lambda: 250
    run = rig.start(focus="hardware")
    for sag in (0.015, 0.03):
        rig.hardware.sag[B2] = sag
        run.look(B2)
        assert run.camera.focus == {B2: pytest.approx(sag)}
    assert [(field, c.ms) for field, c, _ in rig.spent] == [(None, 250), (0, 100)] * 2
    rig.hardware.sag[B2] = 0.045  # within its capture, but not within the focus range
    assert run.look(B2) == "the autofocus ended 45 µm off"


@KINDS
@pytest.mark.parametrize("has_plane", [True, False])
def test_each_channel_has_its_own_height(studio, kind, has_plane):
    rig, channels = studio(kind), (Channel(RED, 100), Channel(GREEN, 100, z_offset=60))
    calibration = {well: at[: 2 + has_plane] for well, at in CORNERS.items()}
    run = rig.start(channels, calibration)
    run.look(A1), run.look(A1), run.guard.__exit__()
    assert [z for *_, z in rig.shots] == pytest.approx([1.2, 1.26] * 2, abs=0.001)
    assert rig.hardware.position()[2] == pytest.approx(1.2, abs=0.001)
    assert "may not go to 1.260" in rig.start(channels, z_max=1.25).look(A1)


def test_a_channel_is_dimmed_and_a_dark_image_costs_no_light(studio):
    rig = studio()
    run = rig.start((Channel(RED, 100), Channel(RED, 100, intensity=25)))
    full, dimmed = (image.mean() - OFFSET for image in run.look(B2))
    assert dimmed / full == pytest.approx(0.25, abs=0.02)
    assert run.camera.dark(B2, (0, 0), *PLAIN).mean() == pytest.approx(OFFSET, abs=1)
    assert len(rig.shots) == 2


@KINDS
def test_a_stage_that_says_too_soon_that_it_is_there_is_waited_for(studio, kind):
    rig = studio(kind)
    rig.hardware.late_seconds = 3
    plane_less = {well: at[:2] for well, at in CORNERS.items()}
    rig.start(PLAIN * 2, plane_less, retries=0, settle=60).look(B2)
    assert rig.shots == [pytest.approx((23, 20, 1.2), abs=0.001)] * 2
    assert 3 + 60 < 3600 * rig.hardware.clock.now() < 2 * 60


@KINDS
@pytest.mark.parametrize("when", ["before the look", "in the exposure"])
def test_an_outage_of_two_seconds_costs_no_look(studio, kind, when):
    rig = studio(kind)
    run, render = rig.start(), rig.hardware._render
    if when == "before the look":
        rig.hardware.drop_out(2)
    else:
        rig.hardware._render = lambda: (rig.hardware.drop_out(2), render())[1]
    assert run.look(B2)[0].shape == (96, 96)
    assert len(rig.spent) == 1
    assert not rig.is_lit()


@KINDS
def test_a_frozen_camera_is_noticed_with_one_field_and_one_channel(studio, kind):
    rig = studio(kind)
    run = rig.start()
    run.look(B2)
    rig.hardware.frozen = True
    rig.hardware._spend(60)
    assert run.look(B2) == "the camera gave an earlier image again"


def test_one_thread_makes_every_call_from_the_bench_to_the_end_of_the_run():
    threads, bench = {}, Connection(wishes := planned())
    for name in ("connect", "position", "move", "snap", "light_off", "close"):

        def noted(*arguments, name=name, call=getattr(bench.device, name)):  # noqa: B008
            threads.setdefault(current_thread(), set()).add(name)
            return call(*arguments)

        setattr(bench.device, name, noted)
    bench.connect()
    (task := Thread(target=bench.snap, args=(wishes, B2))).start()
    task.join()
    with Guard(bench.device, wishes.microscope, keep_open=True) as guard:
        guard.position()
    bench.close()
    ((owner, names),) = threads.items()
    assert len(names) == 6
    owner.join(60)
    assert not owner.is_alive()


def test_calibrating_leaves_a_live_view_lit_but_imaging_does_not():
    bench = Connection(wishes := planned())
    bench.device.live = bench.device.lit = True
    bench.connect()
    assert bench.position_of(B2) == pytest.approx((23, 20, FOCUS[B2]))
    bench.jog(wishes, x=0.1)
    assert (bench.device.live, bench.device.lit) == (True, True)
    assert bench.optics == ("10x", 1, (96, 96))
    bench.snap(wishes, None)
    assert (bench.device.live, bench.device.lit) == (False, False)


def test_our_own_live_view_lets_the_stage_be_jogged_and_ends_by_itself():
    bench, frames, places = Connection(wishes := planned()), [], []

    def show(image):
        frames.append(image)
        places.append(bench.jog(wishes, x=0.5, z=-0.01))
        if len(frames) == 2:
            bench.end_view()

    bench.view(wishes, Channel("561", 20), show, seconds=3600)
    assert places[1:] == [pytest.approx((15, 11, 1.18))]
    assert not np.array_equal(*frames)
    bench.view(wishes, Channel("561", 20), frames.append, seconds=0)
    assert (len(frames), bench.device.lit) == (3, False)


def test_jogs_are_small_and_stay_within_limits():
    bench = Connection(wishes := planned())
    for step, words in (({"z": 0.06}, "at most"), ({"x": -5}, "leave the plate")):
        with pytest.raises(WellpilotError, match=words):
            bench.jog(wishes, **step)
    with pytest.raises(WellpilotError, match=r"outside 0\.700 to 1\.700"):
        for _ in range(20):
            bench.jog(wishes, z=0.045)
    assert bench.device.position() == pytest.approx((14, 11, 1.695))
    assert bench.jog(planned(z_max=1.3), z=-0.045)[2] == pytest.approx(1.65)
    bench.device.holding = True
    with pytest.raises(WellpilotError, match="switch the continuous focus off"):
        bench.jog(wishes, z=-0.01)
