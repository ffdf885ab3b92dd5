"""One answer from several plates."""
