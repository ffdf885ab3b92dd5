"""A lazy plate over an array or an xarray object of images."""

from __future__ import annotations

import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array, Bools
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.data.timelapse import (
    IMAGE_AXES,
    ImageKey,
    ImageSource,
    Plate,
    UnreadableImage,
)
from wellpilot.data.wells import format_holding
from wellpilot.io.arrays import axes
from wellpilot.io.arrays.axes import ImageArrayInput
from wellpilot.io.images.channels import with_colours
from wellpilot.io.images.sources import as_grey, projected, reading
from wellpilot.io.limits import check_image, check_slots

_ALLOWED_AXES = (*IMAGE_AXES, "z", "rgb")


@dataclass(frozen=True, eq=False)
class _Plane:
    array: Any
    index: tuple[int | slice, ...]
    is_transposed: bool

    def read(self) -> Array:
        with reading(self):
            plane = self.array[self.index]
            if np.ma.is_masked(plane):
                raise UnreadableImage(f"Cannot count {self}: it has masked pixels.")
            pixels = np.array(plane)  # a copy, so that nothing changes the user's
            pixels = as_grey(pixels.T if self.is_transposed else pixels)
        if pixels.dtype.kind == "f" and np.isnan(pixels).all():
            raise UnreadableImage(f"Cannot count {self}: all its pixels are NaN.")
        return pixels

    def fingerprint(self) -> str:
        return uuid.uuid4().hex  # an array may change at any time, and unseen

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker is sent its one image, and not the whole array.
        whole = slice(None), slice(None)
        return _Plane, (self.array[self.index], whole, self.is_transposed)

    def __str__(self) -> str:
        return f"the image at {[n for n in self.index if isinstance(n, int)]}"


@dataclass(frozen=True, eq=False)
class _ColourPlane:
    planes: tuple[_Plane, ...]

    def read(self) -> Array:
        return as_grey(self.colours())

    def colours(self) -> Array:
        return np.stack([plane.read() for plane in self.planes], axis=-1)

    def fingerprint(self) -> str:
        return self.planes[0].fingerprint()

    def __str__(self) -> str:
        return str(self.planes[0])


def plate_of_array(data: Any, given: ImageArrayInput, interval: float | None) -> Plate:
    """No pixel is read until it is needed. A z stack is projected."""
    data = _one_variable(data)
    labelled = axes.is_xarray(data)
    axes.check_numbers("The images", data)
    names = _axis_names(data, given)
    sizes = dict.fromkeys(_ALLOWED_AXES, 1) | dict(zip(names, data.shape, strict=True))
    check_slots("The array", *(sizes[name] for name in ImageKey._fields))
    check_image("The array", sizes["y"], sizes["x"], np.dtype(data.dtype).itemsize)
    stated = axes.coordinate(data, "well") if labelled else None
    wells = axes.wells_along(sizes["well"], stated, given)
    hours = axes.hours_along(sizes["scan"], data, given, interval)
    order = axes.reading_order(wells)
    array = data.variable if labelled else data
    is_transposed = names.index("x") < names.index("y")

    if (is_colour := "rgb" in names) and sizes["rgb"] not in (3, 4):
        raise WellpilotError(
            f"The array's axis 'rgb' has {sizes['rgb']} positions, and colours take 3, "
            "or 4 with alpha. Call it 'channel', or check the order of the axes."
        )

    def plane(key: ImageKey, z: int, colour: int = 0) -> _Plane:
        place = key._asdict() | {"well": order[key.well], "z": z, "rgb": colour}
        index = tuple(int(place[n]) if n in place else slice(None) for n in names)
        return _Plane(array, index, is_transposed)

    def image(key: ImageKey, z: int) -> ImageSource:
        if is_colour:
            return _ColourPlane(tuple(plane(key, z, colour) for colour in range(3)))
        return plane(key, z)

    channels = _channels(data, sizes["channel"], given)
    plate = Plate(
        format="array",
        path=None,
        wells=tuple(sorted(wells)),
        plate_format=format_holding(wells, axes.declared_format(data)),
        channels=("C:0",) if is_colour and channels == ("0",) else channels,
        hours=np.arange(sizes["scan"], dtype=float) if hours is None else hours,
        shape=(sizes["y"], sizes["x"]),
        dtype=as_grey(np.zeros((1, 1), data.dtype)).dtype,
        present=_present(data, sizes)[order],
        locate=lambda key: projected([image(key, z) for z in range(sizes["z"])]),
        timed=hours is not None,
    )
    return with_colours(plate) if is_colour else plate


def _one_variable(data: Any) -> Any:
    if not hasattr(data, "data_vars"):
        return data
    if len(names := list(data.data_vars)) != 1:
        raise WellpilotError(
            f"The Dataset has {len(names)} variables. Pass the one that holds the "
            "images; or, if each is a channel, dataset.to_dataarray('channel')."
        )
    return data[names[0]]


def _axis_names(data: Any, given: ImageArrayInput) -> list[str]:
    dimensions = len(data.shape)
    if axes.is_xarray(data):
        if given.axes is not None:
            raise WellpilotError("The array names its own axes. Remove axes=.")
        names = axes.axis_names(list(data.dims), _ALLOWED_AXES)
    elif given.axes is not None:
        axes.check_length("axes", len(given.axes), dimensions, "axes")
        names = axes.axis_names(given.axes, _ALLOWED_AXES)
    elif dimensions == 2:
        names = ["y", "x"]
    elif dimensions == len(IMAGE_AXES):
        names = list(IMAGE_AXES)
        warn(
            f"The array's axes are taken as {', '.join(names)}. State them with axes=."
        )
    else:
        raise WellpilotError(
            f"The shape {data.shape} does not tell what the array's axes are. State "
            f"them, as in axes='scan, y, x', from: {', '.join(_ALLOWED_AXES)}."
        )
    if not {"y", "x"} <= set(names):
        raise WellpilotError(
            f"Images need the axes y and x, and the array has {', '.join(names)}. If "
            "it holds counts, pass it to read_counts."
        )
    return names


def _channels(data: Any, size: int, given: ImageArrayInput) -> tuple[str, ...]:
    stated = axes.coordinate(data, "channel") if axes.is_xarray(data) else None
    if stated is not None and given.channels is not None:
        raise WellpilotError("The array names its own channels. Remove channels=.")
    names = (given.channels or range(size)) if stated is None else stated
    channels = tuple(map(str, names))
    axes.check_length("channels", len(channels), size, "channels")
    if len(set(channels)) < size:
        raise WellpilotError("Two of the array's channels have one name. Rename one.")
    return channels


def _present(data: Any, sizes: dict[str, int]) -> Bools:
    wanted = {name: sizes[name] for name in ImageKey._fields}
    if not axes.is_xarray(data) or "present" not in data.coords:
        return np.ones(tuple(wanted.values()), bool)
    mask = data.coords["present"].variable
    own = axes.axis_names(mask.dims, ImageKey._fields)
    return axes.spread(mask.values, own, wanted).astype(bool)
