"""Chains, fits, forecasts and indices."""
