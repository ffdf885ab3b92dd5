"""Micro-Manager's focus: a Nikon Ti2's Perfect Focus, and presets that hold a z."""

import pytest
from core_bench import blank_core, connected, demo, fake_time, preset  # noqa: F401

from core_rig import add_perfect_focus
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.protocol import Channel, DeviceError, WellError
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.simulate.camera import RED

# ruff: noqa: F811

H1 = 14, 74
H1_UM, A1_UM = 1179, 1200
"""The simulated plate falls by 3 µm a row."""


@pytest.fixture
def ti2(fake_time):
    core = blank_core()
    return connected(core), add_perfect_focus(core, fake_time.monotonic), core


def test_a_held_focus_is_never_written_and_is_waited_for(ti2, fake_time):
    microscope, pfs, core = ti2
    microscope.lock_focus()
    microscope.position()
    microscope.move(*H1, 1.2)
    microscope.lock_focus()
    assert pfs.true_z() == pytest.approx(H1_UM)
    assert 1000 * microscope.position()[2] == pytest.approx(H1_UM)
    assert microscope.holds_focus() and not core.parts["Z"].written
    locked = fake_time.seconds
    microscope.move(*H1, None)  # as for the field's next channel
    microscope.lock_focus()
    assert fake_time.seconds == locked
    microscope.release_focus()
    microscope.move(*H1, 0.5)
    assert pfs.true_z() == 500


@pytest.mark.parametrize("held", [False, True])
def test_autofocus_ends_with_a_fresh_z_and_the_hold_as_it_was(ti2, held):
    microscope, pfs, _ = ti2
    pfs.enable(held)
    microscope.move(*H1, None)
    microscope.autofocus()
    assert 1000 * microscope.position()[2] == pytest.approx(H1_UM)
    assert pfs.on == held


@pytest.mark.parametrize("call", ["lock_focus", "autofocus"])
def test_a_well_without_a_lock_is_no_dead_device(ti2, call):
    microscope, pfs, _ = ti2
    pfs.finds_glass = lambda: False
    with pytest.raises(WellError, match="'PFS' found no"):
        getattr(microscope, call)()

    def die():
        pfs.dead = True

    pfs.finds_glass = die
    with pytest.raises(DeviceError, match=r"'PFS'.*Unknown error") as caught:
        getattr(microscope, call)()
    assert not isinstance(caught.value, WellError)


def test_the_offset_goes_to_its_stage_and_the_focus_follows(ti2):
    microscope, pfs, core = ti2
    microscope.lock_focus()
    assert microscope.focus_offset() == 100
    microscope.set_focus_offset(300)
    assert pfs.true_z() == pytest.approx(A1_UM + 20)
    preset(core, RED, ("PFSOffset", "Position", 50.0), ("Z", "Position", 9000.0))
    microscope.set_channel(RED, 10)
    assert pfs.true_z() == pytest.approx(A1_UM - 5)
    assert pfs.on


def test_an_offset_that_is_ignored_is_an_error(ti2):
    microscope, _, core = ti2
    core.unloadDevice("PFSOffset")
    microscope.connect()
    with pytest.raises(DeviceError, match="'PFS' has the offset 0, not 7"):
        microscope.set_focus_offset(7)


def test_the_demos_own_offset_and_direction(demo):
    microscope = connected(demo)
    microscope.lock_focus()
    microscope.set_focus_offset(7)
    assert demo.isContinuousFocusEnabled() and demo.getAutoFocusOffset() == 7
    # The core's 1 means that a greater z is nearer to the sample.
    for direction, sign in ((0, None), (1, -1), (-1, 1)):
        demo.setFocusDirection("Z", direction)
        assert microscope.retreat_sign() == sign


@pytest.mark.parametrize("key", ["Position", "Height"])
def test_a_presets_z_never_moves_the_objective(key):
    core = blank_core()
    preset(core, RED, ("Z", key, 9000.0))
    microscope = connected(core)
    microscope.set_channel(RED, 10)
    assert microscope.channel() == (RED, 10)
    assert not core.parts["Z"].written
    assert f"sets {key} of 'Z', which is left out" in microscope.remarks([RED])[0]


def test_a_focus_that_a_wheel_has_moved_is_brought_back():
    core = blank_core()
    microscope, wheel = connected(core), core.parts["Wheel"]
    turn = wheel.set_state
    wheel.set_state = lambda state: (turn(state), wheel.hardware.move(14, 11, 1.1))
    microscope.set_channel(RED, 10)
    assert microscope.position()[2] == pytest.approx(1.2)


def test_the_guard_images_in_focus_after_a_well_without_a_lock(ti2):
    microscope, pfs, core = ti2
    settings = MicroscopeSettings(kind="micro-manager", focus="continuous", retries=0)
    plate, channel, heights = pfs.hardware.placement, Channel(RED, 10), []
    pfs.finds_glass = lambda: pfs.hardware.position()[1] != 20
    core.is_lit = lambda: heights.append(pfs.true_z())
    pfs.enable(True)
    with Guard(microscope, settings) as guard:
        with pytest.raises(WellError, match="'PFS' found no lock"):
            guard.go((14, 20, 1.197), plate)
        target = guard.go((*H1, H1_UM / 1000), plate)
        guard.prepare(channel)
        guard.expose(target, channel, lambda: None)
    assert heights == pytest.approx([H1_UM])
    assert pfs.on and not core.parts["Z"].written
