"""The workspace file: its archive, its schema, and its earlier versions."""
