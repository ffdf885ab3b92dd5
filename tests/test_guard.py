"""The guard, over a device that fails, lies and hangs on cue. No real time counts."""

from collections import defaultdict
from concurrent.futures import wait
from dataclasses import replace
from threading import Event, current_thread
from types import SimpleNamespace

import numpy as np
import pytest

from wellpilot.base.errors import Cancelled
from wellpilot.microscope import guard as guarding
from wellpilot.microscope.guard import ExposureError, Guard
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Channel, DeviceError
from wellpilot.microscope.settings import MicroscopeSettings

PLATE = replace(Placement.regular(96, (10, 10)), plane=np.array([0, 0, 2.0]))
HERE, THERE, RED = (10.0, 10.0, 2.0), (19.0, 10.0, 2.0), Channel("red", 100)
NOISE = np.random.default_rng(0).integers(9999, size=(20, 8, 8))


class Device:
    """Each call does the next of its `cues` in place of its work, if there is one."""

    def __init__(self):
        self.place, self.light_path, self.frames = HERE, RED, iter(NOISE)
        self.calls, self.cues = [], defaultdict(list)
        self.stuck, self.released, self.darkened = Event(), Event(), Event()

    def _do(self, name, work=lambda: None):
        self.calls.append(name)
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
        return self._do("channel", lambda: self.light_path)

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

    def pass_time(futures, seconds):
        if futures[0] not in hung and wait(futures, 0.001).not_done:
            if device.stuck.is_set():
                device.stuck.clear()
                hung.add(futures[0])
        elif not futures[0].done():
            clock.seconds += seconds

    monkeypatch.setattr(guarding, "time", clock)
    monkeypatch.setattr(guarding, "wait", pass_time)
    return clock


@pytest.fixture
def stop():
    return Event()


@pytest.fixture
def guard(device, stop):
    """With a time-out of 30 s, 2 retries, and 40 µm of focus range."""
    guard = Guard(device, MicroscopeSettings(retries=2), stop)
    yield guard
    guard._worker.retire()


def expose(guard, target=HERE, channel=RED):
    guard.device.place, guard.device.light_path = target, channel
    return guard.expose(target, channel, lambda: guard.device.calls.append("on record"))


STEPS = {
    "connect": ("connecting", Guard.__enter__),
    "channels": ("listing channels", Guard.channels),
    "position": ("reading the position", Guard.position),
    "move": ("moving", lambda guard: guard.go(THERE, PLATE)),
    "autofocus": ("focusing", lambda guard: guard.autofocus(HERE)),
    "set_channel": ("setting the channel", lambda guard: guard.prepare(RED)),
    "channel": ("reading the channel", lambda guard: guard.prepare(RED)),
    "snap": ("exposing", expose),
}


@pytest.mark.parametrize("call", STEPS)
def test_a_failure_names_its_step_and_its_cause(guard, device, call):
    words, step = STEPS[call]
    device.cues[call] = [fail] * 9
    with pytest.raises(DeviceError, match=f"^{words} failed: no cable$"):
        step(guard)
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
        ("light_off", [fail] * 3, "^the light could not be switched off$"),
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


@pytest.mark.parametrize(("axis", "limit"), [(0, 0.025), (1, 0.025), (2, 0.005)])
@pytest.mark.parametrize("side", [-1, 1])
def test_the_stage_must_arrive(guard, device, axis, limit, side):
    miss = side * limit * np.eye(3)[axis]
    device.cues["position"] = [
        lambda share=share: tuple(THERE + share * miss) for share in (0.9, 1.1, np.nan)
    ]
    guard.go(THERE, PLATE)
    for _ in range(2):
        with pytest.raises(DeviceError, match="the stage is at"):
            guard.go(THERE, PLATE)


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
    guard.go((10, 10, 7), replace(PLATE, plane=None))
    assert device.place == (10, 10, 7)


@pytest.mark.parametrize("side", [-1, 1])
def test_autofocus_is_believed_only_within_its_range(guard, device, side):
    device.place = 10, 10, 2 + side * 0.03998
    assert guard.autofocus(HERE) == device.place[2]
    device.place = 10, 10, 2 + side * 0.041
    with pytest.raises(DeviceError, match=f"ended {side * 41} µm off"):
        guard.autofocus(HERE)
    assert guard.autofocus((10, 10, None)) == device.place[2]


@pytest.mark.parametrize(
    "elsewhere",
    [(THERE, RED), ((10, 19, 2), RED), (HERE, Channel("green", 100))],
    ids=["column", "row", "channel"],
)
def test_a_frame_that_comes_again_is_not_of_another_subject(guard, device, elsewhere):
    device.frames = iter(NOISE[[0, 0, 1, 0, 0]])
    expose(guard)
    expose(guard, (10, 10, 2.01))  # a still subject may look the same
    expose(guard, THERE)
    for subject in (elsewhere, (HERE, RED)):
        with pytest.raises(ExposureError, match=r"^the camera gave an earlier image"):
            expose(guard, *subject)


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
    with pytest.raises(DeviceError, match=f"^{words} took over {seconds} s$"):
        step(guard)
    assert clock.seconds == pytest.approx(seconds)
    device.calls.clear()
    for _ in range(2):
        assert guard.position() == HERE
    # The next call waits two more time-outs for it, and makes sure of the dark.
    assert clock.seconds == pytest.approx(seconds + 60)
    assert device.calls == ["light_off", "position", "position"]


@pytest.mark.parametrize(
    ("call", "seconds"), [("connect", 120 + 60), ("light_off", 5 + 60), ("close", 5)]
)
def test_connecting_may_be_slow_but_the_light_may_not(
    guard, device, clock, call, seconds
):
    device.cues[call] = [device.hang]
    with guard:
        assert guard.channels() == ["red"]
    assert clock.seconds == pytest.approx(seconds)


def test_an_exposure_that_outlasts_the_run_ends_in_the_dark(guard, device, stop):
    device.cues["snap"] = [lambda: (stop.set(), device.released.wait())]
    with pytest.raises(Cancelled), guard:
        expose(guard)
    device.darkened.clear()
    device.released.set()
    assert device.darkened.wait(10)


def test_a_call_that_hangs_cannot_keep_the_program_from_ending(guard, device):
    device.cues["channels"] = [current_thread]
    assert guard.channels().daemon
