"""The simulated plate behind a real Micro-Manager core."""

import time

from wellpilot.simulate.camera import CHANNELS


def python_core(hardware, shutter=True):
    """A real Micro-Manager core whose devices are the simulator's.

    `core.parts` has the devices by label. `core.is_lit` says how the light is wired.
    """
    import core_devices as devices

    core = devices.Core()
    core.parts, core.is_lit = {}, lambda: core.parts["Shutter"].is_open
    add(core, "Camera", devices.Camera(hardware, lambda: core.is_lit()))
    add(core, "XY", devices.Table(hardware))
    add(core, "Z", devices.Drive(hardware))
    add(core, "Wheel", devices.Wheel(hardware))
    core.setCameraDevice("Camera")
    core.setXYStageDevice("XY")
    core.setFocusDevice("Z")
    if shutter:
        add(core, "Shutter", devices.Shutter())
        core.setShutterDevice("Shutter")
    for state, name in zip("ABC", CHANNELS, strict=True):
        core.defineConfig("Channel", name, "Wheel", "Label", state)
    core.setChannelGroup("Channel")
    return core


def add(core, label, device):
    core.loadPyDevice(label, device)
    core.initializeDevice(label)
    core.parts[label] = device
    return device


def add_perfect_focus(core, now=time.monotonic):
    """Nikon's, with its offset as a stage. It is off."""
    import core_devices as devices

    offset, drive = add(core, "PFSOffset", devices.Offset()), core.parts["Z"]
    focus = add(core, "PFS", devices.PerfectFocus(drive.hardware, offset, now))
    core.autofocus = drive.autofocus = focus
    return focus
