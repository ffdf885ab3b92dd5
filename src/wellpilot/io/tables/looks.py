"""From a list of looks to a count table."""

from pathlib import Path

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Floats, Ints
from wellpilot.base.errors import WellpilotError
from wellpilot.plate.counts import CountTable
from wellpilot.plate.quantities import COUNT
from wellpilot.plate.wells import Well, format_holding

MOST_CELLS = 100_000_000


def table_of_looks(looks: pd.DataFrame, path: Path) -> CountTable:
    """Arrange rows of line, well (100 × row + column), field, hours and count."""
    if "plate" in looks and (others := looks[looks.plate != looks.plate.iloc[0]]).size:
        raise WellpilotError(
            f"{path}, line {others.line.iloc[0]}: a second plate, "
            f"'{others.plate.iloc[0]}', begins. Save each plate as its own table."
        )
    if looks["count"].isna().all():
        raise WellpilotError(
            f"{path} holds no usable count: every one is empty or flagged. Check "
            "the count column, or empty the flags of the images that you trust."
        )
    codes, well = np.unique(looks["well"].to_numpy(int), return_inverse=True)
    wells = tuple(Well(*divmod(int(code), 100)) for code in codes)
    # Fields are numbered within each well: some programs number them plate-wide.
    label = pd.Series(pd.factorize(looks["field"], sort=True)[0])
    field = label.groupby(well).rank(method="dense").to_numpy(int) - 1
    place = well * (field.max() + 1) + field
    hours, scan = _scans(looks["hours"].to_numpy().round(7), place)
    shape = (len(hours), len(wells), int(field.max()) + 1)
    if np.prod(shape) > MOST_CELLS:
        raise WellpilotError(
            f"{path} has {shape[0]:,} times × {shape[1]} wells × {shape[2]} fields; "
            f"the limit is {MOST_CELLS:,}. Check the time and field columns."
        )
    cell = np.ravel_multi_index((scan, well, field), shape)
    if (again := np.flatnonzero(pd.Series(cell).duplicated())).size:
        lines = looks["line"].to_numpy()[cell == cell[again[0]]]
        raise WellpilotError(
            f"{path}, line {lines[1]}: well {wells[well[again[0]]]} appears twice at "
            f"{hours[scan[again[0]]]:g} h (also on line {lines[0]}). Remove one, or "
            "name the column that tells fields apart (--field-column)."
        )
    counts = np.full(shape, np.nan)
    counts.flat[cell] = looks["count"].to_numpy(float)
    tiles = _tiles(looks, well, path) if "tiles" in looks else None
    quantities = {COUNT: counts.transpose(1, 2, 0)}
    in_well = None if tiles is None else tiles * shape[2]
    return CountTable(wells, format_holding(wells), hours, quantities, in_well)


def _scans(times: Floats, place: Ints) -> tuple[Floats, Ints]:
    """Distinct times are scans, unless every well carries a time stamp of its own."""
    hours, scan = np.unique(times, return_inverse=True)
    order = np.lexsort((times, place))
    revisits = np.diff(times[order])[np.diff(place[order]) == 0]
    if np.bincount(scan).max() > (place.max() + 1) / 2 or not revisits.size:
        return hours, scan
    # A new pass over the plate begins when a well comes up again.
    passes = np.zeros(len(hours), np.intp)
    seen: set[int] = set()
    for moment, places in pd.Series(place).groupby(scan):
        if not seen.isdisjoint(places):
            passes[moment:] += 1
            seen.clear()
        seen.update(places)
    return hours[np.unique(passes, return_index=True)[1]], passes[scan]


def _tiles(looks: pd.DataFrame, well: Ints, path: Path) -> Floats | None:
    if (over := looks[looks["count"] > looks["tiles"]]).size:
        raise WellpilotError(
            f"{path}, line {over.line.iloc[0]}: the count {over['count'].iloc[0]:g} "
            f"is above the {over.tiles.iloc[0]:g} tiles there are. Correct one of them."
        )
    tiles = looks["tiles"].groupby(well).max()
    return tiles.fillna(tiles.max()).to_numpy() if (tiles > 0).any() else None
