"""The objective, and one pixel grid for channels that are binned differently."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.microscope.micro_manager.properties import (
    Setting,
    devices_of,
    names_of,
    naming_device,
    read,
)
from wellpilot.microscope.protocol import Optics

BINNING = "Binning"
_TURRET = re.compile(r"(?i:nose.?piece|objective|revolver|\bobj|(?<!\S)turret)")
_OTHER_TURRET = re.compile(r"(?i:filter|reflector|condens|cube|dichroic)")


def binning_of(core: Any) -> str:
    """As the camera spells it, such as 2 or 2x2; empty if it has none."""
    camera = core.getCameraDevice()
    return read(core, camera, BINNING) if core.hasProperty(camera, BINNING) else ""


def common_binning(lines: Iterable[Setting]) -> int | None:
    """The finest grid that all can be averaged to; None if no line sets a binning.

    Enlarging the binned images would give them noise that looks like structure.
    """
    factors = [_factor(line.value) for line in lines if line.key == BINNING]
    return math.lcm(*factors) if factors else None


def on_grid(core: Any, image: Array, grid: int | None) -> Array:
    """Each block of pixels becomes its mean, so grey levels stay as they are."""
    if (step := _step(core, grid)) == 1:
        return image
    height, width = (side // step for side in image.shape)
    blocks = image[: height * step, : width * step].reshape(height, step, width, step)
    mean = blocks.mean((1, 3))
    return (mean if image.dtype.kind == "f" else np.rint(mean)).astype(image.dtype)


def turrets_of(core: Any) -> list[str]:
    """The devices that hold objectives."""
    return [
        device
        for device in devices_of(core, "State")
        if _TURRET.search(names := names_of(core, device))
        and not _OTHER_TURRET.search(names)
    ]


def objective_of(core: Any, turrets: list[str]) -> str:
    """The turret's label, and a magnification changer's factor if one is in."""
    labels = [read(core, turret, "Label") for turret in turrets]
    if (magnifier := core.getMagnificationFactor()) != 1:
        labels.append(f"{magnifier:g}x")
    return ", ".join(labels)


def optics_of(core: Any, turrets: list[str], grid: int | None) -> Optics:
    """Of the images that `on_grid` gives, whichever channel is set."""
    with naming_device(core.getCameraDevice(), "report its image size"):
        shape = core.getImageHeight(), core.getImageWidth()
        pixel = core.getPixelSizeUm()
    binning = _factor(binning_of(core))
    grid = grid or binning
    return Optics(
        objective_of(core, turrets),
        pixel / binning * grid or None,
        (shape[0] * binning // grid, shape[1] * binning // grid),
    )


def _step(core: Any, grid: int | None) -> int:
    return max(1, grid // _factor(binning_of(core))) if grid else 1


def _factor(binning: str) -> int:
    digits = re.search(r"[1-9]\d*", binning)
    return int(digits[0]) if digits else 1
