"""Reading OME-Zarr."""
