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
    z_offset: float = 0.0
    """In µm from the focus."""
    intensity: float | None = None
    """In per cent. Without one, it stays as the microscope has it."""


class Optics(NamedTuple):
    """What sets an image's scale. What a microscope cannot tell is left out."""

    objective: str = ""
    pixel_um: float | None = None
    shape: tuple[int, int] | None = None

    @property
    def view_mm(self) -> tuple[float, float] | None:
        """The height and width of a field of view."""
        if not (self.pixel_um and self.shape):
            return None
        height, width = self.shape
        return height * self.pixel_um / 1000, width * self.pixel_um / 1000


class DeviceError(WellpilotError):
    """A device failed, did not answer in time, or did not do as it was told."""


class WellError(DeviceError):
    """The devices work, but not at this well: its focus cannot be found, say."""


class NoDarkImage(DeviceError):
    """The microscope cannot take an image with its light off."""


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
class HoldingFocus(Protocol):
    """A microscope that may hold the focus all the time, as Perfect Focus does."""

    def holds_focus(self) -> bool:
        """Whether that is switched on. A move in z would then switch it off."""

    def lock_focus(self) -> None:
        """Switch it on if it is off, and wait for the lock, or raise `WellError`."""

    def focus_offset(self) -> float:
        """In the device's own units."""

    def set_focus_offset(self, offset: float) -> None:
        """Return when the focus has followed."""


@runtime_checkable
class ScaledOffset(Protocol):
    """A continuous focus whose offset may be a length."""

    def focus_offset_per_um(self) -> float | None:
        """The change of offset that raises z by 1 µm; None if it is not known."""


@runtime_checkable
class ReleasingFocus(Protocol):
    """A continuous focus that can be switched off, as before parking."""

    def release_focus(self) -> None:
        """Switch it off."""


@runtime_checkable
class FocusingWithLight(Protocol):
    """A microscope whose hardware autofocus lights the cells."""

    def focusing_ms(self) -> float:
        """For how long, in one `autofocus`."""


@runtime_checkable
class Retreating(Protocol):
    """A microscope that may know which way its objective leaves the sample."""

    def retreat_sign(self) -> int | None:
        """1 if a greater z is farther from the sample, -1 if nearer, or else None."""


@runtime_checkable
class ReportingOptics(Protocol):
    """A microscope that tells of its objective."""

    def optics(self) -> Optics:
        """As they are now, for the channel that is set."""


@runtime_checkable
class Dimmable(Protocol):
    """A microscope whose lights can be turned up and down."""

    def set_intensity(self, name: str, percent: float) -> None:
        """Of the channel that was just set, with the light off."""


@runtime_checkable
class CheckingLight(Protocol):
    """A microscope that knows how its lights are wired."""

    def check_light(self, names: Sequence[str]) -> None:
        """Raise `WellpilotError` unless these channels' light is sure to go off."""

    def snap_dark(self) -> Array:
        """One 2-D image as `snap` takes it, but with the light as between images."""


@runtime_checkable
class Viewable(Protocol):
    """A microscope whose own software has a live view.

    `connect`, `channels` and `position` work while it is on, and leave it on.
    """

    def is_live(self) -> bool:
        """Whether it is on. Switching the light off would then blind the user."""


@runtime_checkable
class Virtual(Protocol):
    """A microscope whose time and cells exist only in this process."""

    clock: Clock

    def restore(self, hours: float, exposed: Sequence[tuple[float, float]]) -> None:
        """Go on from this time, after exposures at these stage positions."""
