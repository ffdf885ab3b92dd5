"""What a run has put on record: its one reader, its state, and its results."""
