"""The Microscope tab."""
