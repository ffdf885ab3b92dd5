"""The released manual imports from here. The code is in `wellpilot.data`."""
