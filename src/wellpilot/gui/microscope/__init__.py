"""The step that sets up an experiment, and runs it."""
