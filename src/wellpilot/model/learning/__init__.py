"""Filters that learn each well's course, and the curves between looks."""
