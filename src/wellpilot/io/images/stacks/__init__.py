"""Files that hold many images, and say themselves where each belongs."""
