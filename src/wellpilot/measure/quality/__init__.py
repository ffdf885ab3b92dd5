"""Whether an image, and its count, can be trusted."""
