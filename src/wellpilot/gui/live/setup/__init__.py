"""The pages on which an experiment is set up, a file for each."""
