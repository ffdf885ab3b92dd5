"""Whether a window can open here. Imports no Qt: it aborts where it cannot start."""

import ctypes
import os
import subprocess
import sys
from importlib.util import find_spec

from wellpilot.base.errors import WellpilotError

DEBIAN_PACKAGES = {
    "libGL.so.1": "libgl1 libgl1-mesa-dri libglx-mesa0",
    "libEGL.so.1": "libegl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libfontconfig.so.1": "libfontconfig1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xinerama.so.0": "libxcb-xinerama0",
}
_PROBE = "from qtpy.QtWidgets import QApplication; QApplication([])"


def has_display() -> bool:
    """Whether there is a screen to draw on."""
    if os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        return False  # it has no OpenGL, which napari needs
    screens = (os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY"))
    return sys.platform in ("win32", "darwin") or any(screens)


def missing_packages() -> list[str]:
    """Debian and Ubuntu packages whose libraries Qt needs and cannot load."""
    missing = []
    for library, packages in DEBIAN_PACKAGES.items():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing += packages.split()
    return missing


def check_qt() -> None:
    """Say what to install, where starting Qt would abort."""
    if not find_spec("napari") or not any(
        map(find_spec, ("PyQt6", "PySide6", "PyQt5"))
    ):
        raise WellpilotError(
            "The window needs napari and Qt. In the project folder, run: "
            'pip install ".[app]"'
        )
    if sys.platform != "linux":
        return
    probe = subprocess.run(
        [sys.executable, "-c", _PROBE], capture_output=True, text=True
    )
    if probe.returncode == 0:
        return
    if missing := missing_packages():
        raise WellpilotError(
            "Qt needs system libraries that are missing. On Debian or Ubuntu, run: "
            f"sudo apt-get install {' '.join(missing)}"
        )
    cause = next(iter(probe.stderr.strip().splitlines()), "no reason given")
    raise WellpilotError(
        f"Qt cannot open a window ({cause}). Check DISPLAY, or unset it to work "
        "without a window."
    )
