"""One reader per format, and the image store."""
