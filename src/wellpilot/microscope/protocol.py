"""What a microscope must do. It need not be reliable: a `Guard` checks on it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.microscope.clock import Clock

Position = tuple[float, float, float]
"""The stage's x and y, and the focus, in mm."""


class Channel(NamedTuple):
    """A light path by its name, and an exposure in ms."""

    name: str
    ms: float


class DeviceError(WellpilotError):
    """A device failed, did not answer in time, or did not do as it was told."""


class Microscope(Protocol):
    """What a microscope must do. A package names one in `wellpilot.microscopes`.

    Every method returns when it is done, and raises if it knows that it failed.

    Methods
    -------
    connect()
    channels()
    move(x, y, z)
    position()
    set_channel(name, ms)
    channel()
    snap()
    light_off()
    close()

    Examples
    --------
    >>> import wellpilot
    >>> def look(microscope: wellpilot.Microscope):
    ...     microscope.move(14.4, 11.2, None)
    ...     microscope.set_channel("G1", 100)
    ...     return microscope.snap()
    """

    def connect(self) -> None:
        """Reach the instrument, and switch every light off."""

    def channels(self) -> list[str]:
        """The names that `set_channel` takes."""

    def move(self, x: float, y: float, z: float | None) -> None:
        """In mm. Without `z` the focus stays."""

    def position(self) -> Position:
        """As the hardware reports it, not as it was last asked for."""

    def set_channel(self, name: str, ms: float) -> None:
        """Choose the light path and the exposure, with the light off."""

    def channel(self) -> tuple[str, float]:
        """The name and the exposure, as the hardware reports them."""

    def snap(self) -> Array:
        """Light on, one 2-D image, light off."""

    def light_off(self) -> None:
        """It may be called from another thread while a call hangs."""

    def close(self) -> None:
        """Let go of the instrument."""


@runtime_checkable
class Autofocusing(Protocol):
    """A microscope with a hardware autofocus."""

    def autofocus(self) -> None:
        """Move the focus onto the sample."""


@runtime_checkable
class Virtual(Protocol):
    """A microscope whose time and cells exist only in this process."""

    clock: Clock

    def restore(self, hours: float, exposed: Sequence[tuple[float, float]]) -> None:
        """Go on from this time, after exposures at these stage positions."""
