"""Choosing wells."""
