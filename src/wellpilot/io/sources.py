"""Where readers written for release 0.1 import this from."""

from wellpilot.io.images.sources import ImageFile

__all__ = ["ImageFile"]
