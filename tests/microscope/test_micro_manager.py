"""What is peculiar to Micro-Manager."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from core_bench import blank_core, connected, demo, fake_time, preset  # noqa: F401
from qtpy.QtCore import QCoreApplication

import wellpilot
from rigs import events
from wellpilot.microscope import registry
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.micro_manager import napari_core
from wellpilot.microscope.protocol import Channel, DeviceError, Optics
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.simulate.camera import RED

# ruff: noqa: F811
NAPARI = MicroscopeSettings(kind="micro-manager", config="napari", retries=0)


def test_micro_managers_demo_devices(tmp_path):
    sections = {
        "plate": {"format": 1536, "wells": "A1:B2"},
        "microscope": {"kind": "micro-manager", "focus": "hardware"},
        "schedule": {"interval": "1 s", "calibration_scans": 1, "rounds": 2},
    }
    with pytest.warns(wellpilot.WellpilotWarning, match="a guess by colour"):
        assert wellpilot.acquire(sections, tmp_path / "run").ending == "finished"
    plate = wellpilot.open_plate(tmp_path / "run")
    assert (plate.channels, plate.shape, plate.present.sum()) == (
        ("Rhodamine",),
        (512, 512),
        6,
    )
    assert events(tmp_path / "run", "exposure")[2]["at"][:2] == pytest.approx(
        [2.25, -2.25]
    )


class Window:
    """napari-micromanager's, which is found by a search among Qt's widgets."""

    def __init__(self, core):
        self.core = core

    def find(self):
        assert threading.current_thread() is threading.main_thread()
        return self


@pytest.fixture
def window(demo, monkeypatch):
    window = Window(demo)
    package = SimpleNamespace(get_core=lambda: window.find().core)
    module = SimpleNamespace(get_main_window=window.find)
    monkeypatch.setitem(sys.modules, "napari_micromanager", package)
    monkeypatch.setitem(sys.modules, "napari_micromanager.main_window", module)
    return window


@pytest.mark.parametrize("handed_in", [False, True])
@pytest.mark.parametrize(
    "change", ["swap", "unloadAllDevices", "loadSystemConfiguration"]
)
def test_napari_micromanagers_core_is_followed(window, change, handed_in):
    microscope = registry.make_microscope(
        NAPARI, 96, napari_core() if handed_in else None
    )
    window.core.setPosition(120)
    with Guard(microscope, NAPARI) as guard:
        assert guard.position()[2] == pytest.approx(0.12)
        if change == "swap":
            window.core = None
        elif change == "unloadAllDevices":
            window.core.unloadAllDevices()
        else:  # the core tells of it later, through Qt's loop if there is one
            told = threading.Event()
            window.core.events.systemConfigurationLoaded.connect(lambda: told.set())
            window.core.loadSystemConfiguration()
            for _ in range(600):
                QCoreApplication.processEvents()
                if told.wait(0.1):
                    break
        with pytest.raises(DeviceError, match="another configuration"):
            guard.position()


def test_a_worker_does_not_search_for_napari_micromanager(window):
    with ThreadPoolExecutor(1) as pool:
        microscope = pool.submit(registry.make_microscope, NAPARI, 96).result()
    with pytest.raises(wellpilot.WellpilotError, match="only from the main thread"):
        microscope.connect()


def test_a_preset_may_hold_an_exposure():
    settings = MicroscopeSettings(kind="micro-manager")
    with Guard(registry.make_microscope(settings, 96), settings) as guard:
        core = guard.device.core
        core.defineConfig("Channel", "DAPI", "Camera", "Exposure", "50")
        guard.prepare(Channel("DAPI", 100))
        core.setConfig("Channel", "FITC")
        assert guard.device.channel() == ("FITC", 100)


def test_a_preset_may_spell_a_number_differently(demo):
    preset(
        demo, "DAPI", ("Camera", "ReadoutTime", "1"), ("Camera", "Binning", "1.0000")
    )
    microscope = connected(demo)
    microscope.set_channel("DAPI", 5)
    assert demo.getProperty("Camera", "ReadoutTime") == "1.0000"
    assert microscope.channel() == ("DAPI", 5)
    demo.setProperty("Camera", "ReadoutTime", 2)
    with pytest.raises(DeviceError, match=r"'Camera' has ReadoutTime 2\.0000, not 1"):
        microscope.channel()


def test_channels_with_different_binning_share_a_grid_and_keep_their_grey(demo):
    preset(demo, "FITC", ("Camera", "Binning", "2"))
    preset(demo, "Cy5", ("Camera", "Binning", "8"))
    microscope = connected(demo)
    microscope.check_light(["DAPI", "FITC"])
    microscope.check_light(["DAPI"])
    expected = Optics("Nikon 10X S Fluor", 2.0, (256, 256))
    assert microscope.optics() == expected
    for name, side in (("FITC", 256), ("DAPI", 512)):
        microscope.set_channel(name, 1)
        image, raw = microscope.snap(), demo.getImage()
        assert (len(raw), image.shape, image.dtype) == (side, (256, 256), np.uint16)
        assert image.mean() == pytest.approx(raw.mean(), abs=0.5)
        assert microscope.optics() == expected
    assert image[3, 5] == pytest.approx(raw[6:8, 10:12].mean(), abs=0.5)
    (remark,) = microscope.remarks(["DAPI", "FITC"])
    assert "'DAPI' are averaged to a binning of 2" in remark
    microscope.connect()
    microscope.check_light(["DAPI"])
    assert microscope.optics() == Optics("Nikon 10X S Fluor", 1.0, (512, 512))


def test_a_turned_turret_shows_with_or_without_a_pixel_size(demo):
    microscope = connected(demo)
    demo.setStateLabel("Objective", "Nikon 40X Plan Fluor ELWD")
    assert microscope.optics()[:2] == ("Nikon 40X Plan Fluor ELWD", 0.25)
    demo.deletePixelSizeConfig("Res20x")
    demo.setStateLabel("Objective", "Nikon 20X Plan Fluor ELWD")
    assert microscope.optics()[:2] == ("Nikon 20X Plan Fluor ELWD", None)


def test_the_live_view_and_its_light_stay_on_and_imaging_is_refused(demo):
    demo.setCircularBufferMemoryFootprint(8)
    demo.setExposure(200)
    demo.startContinuousSequenceAcquisition()
    demo.setShutterOpen(True)
    microscope = connected(demo)
    assert "DAPI" in microscope.channels() and microscope.position() == (0, 0, 0)
    for call in (lambda: microscope.set_channel("DAPI", 5), microscope.snap):
        with pytest.raises(DeviceError, match="live view"):
            call()
    assert microscope.is_live()
    microscope.close()
    assert demo.isSequenceRunning() and demo.getShutterOpen()


@pytest.mark.parametrize(
    ("label", "method"),
    [
        ("XY", "set_position_um"),
        ("Z", "set_position_um"),
        ("Wheel", "set_state"),
        ("Shutter", "set_open"),
        ("Camera", "snap"),
    ],
)
def test_an_error_names_the_device_and_the_cause(label, method):
    core = blank_core()
    microscope = connected(core)

    def fail(*_):
        raise OSError("the cable is out")

    setattr(core.parts[label], method, fail)
    with pytest.raises(DeviceError, match=f"'{label}' could not .*: the cable is out"):
        microscope.move(14, 11, 1.2)
        microscope.set_channel(RED, 10)
        microscope.snap()
    assert not core.is_lit()


def test_a_stage_that_says_it_has_arrived_too_soon_is_waited_for():
    core, settings = blank_core(), MicroscopeSettings(kind="micro-manager", retries=0)
    stage = core.parts["XY"]
    stage.late, microscope = 3, registry.make_microscope(settings, 96, core)
    for x in (23, 32):
        with Guard(microscope, settings, keep_open=x == 23) as guard:
            guard.go((x, 11, None), stage.hardware.placement)
            assert stage.hardware.position()[0] == pytest.approx(x)
    assert len(stage.threads) == 1  # a driver may need the thread that loaded it
