"""Counting active tiles, as the paper does."""
