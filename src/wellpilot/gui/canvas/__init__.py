"""Drawing the plate and its results as napari's layers."""
