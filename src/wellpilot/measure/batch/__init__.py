"""Measuring whole plates: in parallel, resumed, or only gated anew."""
