"""The window's colours. They suit colour-blind eyes."""

HEAT = "viridis"
BLUE, ORANGE, GREEN, GREY = "#3d9be9", "#e69f00", "#009e73", "#999999"
