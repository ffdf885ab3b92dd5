"""An experiment worked out for its microscope, and the instrument before a run."""
