"""On every wiring, Micro-Manager's light is on only for the exposure."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest
from core_bench import GREY, blank_core, connected, demo, fake_time, preset  # noqa: F401
from core_devices import Box, Selector, Shutter

from core_rig import add
from wellpilot import WellpilotError
from wellpilot.microscope.protocol import DeviceError
from wellpilot.simulate.camera import GREEN, RED

# ruff: noqa: F811


def check_exposure(core, any_light=None, **settings):
    """Dark on connecting and on choosing, lit in the image, and dark after it."""
    any_light = any_light or core.is_lit
    microscope = connected(core, **settings)
    assert not any_light()
    microscope.check_light([RED])
    for _ in range(2):
        microscope.set_channel(RED, 20)
        assert not any_light()
        assert microscope.snap_dark().max() == 0
        assert microscope.snap().min() == GREY
        assert not any_light()
        assert microscope.channel() == (RED, 20)
    return microscope


@pytest.mark.parametrize("opener", ["hand", "startup", "preset"])
def test_two_shutters_in_series(opener):
    core = blank_core()
    first, second = core.parts["Shutter"], add(core, "Second", Shutter())
    core.is_lit = lambda: first.is_open and second.is_open
    if opener == "hand":
        second.set_open(True)
    elif opener == "startup":
        preset(core, "Startup", ("Second", "State", 1), group="System")
    else:
        preset(core, RED, ("Second", "State", 1))
    for _ in range(2):  # the next connection finds it closed
        check_exposure(core, lambda: first.is_open or second.is_open).close()


def test_the_shutter_that_the_user_chose_last_is_used():
    core = blank_core()
    other = add(core, "Other", Shutter())
    connected(core).close()
    core.setShutterDevice("Other")
    core.is_lit = other.get_open
    check_exposure(core)


def test_another_channels_lamp_that_was_left_on_stays_off():
    core = blank_core()
    lamp = add(core, "Dia", Shutter())
    preset(core, GREEN, ("Dia", "State", 1))
    lamp.set_open(True)
    check_exposure(core)
    assert (lamp.is_open, lamp.openings) == (False, 1)


@pytest.mark.parametrize(("switch", "flashes"), [("State", 0), ("Gate", 1)])
def test_a_preset_that_opens_a_shutter(switch, flashes):
    core = blank_core(shutter=False)
    shutter = add(core, "Shutter", Shutter(switch))
    preset(core, RED, ("Shutter", switch, 1))
    core.setShutterDevice("Shutter")
    check_exposure(core)
    assert shutter.openings == 2 + flashes


LAMPS = {
    "switch": (lambda: Box(State=[0, 1]), "State", 1),
    "words": (lambda: Box(Emission=["Off", "On"]), "Emission", "On"),
    "intensity": (lambda: Box(Intensity=(0.0, 100.0)), "Intensity", 40.0),
    "selector": (lambda: Selector("470 nm", "550 nm", "Off"), "Label", "470 nm"),
}


@pytest.mark.parametrize("other_shutter", [False, True])
@pytest.mark.parametrize("lamp", LAMPS)
def test_a_light_that_a_preset_switches(lamp, other_shutter):
    core, (make, key, on) = blank_core(other_shutter), LAMPS[lamp]
    led = add(core, "LED", make())
    core.is_lit = lambda: led.get_property_value(key) not in (0, "Off")
    preset(core, RED, ("LED", key, on))
    core.setConfig("Channel", RED)
    check_exposure(core)


@pytest.mark.parametrize("light_off", ["Idle/Dark", "TTL/Label=Low", " TTL/State = 1;"])
def test_an_unknown_switch_is_refused_until_it_is_named(light_off):
    core = blank_core(shutter=False)
    line = add(core, "TTL", Selector("High", "Low"))
    core.is_lit = lambda: line.state == 0
    preset(core, RED, ("TTL", "Label", "High"))
    preset(core, "Dark", ("TTL", "Label", "Low"), ("Z", "Position", 0.0), group="Idle")
    with pytest.raises(WellpilotError, match=r"has no shutter.*set light_off"):
        connected(core).check_light([RED])
    check_exposure(core, light_off=light_off)
    assert not core.parts["Z"].written


def test_a_lamp_with_no_off_is_refused_unless_the_user_vouches_for_the_shutter():
    core = blank_core()
    add(core, "Laser", Selector("488", "561"))
    preset(core, RED, ("Laser", "Label", "561"))
    with pytest.raises(WellpilotError, match=r"'Laser'.*\"Shutter/State=0\""):
        connected(core).check_light([RED])
    check_exposure(core, light_off="Shutter/State=0")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Shuter/State=0", "Did you mean 'Shutter'"),
        ("Shutter/Stat=0", "Did you mean 'State'"),
        ("dark", "neither a Group/Preset"),
    ],
)
def test_a_misspelt_light_off_is_refused(text, words):
    with pytest.raises(WellpilotError, match=words):
        connected(blank_core(), light_off=text)


def test_multi_shutter_and_presets_that_choose_the_shutter(demo):
    demo.loadDevice("Both", "Utilities", "Multi Shutter")
    demo.initializeDevice("Both")
    real = "White Light Shutter", "LED Shutter"
    members = [("Both", f"Physical Shutter {n + 1}", s) for n, s in enumerate(real)]
    preset(demo, "two", ("Core", "Shutter", "Both"), *members, ("LED", "State", "2"))
    preset(demo, "led", ("Core", "Shutter", real[1]), ("LED", "Label", "470nm"))
    seen = []
    demo.events.imageSnapped.connect(
        lambda *_: seen.append([demo.getShutterOpen(s) for s in real])
    )
    microscope = connected(demo)
    microscope.check_light(["two", "led", "DAPI"])
    for name in ("two", "led", "DAPI"):
        microscope.set_channel(name, 1)
        microscope.snap()
        assert not any(map(demo.getShutterOpen, real))
    assert seen == [[True, True], [False, True], [True, False]]
    assert demo.getAutoShutter()


def test_a_stuck_shutter_is_named_and_spares_no_other_light():
    core = blank_core()
    led = add(core, "LED", Box(State=[0, 1]))
    preset(core, RED, ("LED", "State", 1))
    microscope, shutter = connected(core), core.parts["Shutter"]
    microscope.set_channel(RED, 10)
    shutter.set_open = lambda _: None
    with pytest.raises(DeviceError, match="'Shutter' did not open"):
        microscope.snap()
    core.setConfig("Channel", RED)
    shutter.is_open = True
    with pytest.raises(DeviceError, match="'Shutter' did not close"):
        microscope.light_off()
    assert led.get_property_value("State") == 0


def test_the_light_goes_off_during_an_exposure_which_is_then_no_image():
    core, began, may_end = blank_core(), Event(), Event()
    microscope, camera = connected(core), core.parts["Camera"]
    microscope.set_channel(RED, 10)
    camera.hardware.snap = lambda: began.set() or may_end.wait(60)
    with ThreadPoolExecutor(2) as pool:
        exposure = pool.submit(microscope.snap)
        try:
            assert began.wait(60) and core.is_lit()
            pool.submit(microscope.light_off).result(30)
            assert not core.is_lit()
        finally:
            may_end.set()
        with pytest.raises(DeviceError, match="switched off during the exposure"):
            exposure.result()


def test_a_shutter_that_shares_the_cameras_lock_holds_up_no_other(demo):
    microscope, closed = connected(demo), []
    microscope.set_channel("DAPI", 1)
    demo.events.propertyChanged.connect(lambda device, *_: closed.append(device))
    microscope.light_off()
    assert list(dict.fromkeys(closed)) == ["LED Shutter", "White Light Shutter"]


def engine_core():
    core = blank_core()
    engine = core.parts["Shutter"]
    for colour in ("Green", "Cyan"):
        engine.register_property(f"{colour}_Enable", default_value=0)
        engine.register_property(f"{colour}_Level", default_value=9, limits=(0, 255))
    return core, engine


def test_the_intensity_is_that_of_the_colour_that_the_preset_enables():
    core, engine = engine_core()
    preset(core, RED, ("Shutter", "Green_Enable", 1), ("Shutter", "Cyan_Enable", 0))
    microscope = connected(core)

    def levels():
        return [engine.get_property_value(f"{c}_Level") for c in ("Green", "Cyan")]

    microscope.set_channel(RED, 10)
    microscope.set_intensity(RED, 20)
    assert (levels(), engine.openings) == ([51, 9], 0)
    with pytest.raises(WellpilotError, match="nearest that it has is 0%"):
        microscope.set_intensity(RED, 0.1)
    microscope.set_channel(GREEN, 10)
    assert levels() == [9, 9]


def test_no_intensity_or_several_are_refused_until_one_is_named():
    def dim(core, **settings):
        microscope = connected(core, **settings)
        microscope.set_channel(RED, 10)
        microscope.set_intensity(RED, 100)

    with pytest.raises(WellpilotError, match="no intensity"):
        dim(blank_core())
    core, engine = engine_core()
    with pytest.raises(WellpilotError, match=r"several.*Shutter/Cyan_Level"):
        dim(core)
    dim(core, intensity_properties=f"{RED}=Shutter/Cyan_Level")
    assert engine.get_property_value("Cyan_Level") == 255


def test_an_intensity_that_is_also_the_switch_waits_for_the_exposure():
    core, seen = blank_core(shutter=False), []
    led = add(core, "LED", Box(Volts=(0.0, 5.0)))
    core.is_lit = lambda: seen.append(led.get_property_value("Volts"))
    preset(core, RED, ("LED", "Volts", 4.0))
    microscope = connected(core)
    microscope.set_channel(RED, 10)
    microscope.set_intensity(RED, 30)
    microscope.snap_dark(), microscope.snap(), microscope.snap_dark()
    assert seen == [0, 1.5, 0]
