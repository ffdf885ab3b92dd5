"""How high and low the objective may go, and where it is out of the way. In mm."""

from math import ceil, inf

from wellpilot.base.errors import WellpilotError
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.settings import MicroscopeSettings

MOST_JUMP = 0.25
"""The longest first move in z that needs no confirmation."""
MARGIN = 0.25
"""Beyond the focus range, for the channels' offsets."""
_NEAR_ZERO, _SHARE_OF_ROOM = 0.1, 0.9


class LargeJump(WellpilotError):
    """The first move in z is long. Setting `confirm_jump` to `distance` allows it."""

    def __init__(self, now: float, wanted: float) -> None:
        self.heights = now, wanted
        self.distance = ceil(100 * abs(wanted - now) + 1) / 100
        """In mm, rounded up."""
        super().__init__(
            f"The focus would jump by {abs(wanted - now):.2f} mm, from {now:.3f} to "
            f"{wanted:.3f} mm, which could drive the objective into the plate. Focus "
            "on a well by hand, or calibrate again. If the jump is right, set "
            f"confirm_jump = {self.distance:g} under [microscope]."
        )


def set_limits(settings: MicroscopeSettings) -> tuple[float, float]:
    """Those that the user has set."""
    low, high = settings.z_min, settings.z_max
    return -inf if low is None else low, inf if high is None else high


def limits_around(
    span: tuple[float, float], margin: float, settings: MicroscopeSettings
) -> tuple[float, float]:
    """Those that the user has set, or else this span of z with a margin."""
    low, high = settings.z_min, settings.z_max
    return (
        span[0] - margin if low is None else low,
        span[1] + margin if high is None else high,
    )


def drawn_back(
    placement: Placement, sign: int, distance: float, settings: MicroscopeSettings
) -> float | None:
    """The z that is this far from the focus of every well, or as far as is allowed.

    It follows from the calibration alone, so it is known again after a crash.
    """
    if (span := placement.focus_span) is None or not distance:
        return None
    side = int(sign > 0)
    # Measured away from the sample.
    focus, limit = sign * span[side], sign * set_limits(settings)[side]
    if limit == inf and focus < 0:
        limit = -_NEAR_ZERO  # many drives end at their zero
    # Short of the limit, or every calibration would park there, as Squid itself does,
    # and the way back to a wrong one would pass for no jump.
    away = focus + min(distance, _SHARE_OF_ROOM * (limit - focus))
    return sign * away if away > focus else None
