"""The guard, over a device that fails, lies and hangs on cue. No real time counts."""

from collections import defaultdict
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import replace
from threading import Event, Timer, current_thread
from types import SimpleNamespace

import numpy as np
import pytest

from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.microscope import calls
from wellpilot.microscope.calls import DriverThread
from wellpilot.microscope.guard import ExposureError, Guard
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Channel, DeviceError, NoDarkImage, WellError
from wellpilot.microscope.settings import MicroscopeSettings

PLATE = replace(Placement.regular(96, (10, 10)), plane=np.array([0, 0, 2.0]))
HERE, THERE, RED = (10.0, 10.0, 2.0), (19.0, 10.0, 2.0), Channel("red", 100)
NOISE = np.random.default_rng(0).integers(9999, size=(20, 8, 8))


class Device:
    """Each call does the next of its `cues` in place of its work, if there is one."""

    def __init__(self):
        self.place, self.light_path, self.frames = HERE, RED, iter(NOISE)
        self.calls, self.cues, self.threads = [], defaultdict(list), []
        self.stuck, self.released, self.darkened = Event(), Event(), Event()

    def _do(self, name, work=lambda: None):
        self.calls.append(name)
        self.threads.append(current_thread())
        return (self.cues[name].pop(0) if self.cues[name] else work)()

    def hang(self):
        self.stuck.set()
        self.released.wait()

    def connect(self):
        self._do("connect")

    def channels(self):
        return self._do("channels", lambda: ["red"])

    def move(self, x, y, z):
        self._do("move", lambda: setattr(self, "place", (x, y, z or self.place[2])))

    def position(self):
        return self._do("position", lambda: self.place)

    def set_channel(self, name, ms):
        self._do("set_channel", lambda: setattr(self, "light_path", (name, ms)))

    def channel(self):
        return self._do("channel", lambda: self.light_path[:2])

    def autofocus(self):
        self._do("autofocus")

    def snap(self):
        return self._do("snap", lambda: next(self.frames))

    def light_off(self):
        self._do("light_off", self.darkened.set)

    def close(self):
        self._do("close")


def fail():
    raise OSError("no cable")


@pytest.fixture
def device():
    device = Device()
    yield device
    device.released.set()


@pytest.fixture(autouse=True)
def clock(device, monkeypatch):
    """Seconds pass only while the guard waits for a call that hangs."""
    clock, hung = SimpleNamespace(seconds=0.0, monotonic=lambda: clock.seconds), set()

    clock.pauses = []

    def pass_time(futures, seconds):
        if futures[0] not in hung and wait(futures, 0.001).not_done:
            if device.stuck.is_set():
                device.stuck.clear()
                hung.add(futures[0])
            elif hung and not device.released.is_set() and is_queued(futures[0]):
                hung.add(futures[0])
        elif not futures[0].done():
            clock.seconds += seconds

    def is_queued(future):
        """Behind the call that hangs, and not on a thread that is yet to start."""
        return future not in DriverThread.of(device)._beside

    class Sleepless:
        def now(self):
            return 0

        def wait(self, until, wake):
            clock.pauses.append(round(3600 * until, 3))

    monkeypatch.setattr(calls, "time", clock)
    monkeypatch.setattr(calls, "wait", pass_time)
    monkeypatch.setattr(calls, "RealClock", Sleepless)
    return clock


@pytest.fixture
def stop():
    return Event()


@pytest.fixture
def guard(device, stop):
    """With a time-out of 30 s, 2 retries, and 40 µm of focus range."""
    return Guard(device, MicroscopeSettings(retries=2), stop)


def expose(guard, target=HERE, channel=RED):
    guard.device.place, guard.device.light_path = target, channel
    return guard.expose(target, channel, lambda: guard.device.calls.append("on record"))


STEPS = {
    "connect": ("connecting failed (microscope)", Guard.__enter__),
    "channels": ("listing failed (channels)", Guard.channels),
    "position": ("reading the position failed (stage)", Guard.position),
    "move": ("moving failed (stage)", lambda guard: guard.go(THERE, PLATE)),
    "autofocus": ("focusing failed (autofocus)", lambda guard: guard.autofocus(HERE)),
    "set_channel": ("setting failed (channel 'red')", lambda guard: guard.prepare(RED)),
    "channel": ("reading failed (channel)", lambda guard: guard.prepare(RED)),
    "snap": ("exposing failed (camera)", expose),
}


@pytest.mark.parametrize("call", STEPS)
def test_a_failure_names_its_step_its_device_and_its_cause(guard, device, call):
    words, step = STEPS[call]
    device.cues[call] = [fail] * 9
    with pytest.raises(DeviceError) as failure:
        step(guard)
    assert str(failure.value) == f"{words}: no cable"
    is_retried = call in ("connect", "channels", "position", "autofocus")
    assert device.calls.count(call) == (3 if is_retried else 1)


def test_only_the_named_failure_is_retried(guard, device):
    device.cues["move"] = [fail]
    with pytest.raises(DeviceError):
        guard.retry(lambda: guard.go(THERE, PLATE), ExposureError)
    device.cues["snap"] = [fail, fail]
    assert (guard.retry(lambda: expose(guard), ExposureError) == NOISE[0]).all()


@pytest.mark.parametrize("keep_open", [False, True])
def test_the_light_is_switched_off_thrice_on_the_way_in_and_out(device, keep_open):
    with Guard(device, MicroscopeSettings(), keep_open=keep_open) as guard:
        assert device.calls == ["connect", *["light_off"] * 3]
        device.calls.clear()
    assert device.calls[:3] == ["light_off"] * 3
    assert device.calls[3:] == ([] if keep_open else ["close"])
    assert guard.light_confirmed_off


def test_a_device_that_does_not_connect_is_closed(guard, device):
    device.cues["connect"] = [fail] * 3
    with pytest.raises(DeviceError):
        guard.__enter__()
    assert device.calls == ["connect", "connect", "connect", "close"]


@pytest.mark.parametrize(("failures", "is_off"), [(0, True), (2, True), (3, False)])
def test_the_light_counts_as_off_only_if_confirmed(guard, device, failures, is_off):
    device.cues["light_off"] = [fail] * failures
    assert guard.light_off() is guard.light_confirmed_off is is_off
    assert len(device.calls) == min(failures + 1, 3)


def test_stop_ends_all_but_switching_off_and_closing(guard, device, stop):
    with guard:
        device.calls.clear()
        stop.set()
        with pytest.raises(Cancelled):
            guard.go(THERE, PLATE)
    assert device.calls == [*["light_off"] * 3, "close"]


def test_an_exposure_is_on_record_first_and_checked_on_both_sides(guard, device):
    assert (expose(guard) == NOISE[0]).all()
    assert device.calls[:4] == ["position", "on record", "snap", "light_off"]
    assert sorted(device.calls[4:]) == ["channel", "position"]


@pytest.mark.parametrize(
    ("call", "cues", "words"),
    [
        ("channel", [lambda: ("blue", 5)] * 3, "is 'blue' at 5 ms, not 'red' at 100"),
        (
            "position",
            [lambda: HERE, *[lambda: THERE] * 3],
            "is at 19.000, 10.000, 2.000 mm, not at 10.000, 10.000, 2.000 mm$",
        ),
        ("snap", [lambda: NOISE[:3]], r"no image, but data of shape \(3, 8, 8\)"),
        ("snap", [lambda: np.zeros((0, 8))], "no image"),
        ("snap", [lambda: np.full((8, 8), "x")], "no image"),
    ],
)
def test_a_doubtful_exposure_is_lost(guard, device, call, cues, words):
    device.cues[call] = list(cues)
    with pytest.raises(ExposureError, match=words):
        expose(guard)
    assert device.calls.count("snap") == 1
    assert "light_off" in device.calls


def test_no_exposure_is_retried_while_the_light_sticks(guard, device):
    device.cues["light_off"] = [fail] * 3
    with pytest.raises(
        DeviceError, match=r"^switching off failed \(light\): no cable$"
    ):
        guard.retry(lambda: expose(guard), ExposureError)
    assert device.calls.count("snap") == 1


@pytest.mark.parametrize(("axis", "limit"), [(0, 0.025), (1, 0.025), (2, 0.005)])
@pytest.mark.parametrize("side", [-1, 1])
def test_the_stage_must_arrive(guard, device, clock, axis, limit, side):
    def go(share):
        miss = share * side * limit * np.eye(3)[axis]
        device.cues["move"] = [lambda: setattr(device, "place", tuple(THERE + miss))]
        guard.go(THERE, PLATE)

    go(0.9)
    assert not clock.pauses
    for share in (1.1, np.nan):
        part = "focus" if (axis, share) == (2, 1.1) else "stage"
        with pytest.raises(DeviceError, match=f"^the {part} is at"):
            go(share)


def test_a_stage_that_swings_through_its_target_has_not_arrived(guard, device):
    guard.go(HERE, PLATE)
    swing = [(19 + mm, 10, 2) for mm in (-0.3, -0.01, 0.2, 0.02, -0.05, 0.001)]
    device.cues["position"] = [lambda at=at: at for at in swing]
    guard.go(THERE, PLATE)
    assert not device.cues["position"]


def test_a_stage_that_trembles_on_its_target_is_let_be(guard, device):
    guard.go(HERE, PLATE)
    device.cues["position"] = [lambda: (19.004, 10, 2), lambda: THERE] * 99
    guard.go(THERE, PLATE)
    assert device.cues["position"]


def test_the_pauses_between_tries_grow_and_stop_ends_them(device, clock, stop):
    guard = Guard(device, MicroscopeSettings(retries=6), stop)
    device.cues["channels"] = [fail] * 6
    assert guard.channels() == ["red"]
    assert clock.pauses == [0.5, 1, 2, 4, 8, 8]
    device.cues["channels"] = [lambda: (stop.set(), fail())]
    with pytest.raises(Cancelled):
        guard.channels()


@pytest.mark.parametrize("side", [-1, 1])
def test_the_exposure_must_be_within_a_twentieth(guard, device, side):
    device.cues["channel"] = [
        lambda ms=ms: ("red", 100 + side * ms) for ms in (5.05, 5.2, np.nan)
    ]
    guard.prepare(RED)
    for _ in range(2):
        with pytest.raises(DeviceError, match="the channel is"):
            guard.prepare(RED)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_objective_stays_near_the_plane(guard, device, side):
    with pytest.raises(DeviceError, match=r"to 19\.000, 10\.000, .* leave the plate"):
        guard.go((19, 10, 2 + side * 0.04502), PLATE)
    assert not device.calls
    guard.go((19, 10, 2 + side * 0.04498), PLATE)
    assert device.place == (19, 10, 2 + side * 0.04498)
    guard.go((10, 10, None), PLATE)
    flat = replace(PLATE, plane=None)
    guard.go((10, 10, 2 + side * 0.2), flat)
    with pytest.raises(DeviceError, match="the focus may not go to"):
        guard.go((10, 10, 2 + side * 0.4), flat)
    assert device.place == (10, 10, 2 + side * 0.2)


@pytest.mark.parametrize("side", [-1, 1])
def test_autofocus_is_believed_only_within_its_range(guard, device, side):
    device.place = 10, 10, 2 + side * 0.03998
    assert guard.autofocus(HERE) == device.place[2]
    device.place = 10, 10, 2 + side * 0.041
    with pytest.raises(WellError, match=f"ended {side * 41} µm off"):
        guard.autofocus(HERE)
    assert device.place == HERE
    device.place = 10, 10, 3
    assert guard.autofocus((10, 10, None)) == device.place[2]


@pytest.mark.parametrize(
    "elsewhere",
    [(HERE, RED), (THERE, RED), (HERE, Channel("green", 100))],
    ids=["same", "well", "channel"],
)
def test_a_frame_that_comes_again_is_no_image(guard, device, elsewhere):
    device.frames = iter(NOISE[[0, 1, 0]])
    expose(guard)
    expose(guard, THERE)
    with pytest.raises(ExposureError, match=r"^the camera gave an earlier image"):
        expose(guard, *elsewhere)


@pytest.mark.parametrize("dtype", ["uint16", "int32", "float32"])
def test_dark_frames_may_be_equal(guard, device, dtype):
    device.frames = iter(np.zeros((2, 8, 8), dtype))
    assert (expose(guard) == expose(guard, THERE)).all()


@pytest.mark.parametrize(
    ("call", "seconds"), [("move", 30), ("snap", 30.1), ("set_channel", 30)]
)
def test_a_call_that_hangs_is_given_up(guard, device, clock, call, seconds):
    words, step = STEPS[call]
    device.cues[call] = [device.hang]
    with pytest.raises(DeviceError) as failure:
        step(guard)
    assert str(failure.value) == f"{words}: no answer within {seconds} s"
    assert clock.seconds == pytest.approx(seconds)
    owner = device.threads[0]
    device.calls.clear()
    with pytest.raises(DeviceError, match=f"hangs: {words.split()[0]}"):
        guard.position()
    assert clock.seconds == pytest.approx(seconds + 60)
    assert guard.light_off()
    assert device.calls == ["light_off"]
    assert device.threads[-1] is not owner
    # When it ends, its own thread makes sure of the dark, and takes the next calls.
    device.threads.clear()
    device.released.set()
    DriverThread.of(device).overdue.result(60)
    assert guard.position() == HERE
    assert device.calls[1:5] == [*["light_off"] * 3, "position"]
    assert set(device.threads) == {owner}


@pytest.mark.parametrize(
    ("call", "seconds"), [("connect", 120), ("light_off", 5), ("close", 5)]
)
def test_connecting_may_be_slow_but_the_light_may_not(device, clock, call, seconds):
    device.cues[call] = [device.hang]
    guard = Guard(device, MicroscopeSettings(retries=0))
    with suppress(DeviceError), guard:
        pass
    assert clock.seconds == pytest.approx(seconds, abs=0.5)


def test_the_watchdog_hears_of_life_as_often_as_promised(guard, device, clock):
    signs = [0]
    guard.on_response = lambda: signs.append(clock.seconds)
    device.cues["snap"] = [device.hang]
    with pytest.raises(DeviceError):
        expose(guard, channel=(long := Channel("red", 100_000)))
    with pytest.raises(DeviceError):
        guard.prepare(long)
    assert np.diff([*signs, clock.seconds]).max() == pytest.approx(130)
    assert guard.longest_call_seconds == 130


@pytest.mark.parametrize("shares_a_lock", [False, True])
def test_stop_does_not_wait_out_an_exposure_which_ends_in_the_dark(
    guard, device, clock, stop, shares_a_lock
):
    def snap():
        device.cues["light_off"] = [device.hang] * 3 * shares_a_lock
        stop.set()
        device.hang()

    device.cues["snap"] = [snap]
    with pytest.raises(Cancelled), guard:
        expose(guard, channel=Channel("red", 10_000))
    assert clock.seconds < 3
    assert guard.light_confirmed_off is not shares_a_lock
    assert "close" not in device.calls
    device.darkened.clear()
    device.released.set()
    DriverThread.of(device).overdue.result(60)
    assert device.darkened.is_set()
    assert device.calls[-1] == "close"


def test_the_program_does_not_end_before_the_light_is_off(
    guard, device, stop, monkeypatch
):
    device.cues["snap"] = [lambda: (stop.set(), device.hang())]
    with pytest.raises(Cancelled):
        expose(guard, channel=Channel("red", 600_000))
    monkeypatch.setattr(calls, "wait", wait)  # this wait takes real time
    device.darkened.clear()
    Timer(0.1, device.released.set).start()
    calls._wait_for_unfinished()
    assert device.darkened.is_set()


@pytest.mark.parametrize(
    ("error", "tries", "is_well"),
    [(WellError, 1, True), (RuntimeError, 3, True), (OSError, 3, False)],
)
def test_no_focus_is_the_fault_of_the_well(guard, device, error, tries, is_well):
    def search():
        raise error("nothing")

    device.cues["autofocus"] = [search] * 9
    with pytest.raises(DeviceError, match="nothing") as failure:
        guard.autofocus(HERE, lambda: device.calls.append("on record"))
    assert isinstance(failure.value, WellError) is is_well
    assert device.calls[: 3 * tries] == ["on record", "autofocus", "light_off"] * tries
    assert device.calls.count("autofocus") == tries


def test_the_objective_is_not_drawn_back_in_an_unknown_direction(guard, device):
    guard.go((100, 60, 2), PLATE)
    assert not guard.park(PLATE)
    assert device.calls.count("move") == 1


@pytest.mark.parametrize(
    ("focus", "channel", "words"),
    [
        ("continuous", RED, "offers no continuous focus"),
        ("plane", RED._replace(intensity=5), "cannot set the intensity of 'red'"),
    ],
)
def test_what_a_microscope_lacks_is_refused_up_front(device, focus, channel, words):
    with pytest.raises(WellpilotError, match=words):
        Guard(device, MicroscopeSettings(focus=focus)).check_light([channel])
    assert not device.calls


def test_a_plain_microscope_has_the_given_pixel_size_and_no_dark_image(device):
    guard = Guard(device, MicroscopeSettings(pixel_size=0.65))
    assert guard.optics().pixel_um == 0.65
    with pytest.raises(NoDarkImage):
        guard.expose_dark(RED)


def test_a_call_that_hangs_cannot_keep_the_program_from_ending(guard, device):
    device.cues["channels"] = [current_thread]
    assert guard.channels().daemon
