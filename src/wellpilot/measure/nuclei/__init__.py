"""Finding single nuclei, calling their phases, and correcting both."""
