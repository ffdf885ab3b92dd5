"""The Microscope dock."""
