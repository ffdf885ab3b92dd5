"""Plates whose file names say where each image belongs."""
