"""The window's colours. They suit colour-blind eyes."""

HEAT = "viridis"
BLUE, ORANGE, GREEN, GREY = "#3d9be9", "#e69f00", "#009e73", "#999999"
PHASE_COLOURS = ORANGE, "#ffffff", BLUE
"""G1, G1/S and S/G2/M."""
