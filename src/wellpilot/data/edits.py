"""The user's corrections of tracks. They name places, so they outlast new links."""

from typing import Literal, NamedTuple, get_args

Kind = Literal["cut", "join", "divide", "die"]
KINDS = get_args(Kind)
Sighting = tuple[int, float, float]
"""A nucleus, by its scan, y and x."""


class TrackEdit(NamedTuple):
    """One correction in one field, which `well` and `field` give the position of."""

    kind: Kind
    """A track begins `at` this nucleus; it goes on there, as the same cell or as a
    daughter of the one `before`; or its cell is dead from there on."""
    well: int
    field: int
    at: Sighting
    before: Sighting | None = None
