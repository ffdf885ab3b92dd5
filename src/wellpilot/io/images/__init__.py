"""Plates in image files: named for their places, or stacks with metadata."""
