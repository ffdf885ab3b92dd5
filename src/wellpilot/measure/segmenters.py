"""Segmenters from a script or from another package, in place of the threshold."""

import threading
from dataclasses import dataclass
from functools import cache

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.base.plugins import Plugin
from wellpilot.measure.segment import Segmenter, checked_labels
from wellpilot.measure.settings import OWN_FUNCTION, SEGMENTER_PLUGINS, MeasureSettings

_BUILDING, _SEGMENTING = threading.Lock(), threading.Lock()


@dataclass(frozen=True)
class _OneAtATime:
    """An instance may keep state between calls, which threads would mix up."""

    instance: Segmenter

    def __call__(self, image: Array, /) -> Array:
        with _SEGMENTING:
            return self.instance(image)


@dataclass(frozen=True)
class _Installed:
    plugin: Plugin
    segmenter: Segmenter

    def __call__(self, image: Array, /) -> Array:
        with self.plugin.blamed():
            return checked_labels(np.asarray(self.segmenter(image.copy())), image.shape)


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
    """Built once in each process, so that a model loads once."""
    plugin = find_segmenter(settings)
    with _BUILDING:
        return _load(plugin)


def can_segment_again(settings: MeasureSettings) -> bool:
    """Whether what found the nuclei is still at hand."""
    try:
        if settings.segmenter:
            load_segmenter(settings)
    except WellpilotError:
        return False
    return True


@cache
def _load(plugin: Plugin) -> Segmenter:
    with plugin.blamed("cannot be loaded"):
        loaded = plugin.load()
        if not callable(loaded):
            raise plugin.error("is neither a function nor a class")
        return _Installed(plugin, built(loaded))
