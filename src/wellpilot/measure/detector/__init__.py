"""The network that finds nuclei, and the steps before and after it."""
