"""Where readers written for release 0.1 import these from."""

from wellpilot.io.images.assemble import Scan, Slot, assemble, group_scans

__all__ = ["Scan", "Slot", "assemble", "group_scans"]
