"""Figures and words about results."""
