"""The simulation studies, and the paper's experiment."""
