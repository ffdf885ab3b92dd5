"""Images whose nuclei the user has corrected or approved."""

import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.data.quantities import Place, tally
from wellpilot.measure.nuclei.classes import overruled
from wellpilot.measure.settings import MeasureSettings


@dataclass(frozen=True, eq=False)
class Correction:
    """All nuclei of one image. They outlast new settings; their phases follow gates."""

    channels: tuple[str | None, ...]
    """The G1, green and nuclear ones that the user looked at."""
    shape: tuple[int, ...]
    packed: bytes
    """The labels, as deflated little-endian int32."""
    called: Array
    """Each nucleus's class where the user or its shape names it, or `BY_GATES`."""
    colours: Floats | None
    checked: bool = False
    """Whether it is one of the spread of images that the error is estimated from."""

    @classmethod
    def of(
        cls,
        labels: Array,
        called: Array,
        colours: Floats | None,
        settings: MeasureSettings,
    ) -> Self:
        packed = zlib.compress(np.ascontiguousarray(labels, "<i4").data, 1)
        return cls(_channels(settings), labels.shape, packed, called, colours)

    def suits(self, settings: MeasureSettings) -> bool:
        """Nuclei marked in one set of channels say nothing of another, or of tiles."""
        return (
            settings.unit == "nuclei"
            and self.channels == _channels(settings)
            and settings.uses_gates == (self.colours is not None)
        )

    def labels(self) -> Array:
        size = 4 * self.shape[0] * self.shape[1]
        with suppress(zlib.error, ValueError):
            unpacked = zlib.decompressobj().decompress(self.packed, size)
            labels = np.frombuffer(unpacked, "<i4").reshape(self.shape)
            # The kernels index by label, and check no bounds.
            if labels.min() >= 0 and labels.max() == len(self.called):
                return labels.astype(np.int32)
        raise WellpilotError(
            "The outlines of a corrected image are damaged. In the Nuclei tab, undo "
            "all in that image; or use a copy of the workspace."
        )

    def phases(self, settings: MeasureSettings) -> Array:
        return overruled(self.colours, self.called, settings)


Corrections = Mapping[Place, Correction]


def suiting(corrections: Corrections, settings: MeasureSettings) -> Corrections:
    """Those that act with these resolved settings."""
    return {place: c for place, c in corrections.items() if c.suits(settings)}


def tallies(
    corrections: Corrections, settings: MeasureSettings
) -> dict[Place, dict[str, float]]:
    """The quantities that take the place of those measured."""
    acting = sorted(suiting(corrections, settings).items())
    return {at: tally(c.phases(settings), settings.quantities()) for at, c in acting}


def _channels(settings: MeasureSettings) -> tuple[str | None, ...]:
    return settings.channel, settings.green_channel, settings.nuclear_channel
