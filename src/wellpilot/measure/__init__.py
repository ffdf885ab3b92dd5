"""Image to mask to tiles to counts."""
