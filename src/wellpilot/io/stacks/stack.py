"""What one stage position of a file holds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import numpy as np

from wellpilot.base.arrays import Ints
from wellpilot.base.names import distinct_names
from wellpilot.data.account import Basis
from wellpilot.data.timelapse import ImageSource
from wellpilot.data.wells import Well
from wellpilot.io.limits import check_number, check_stack
from wellpilot.io.stacks.axes import Axis, Role, settle_axes


@dataclass(frozen=True)
class Facts:
    """What a file states about a position; empty where it is silent."""

    file: str = ""
    label: str = ""
    plate: str = ""
    plate_format: int | None = None
    well: Well | None = None
    field_label: Any = None
    channels: Sequence[str] = ()
    hours: Mapping[int, float] = field(default_factory=dict)
    """By the number of the time point."""
    pixel_um: float | None = None


@dataclass(frozen=True)
class Stack:
    """A position's images."""

    facts: Facts
    shape: tuple[int, int]
    places: Ints
    """A row for each image: its time point, channel and z."""
    source: Callable[[int], ImageSource]
    """By row."""
    axes: Basis | None = None

    @property
    def name(self) -> str:
        return self.facts.label or self.facts.file

    @property
    def channels(self) -> list[str]:
        stated = dict(enumerate(self.facts.channels))
        count = max(len(stated), int(self.places[:, 1].max()) + 1)
        names = {c: stated.get(c) or f"C:{c}" for c in range(count)}
        return list(distinct_names(names).values())

    def shifted(self, time: int, z: int = 0) -> "Stack":
        return replace(self, places=self.places + np.array([time, 0, z], int))

    def stating(self, **facts: Any) -> "Stack":
        return replace(self, facts=replace(self.facts, **facts))


def stacks_along(
    origin: object,
    facts: Facts,
    shape: tuple[int, int],
    axes: Sequence[Axis],
    source: Callable[[int], ImageSource],
    said: str | None,
    indices: Ints | None = None,
) -> list[Stack]:
    """A stack for each position along the axes.

    `source` takes a row of `indices`, which are by default all, in C order.
    """
    roles, basis = settle_axes(origin, axes, said)
    sizes = [axis.size for axis in axes]

    def size_of(role: Role) -> int:
        return prod(size for size, r in zip(sizes, roles, strict=True) if r == role)

    check_stack(origin, size_of("time"), size_of("channel"), size_of("z"))
    if indices is None:
        check_number(origin, prod(sizes), "images in one file")
        indices = np.indices(sizes).reshape(len(sizes), prod(sizes)).T
    along = {role: np.zeros(len(indices), int) for role in (*_PLACES, "position")}
    for at, role in enumerate(roles):
        if role:
            along[role] = along[role] * sizes[at] + indices[:, at]
    moved = {a.role for a, r in zip(axes, roles, strict=True) if r and r != a.role}
    facts = replace(
        facts,
        hours={} if "time" in moved else facts.hours,
        channels=() if "channel" in moved else facts.channels,
    )
    places = np.column_stack([along[role] for role in _PLACES])
    order = np.argsort(along["position"], kind="stable")
    positions, starts = np.unique(along["position"][order], return_index=True)
    return [
        Stack(
            _of_position(facts, position) if "position" in roles else facts,
            shape,
            places[rows],
            _among(source, rows),
            basis,
        )
        for position, rows in zip(
            positions.tolist(), np.split(order, starts[1:]), strict=False
        )
    ]


_PLACES = ("time", "channel", "z")


def _of_position(facts: Facts, number: int) -> Facts:
    label = f"{facts.label} Pos{number}".strip()
    own = None if facts.field_label is None else (*facts.field_label, number)
    return replace(facts, label=label, field_label=own)


def _among(
    source: Callable[[int], ImageSource], rows: Ints
) -> Callable[[int], ImageSource]:
    return lambda row: source(int(rows[row]))
