"""The step that finds and counts nuclei."""
