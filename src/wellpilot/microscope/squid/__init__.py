"""Squid, through the control server of its own software."""

from wellpilot.microscope.squid.device import Squid, stock_placement

__all__ = ["Squid", "stock_placement"]
