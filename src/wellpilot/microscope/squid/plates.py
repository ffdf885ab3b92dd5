"""Where Squid expects each kind of plate."""

from wellpilot.microscope.placement import Placement

# A1's x and y, and the pitch, in Squid's own table of formats.
_STOCK = {
    6: (24.55, 23.01, 39.2),
    12: (24.75, 16.86, 26.0),
    24: (24.45, 22.07, 19.3),
    96: (11.31, 10.75, 9.0),
    384: (12.05, 9.05, 4.5),
    1536: (11.01, 7.87, 2.25),
}


def stock_placement(plate_format: int) -> Placement | None:
    """Where Squid expects a plate, without the offset set in its window."""
    if plate_format not in _STOCK:
        return None
    *a1, pitch = _STOCK[plate_format]
    return Placement.regular(plate_format, a1, pitch=pitch)
