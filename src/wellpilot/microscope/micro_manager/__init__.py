"""Micro-Manager, through pymmcore-plus."""

from wellpilot.microscope.micro_manager.cores import NAPARI, napari_core
from wellpilot.microscope.micro_manager.device import MicroManager

__all__ = ["NAPARI", "MicroManager", "napari_core"]
