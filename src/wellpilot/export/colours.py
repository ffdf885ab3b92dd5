"""Colours that the window and the reports share."""

PHASE_COLOURS = ("#E69F00", "#F0E442", "#56B4E9")
"""G1, G1/S and S/G2/M, as colour-blind eyes tell them apart."""
