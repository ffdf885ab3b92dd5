"""The user's corrections of tracks. They name places, so they outlast new links."""

from typing import Literal, NamedTuple

KINDS = ("cut", "join", "divide", "die")
Sighting = tuple[int, float, float]
"""A nucleus, by its scan, y and x."""


class TrackEdit(NamedTuple):
    """One correction in one field, which `well` and `field` give the position of."""

    kind: Literal["cut", "join", "divide", "die"]
    """A track begins `at` this nucleus; it goes on there, as the same cell or as a
    daughter of the one `before`; or its cell is dead from there on."""
    well: int
    field: int
    at: Sighting
    before: Sighting | None = None
