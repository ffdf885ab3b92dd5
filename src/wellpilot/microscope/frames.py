"""Whether what a camera gave is an image, and a new one."""

import zlib
from collections import deque

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.microscope.protocol import DeviceError


def check_image(image: Array) -> None:
    """Refuse all but a 2-D array of numbers."""
    if image.ndim != 2 or not image.size or image.dtype.kind not in "uif":
        raise DeviceError(f"the camera gave no image, but data of shape {image.shape}")


def check_fresh(image: Array, seen: deque[tuple[int, str]], moment: str) -> None:
    """Noise never repeats, except in a simulator at one `moment` and place."""
    sample = np.ascontiguousarray(image[:: 1 + len(image) // 64])
    if (sample[:, 1:] == sample[:, :-1]).mean() > 0.5:
        return  # without noise, as when dark or saturated, two images can be equal
    digest = zlib.crc32(sample.data)
    if any(old == digest and not (moment and then == moment) for old, then in seen):
        seen.append((digest, ""))
        raise DeviceError("the camera gave an earlier image again")
    seen.append((digest, moment))
