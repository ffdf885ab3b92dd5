"""The step that fits α and β."""
