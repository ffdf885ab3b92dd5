"""Reading images, tables, plate maps and arrays, and writing OME-Zarr."""
