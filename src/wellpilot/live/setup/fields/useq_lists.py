"""The stage positions of a useq sequence. Importing useq takes a while."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import useq

from wellpilot.base.errors import WellpilotError
from wellpilot.data.wells import FORMATS
from wellpilot.live.plate_settings import MOST_FIELDS
from wellpilot.live.setup.fields.listed import Listed, listed

MOST_IN_GRID = 10_000
_ABSOLUTE = useq.GridFromEdges, useq.GridFromPolygon


def useq_positions(
    sequence: Mapping[str, Any], plate_format: int, notes: list[str]
) -> Iterator[Listed]:
    """Times, channels and z stacks are never parsed, since they may be endless."""
    shared = _grid(sequence.get("grid_plan"), notes)
    given = sequence.get("stage_positions") or [{}]
    for position, own in _positions(given, plate_format, notes):
        name, has_z = position.name, bool(position.z)
        if (grid := shared if own is None else own) is None:
            yield listed(name, position.x, position.y, has_z, 1000)
            continue
        x = y = 0.0
        if not isinstance(grid, _ABSOLUTE):
            centre = listed(name, position.x, position.y, has_z, 1000)
            x, y = 1000 * centre.x, 1000 * centre.y
        for point in _points(grid, notes):
            yield listed(name, x + point.x, y + point.y, has_z, 1000)


def _positions(
    given: Any, plate_format: int, notes: list[str]
) -> Iterator[tuple[useq.Position, Any]]:
    """Each with the grid of its own, if it has one."""
    if not isinstance(given, Mapping):
        for entry in given:
            values = dict(
                entry if isinstance(entry, Mapping) else zip("xyz", entry, strict=False)
            )
            own = (values.pop("sequence", None) or {}).get("grid_plan")
            yield useq.Position.model_validate(values), _grid(own, notes)
        return
    # Alone at first, since selecting wells makes an array of them all.
    plate = useq.WellPlatePlan.model_validate(
        {"plate": given["plate"], "a1_center_xy": (0, 0)}
    ).plate
    if plate.shape != FORMATS[plate_format]:
        raise WellpilotError(
            f"It is for a plate of {plate.rows} × {plate.columns} wells, and the "
            f"experiment for one of {plate_format}. Change the format or the list."
        )
    if len(str(given.get("selected_wells"))) > 20 * plate.size:
        raise ValueError("it selects more wells than the plate has")
    _grid(given.get("well_points_plan"), notes)
    plan = useq.WellPlatePlan.model_validate(given)
    for centre in plan.selected_well_positions:
        for point in _points(plan.well_points_plan, notes):
            yield centre + point, None


def _grid(values: Any, notes: list[str]) -> Any:
    if not values:
        return None
    grid: Any = useq.MDASequence.model_validate({"grid_plan": values}).grid_plan
    if isinstance(grid, useq.RelativePosition):
        # useq takes any grid that it cannot read for one point in the middle.
        if values.keys() - useq.RelativePosition.model_fields.keys():
            raise ValueError("a grid plan has a wrong or missing value")
        return grid
    if isinstance(grid, useq.RandomPoints):
        size, most = grid.num_points, MOST_FIELDS
        if grid.random_seed is None:
            notes.append("Its random points have no seed, and were drawn afresh.")
    else:
        size, most = _size(grid), MOST_IN_GRID
    if size > most:
        raise WellpilotError(f"A grid has more than {most:,} positions. Use fewer.")
    return grid


def _size(grid: Any) -> int:
    if isinstance(grid, useq.GridRowsColumns) and grid.rows == grid.columns == 1:
        return 1
    if not (grid.fov_width and grid.fov_height):
        raise WellpilotError(
            "A grid does not say how large a field is, so its fields would lie 1 µm "
            "apart. Give it fov_width and fov_height, in µm."
        )
    if min(grid.fov_width, grid.fov_height) < 0 or max(grid.overlap) >= 100:
        raise ValueError("a grid's fields are no distance apart")
    if isinstance(grid, useq.GridFromPolygon):  # it would try every tile to count them
        left, bottom, right, top = grid.poly.bounds
        grid = useq.GridFromEdges(
            left=left,
            bottom=bottom,
            right=right,
            top=top,
            fov_width=grid.fov_width,
            fov_height=grid.fov_height,
            overlap=grid.overlap,
        )
    return grid.num_positions()


def _points(grid: Any, notes: list[str]) -> list[Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        points = list(iter(grid))
    notes += [f"useq says: {warning.message}" for warning in caught]
    return points
