"""The window's colours. They suit colour-blind eyes."""

from qtpy.QtGui import QColor

HEAT = "viridis"
BLUE, ORANGE, GREEN, GREY = "#3d9be9", "#e69f00", "#009e73", "#999999"


def faded(colour: str, alpha: int) -> QColor:
    """With an opacity from 0 to 255."""
    shade = QColor(colour)
    shade.setAlpha(alpha)
    return shade
