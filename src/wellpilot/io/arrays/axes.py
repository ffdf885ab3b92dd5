"""The wells and times along an array's axes: its own, given, or assumed."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from pydantic import field_validator

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError, suggest, warn
from wellpilot.base.settings import Settings, setting
from wellpilot.data.wells import FORMATS, Well, format_wells, parse_well, parse_wells

if TYPE_CHECKING:
    import xarray as xr

_TIME_NAMES = ("scan", "hours", "time")


class ArrayInput(Settings):
    """The wells and times of an array."""

    wells: tuple[str, ...] | None = setting(
        None,
        "Wells",
        "The well at each position of an array: a list, or a text such as B2:C4, "
        "which goes row by row.",
    )
    hours: tuple[float, ...] | None = setting(
        None, "Hours", "The time of each scan of an array. Or give interval."
    )

    @field_validator("wells", mode="before")
    @classmethod
    def _in_the_order_given(cls, wells: Any) -> Any:
        if isinstance(wells, str):
            return [str(w) for part in wells.split(",") for w in parse_wells(part)]
        return _names(wells, "['B2', 'B3']")

    @field_validator("hours", mode="before")
    @classmethod
    def _numbers(cls, hours: Any) -> Any:
        if hours is None:
            return None
        values = np.asarray(list(hours) if np.iterable(hours) else hours)
        is_list = values.ndim == 1 and values.dtype.kind in "iuf"
        if not is_list or not np.isfinite(values).all():
            raise ValueError("give a number for each scan, such as [0, 0.5, 1].")
        return values.tolist()


class ImageArrayInput(ArrayInput):
    """How to read an array of images."""

    axes: tuple[str, ...] | None = setting(
        None,
        "Axes",
        "The axes of an image array in their order, such as 'well, scan, y, x'. Also "
        "field, channel, z, and rgb for the colours of a colour image.",
    )
    channels: tuple[str, ...] | None = setting(
        None, "Channels", "The names of an image array's channels."
    )

    @field_validator("axes", mode="before")
    @classmethod
    def _axis_names(cls, axes: Any) -> Any:
        if isinstance(axes, str):
            return axes.replace(",", " ").split()
        return _names(axes, "'scan, y, x'")

    @field_validator("channels", mode="before")
    @classmethod
    def _channel_names(cls, names: Any) -> Any:
        return names.split(",") if isinstance(names, str) else _names(names, "['G1']")


def _names(values: Any, example: str) -> list[str] | None:
    if values is None:
        return None
    if not isinstance(values, Iterable) or isinstance(values, set | frozenset):
        raise ValueError(f"give names in their order, such as {example}.")
    return list(map(str, values.tolist() if hasattr(values, "tolist") else values))


def is_xarray(value: object) -> TypeGuard[xr.DataArray | xr.Dataset]:
    """Without loading xarray: whoever holds one of its objects has loaded it."""
    module = sys.modules.get("xarray")
    return module is not None and isinstance(value, module.DataArray | module.Dataset)


def is_array(value: object) -> bool:
    """Whether it is from numpy, dask, zarr or the like."""
    return all(hasattr(value, name) for name in ("shape", "dtype", "__getitem__"))


def axis_names(dimensions: Sequence[Hashable], allowed: Sequence[str]) -> list[str]:
    """Our name for each dimension; the scans may also be called hours or time."""
    names = [str(dimension).casefold() for dimension in dimensions]
    names = ["scan" if name in _TIME_NAMES else name for name in names]
    for name in names:
        if name not in allowed:
            raise WellpilotError(
                f"The array has an axis '{name}'. Rename it, or select one position "
                f"along it. {suggest(name, allowed)}"
            )
        if names.count(name) > 1:
            raise WellpilotError(f"The array has two axes for '{name}'. Remove one.")
    return names


def coordinate(data: xr.DataArray | xr.Dataset, *names: str) -> Array | None:
    """The values of the first of these that it has, however it is capitalised."""
    keys = {str(key).casefold(): key for key in getattr(data, "variables", data.coords)}
    found = (np.atleast_1d(data[keys[name]].values) for name in names if name in keys)
    return next(found, None)


def spread(values: Array, names: Sequence[Hashable], sizes: dict[str, int]) -> Array:
    """A read-only view on these axes, repeated along those that it lacks."""
    import xarray as xr

    variable: Any = xr.Variable(names, values)
    return variable.set_dims(sizes).values


def wells_along(size: int, stated: Array | None, given: ArrayInput) -> list[Well]:
    """In the array's order. Numbers do not state which wells are meant."""
    if stated is not None and stated.dtype.kind in "iu":
        stated = None
    if stated is not None and given.wells is not None:
        raise WellpilotError("The array names its own wells. Remove wells=.")
    if (names := given.wells if stated is None else stated.astype(str)) is None:
        return _assumed_wells(size)
    check_length("wells", len(names), size, "wells")
    wells = [parse_well(name) for name in names]
    if len(set(wells)) < size:
        twice = next(well for well in wells if wells.count(well) > 1)
        raise WellpilotError(f"The well {twice} is named twice. Name each well once.")
    return wells


def reading_order(wells: list[Well]) -> list[int]:
    """The positions that sort them, as every plate and table has them."""
    return sorted(range(len(wells)), key=wells.__getitem__)


def _assumed_wells(size: int) -> list[Well]:
    columns = next((FORMATS[n][1] for n in FORMATS if n >= size), None)
    if columns is None:
        raise WellpilotError(
            f"The array has {size:,} wells, and a plate at most {max(FORMATS):,}. "
            "Check the order of its axes."
        )
    wells = [Well(*divmod(position, columns)) for position in range(size)]
    warn(
        f"The array does not name its wells: they are taken as {format_wells(wells)}, "
        "row by row. Name them with wells=."
    )
    return wells


def hours_along(
    size: int, data: Any, given: ArrayInput, interval: float | None
) -> Floats | None:
    """The time of each scan; None, with a warning, if nothing says it."""
    stated = _stated_hours(data) if is_xarray(data) else None
    ways = {"its own times": stated, "hours=": given.hours, "interval=": interval}
    if len(used := [name for name, way in ways.items() if way is not None]) > 1:
        raise WellpilotError(
            f"The array has both {used[0]} and {used[1]}. Remove {used[1]}."
        )
    if interval is not None:
        return np.arange(size) * interval
    if not used:
        return _without_times(size, data)
    hours = np.array(ways[used[0]], float)
    check_length("hours", hours.size, size, "scans")
    if not np.isfinite(hours).all() or (np.diff(hours) <= 0).any():
        raise WellpilotError(
            "The array's times must rise from scan to scan. Sort the scans, and "
            "remove those whose time is missing or repeated."
        )
    return hours


def _stated_hours(data: Any) -> Floats | None:
    for name in ("hours", "time", "scan"):
        if (times := coordinate(data, name)) is None:
            continue
        if times.dtype.kind == "M":
            times = times - times[0]
        if times.dtype.kind == "m":
            return times / np.timedelta64(1, "h")
        if name == "hours":
            if times.dtype.kind not in "iuf":
                raise WellpilotError("The array's hours are not numbers. Convert them.")
            return times.astype(float)
    return None


def _without_times(size: int, data: Any) -> Floats | None:
    if size == 1:
        return np.zeros(1)
    if is_xarray(data) and coordinate(data, "time") is not None:
        raise WellpilotError(
            "The array's time has no unit. Rename it to 'hours' if that is what it "
            "holds, or give hours= or interval=."
        )
    warn(
        f"The array states no times: its {size} scans are taken as 1 h apart. Give "
        "interval= or hours=."
    )
    return None


def check_length(what: str, length: int, size: int, things: str) -> None:
    """Refuse labels that do not match their axis."""
    if length != size:
        raise WellpilotError(
            f"{what} has {length} values, but the array has {size} {things}. Give one "
            "for each, and check the order of the array's axes."
        )


def check_numbers(what: str, array: Any) -> None:
    """Refuse an array that is empty or holds something else."""
    if np.dtype(array.dtype).kind not in "biuf":
        raise WellpilotError(
            f"{what} must be numbers, not {array.dtype}. Convert them."
        )
    if 0 in array.shape:
        raise WellpilotError(f"{what} are empty. Check what was selected.")


def declared_format(data: Any) -> int | None:
    """The size of plate that `to_xarray` noted."""
    return data.attrs.get("plate_format") if is_xarray(data) else None
