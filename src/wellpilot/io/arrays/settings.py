"""What a script may say about an array that does not explain itself."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import field_validator

from wellpilot.base.settings import Settings, setting
from wellpilot.data.wells import parse_wells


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
