"""The step that opens a plate or a table."""
