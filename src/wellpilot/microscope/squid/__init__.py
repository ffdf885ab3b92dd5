"""Squid, through the control server of its own software."""

from wellpilot.microscope.squid.device import Squid
from wellpilot.microscope.squid.plates import stock_placement

__all__ = ["Squid", "stock_placement"]
