"""The napari docks. They show and ask, and compute nothing."""
