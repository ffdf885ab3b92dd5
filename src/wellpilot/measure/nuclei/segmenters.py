"""Segmenters from a script or from another package, in place of the threshold."""

import inspect
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Protocol

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.base.plugins import Plugin
from wellpilot.measure.settings import OWN_FUNCTION, SEGMENTER_PLUGINS, MeasureSettings


class Segmenter(Protocol):
    """A function that finds the nuclei in an image, in place of the network.

    A package names it in the entry-point group ``wellpilot.segmenters``. A function is
    called from several threads at once. A class may stand in its place: it is built
    once, without arguments, and its instance gets one image at a time.

    Examples
    --------
    >>> import numpy as np, wellpilot
    >>> def bright(image):
    ...     return image > 450
    >>> image = np.full((64, 64), 100, "uint16")
    >>> image[10:18, 10:18] = image[40:48, 30:38] = 900
    >>> measured = wellpilot.measure_plate(image, wells="B2", segmenter=bright)
    >>> measured.to_frame()["count"].tolist()
    [2]
    """

    def __call__(self, image: Array, /) -> Array:
        """Find the nuclei.

        Parameters
        ----------
        image : ndarray
            One 2-D image as the camera took it: of the nuclear marker if there is one,
            and otherwise of the G1 channel.

        Returns
        -------
        ndarray
            Of the same shape: 0 for background and a whole number for each nucleus,
            or a mask, whose connected parts are the nuclei.
        """


def checked_labels(labels: Array, shape: tuple[int, ...]) -> Array:
    """Refuse what is neither labels nor a mask of an image of this shape."""
    is_whole = labels.dtype.kind in "biu" or (
        labels.dtype.kind == "f"
        and np.isfinite(labels).all()
        and not (labels % 1).any()
    )
    if labels.shape != shape or not is_whole or (labels < 0).any():
        raise WellpilotError(
            f"Labels must be whole numbers from 0 up, in an array of the image's size, "
            f"{shape}; these are {labels.dtype} of size {labels.shape}."
        )
    return labels


_BUILDING, _SEGMENTING = threading.Lock(), threading.Lock()
_WIDTH = "nucleus_width"
"""An installed segmenter with a parameter of this name is told the plate's."""


@dataclass(frozen=True)
class _OneAtATime:
    """An instance may keep state between calls, which threads would mix up."""

    instance: Callable[..., Array]

    def __call__(self, image: Array, /, **hints: float) -> Array:
        with _SEGMENTING:
            return self.instance(image, **hints)


@dataclass(frozen=True)
class _Installed:
    plugin: Plugin
    segmenter: Callable[..., Array]
    takes_width: bool
    width: float | None = None

    def __call__(self, image: Array, /) -> Array:
        # A guess here would let a preview differ from the measurement.
        assert self.width or not self.takes_width, "the nucleus width is not resolved"
        hints = {_WIDTH: self.width} if self.takes_width else {}
        with self.plugin.blamed():
            labels = self.segmenter(image.copy(), **hints)
            return checked_labels(np.asarray(labels), image.shape)


def built(segmenter: Segmenter | type[Segmenter]) -> Segmenter:
    """A function as it is; of a class, one instance."""
    return _OneAtATime(segmenter()) if isinstance(segmenter, type) else segmenter


def find_segmenter(settings: MeasureSettings) -> Plugin:
    """The one that the settings name, in their version. Nothing is imported."""
    assert settings.segmenter
    if settings.segmenter == OWN_FUNCTION:
        raise WellpilotError(
            f"The segmenter '{OWN_FUNCTION}' stands for a function in a script. Pass "
            "it to measure_plate again, or choose another segmenter."
        )
    plugin = SEGMENTER_PLUGINS.find(settings.segmenter)
    if settings.segmenter_version not in (None, plugin.version):
        raise WellpilotError(
            f"The {plugin} is installed here, but this work uses version "
            f"{settings.segmenter_version}, which may count differently. Install that "
            "version, or start anew without 'segmenter_version'."
        )
    return plugin


def load_segmenter(settings: MeasureSettings) -> Segmenter:
    """Built once in each process, so that a model loads once.

    To segment with it, the settings must hold the plate's `nucleus`.
    """
    plugin = find_segmenter(settings)
    with _BUILDING:
        return replace(_load(plugin), width=settings.nucleus)


def try_segmenter(settings: MeasureSettings) -> None:
    """Refuse one that loads, but fails on a plain image of nine nuclei."""
    width, (y, x) = 32, np.indices((256, 256)) % 80 - 48
    image = np.random.default_rng(0).poisson(100 + 900 * (np.hypot(y, x) < width / 2))
    load_segmenter(settings.replace(nucleus=width))(image.astype(np.uint16))


def can_segment_again(settings: MeasureSettings) -> bool:
    """Whether what found the nuclei is still at hand."""
    try:
        if settings.segmenter:
            load_segmenter(settings)
    except WellpilotError:
        return False
    return True


@cache
def _load(plugin: Plugin) -> _Installed:
    with plugin.blamed("cannot be loaded"):
        loaded = plugin.load()
        if not callable(loaded):
            raise plugin.error("is neither a function nor a class")
        return _Installed(plugin, built(loaded), _takes_width(loaded))


def _takes_width(segmenter: Callable[..., object]) -> bool:
    call = segmenter.__call__ if isinstance(segmenter, type) else segmenter
    try:
        return _WIDTH in inspect.signature(call).parameters
    except (TypeError, ValueError):  # compiled functions may have no signature
        return False
