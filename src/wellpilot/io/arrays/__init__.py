"""Counts and images that a script holds in memory."""
