"""The check before a run: a few images of the corner wells, and what they tell."""

from wellpilot.live.preflight.checklist import Checklist, Item
from wellpilot.live.preflight.files import CHECK_FILES, earlier_light, write_page
from wellpilot.live.preflight.routine import preflight

__all__ = [
    "CHECK_FILES",
    "Checklist",
    "Item",
    "earlier_light",
    "preflight",
    "write_page",
]
