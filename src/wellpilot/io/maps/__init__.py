"""Plate maps, as people save them."""
