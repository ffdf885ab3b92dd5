"""From nuclei to cells: linking them through scans and divisions."""
