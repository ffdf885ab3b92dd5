"""Where the manual of 0.1 has `parse_well`. It is public as `wellpilot.parse_well`."""

from wellpilot.data.wells import Well, parse_well

__all__ = ["Well", "parse_well"]
