"""Wells, layouts, the lazy time-lapse and the count table. Knows no file format."""
