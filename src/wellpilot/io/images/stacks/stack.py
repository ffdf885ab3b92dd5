"""What one stage position of a file holds, and what its axes are.

Only what is called z is ever projected.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any, Literal, NamedTuple

import numpy as np

from wellpilot.base.arrays import Ints
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.messages import under
from wellpilot.base.text import distinct_names
from wellpilot.data.account import Basis
from wellpilot.data.timelapse import ImageSource
from wellpilot.data.wells import Well
from wellpilot.io.limits import check_number, check_stack

Role = Literal["time", "channel", "z", "position"]
_WORDS: dict[Role, str] = {
    "time": "t time times scan scans frame frames timepoint",
    "channel": "c ch channel channels camera",
    "z": "z slice slices depth",
    "position": "p pos position positions well wells field fields fov site tile m g "
    "grid row column scene region",
}
ROLE_OF = {word: role for role, words in _WORDS.items() for word in words.split()}
_MOST_GUESSED_CHANNELS = 6

_PLACES = ("time", "channel", "z")


class Axis(NamedTuple):
    """One of those before y and x."""

    name: str
    """Empty if the file gives it none."""
    size: int
    role: Role | None = None
    is_guess: bool = False

    @classmethod
    def called(cls, name: str, size: int) -> "Axis":
        return cls(name, size, ROLE_OF.get(name.casefold()))


def axis_roles(
    source: object, axes: Sequence[Axis], said: str | None
) -> tuple[list[Role | None], Basis | None]:
    """A role for each axis longer than 1, and how that is known."""
    roles = [axis.role if axis.size > 1 else None for axis in axes]
    long = [at for at, axis in enumerate(axes) if axis.size > 1]
    if not long:
        return roles, None
    listed = ", ".join(f"{axes[at].name or 'unnamed'} ({axes[at].size})" for at in long)
    if said:
        given = _roles_in(said)
        if len(given) not in (len(long), len(axes)):
            raise WellpilotError(
                f"'{said}' does not fit {source}, whose axes before y and x are: "
                f"{listed}. Give one word for each."
            )
        for number, at in enumerate(long):
            roles[at] = given[number if len(given) == len(long) else at]
        return roles, Basis("given", _describe(axes, roles))
    for at in (at for at in long if not axes[at].name):
        if "time" not in roles:
            roles[at] = "time"
        elif "channel" not in roles and axes[at].size <= _MOST_GUESSED_CHANNELS:
            roles[at] = "channel"
    if any(roles[at] is None for at in long):
        raise WellpilotError(
            f"{source} does not say what all of its axes are. Before y and x it has: "
            f"{listed}. Give time, channel, z or position for each"
            + under("stack_axes")
            + "."
        )
    if all(axes[at].role and not axes[at].is_guess for at in long):
        return roles, Basis("stated", _describe(axes, roles))
    text = f"{_describe(axes, roles)}. If not, say what they are" + under("stack_axes")
    return roles, Basis("guessed", text, needs_check=len(long) > 1)


def _roles_in(text: str) -> list[Role]:
    words = re.findall(r"[^\W_]+", text.casefold())
    if len(words) == 1 and words[0] not in ROLE_OF and set(words[0]) <= set("tczpyx"):
        words = list(words[0])
    for word in words:
        if word not in (*ROLE_OF, "y", "x"):
            raise WellpilotError(f"'{word}' is no axis. {suggest(word, _WORDS)}")
    return [ROLE_OF[word] for word in words if word in ROLE_OF]


def _describe(axes: Sequence[Axis], roles: Sequence[Role | None]) -> str:
    pairs = zip(axes, roles, strict=True)
    return ", ".join(f"{role} ({axis.size})" for axis, role in pairs if role)


@dataclass(frozen=True)
class StackMetadata:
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

    facts: StackMetadata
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

    def with_metadata(self, **facts: Any) -> "Stack":
        return replace(self, facts=replace(self.facts, **facts))


def stacks_along(
    origin: object,
    facts: StackMetadata,
    shape: tuple[int, int],
    axes: Sequence[Axis],
    source: Callable[[int], ImageSource],
    said: str | None,
    indices: Ints | None = None,
) -> list[Stack]:
    """A stack for each position along the axes.

    `source` takes a row of `indices`, which are by default all, in C order.
    """
    roles, basis = axis_roles(origin, axes, said)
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


def _of_position(facts: StackMetadata, number: int) -> StackMetadata:
    label = f"{facts.label} Pos{number}".strip()
    own = None if facts.field_label is None else (*facts.field_label, number)
    return replace(facts, label=label, field_label=own)


def _among(
    source: Callable[[int], ImageSource], rows: Ints
) -> Callable[[int], ImageSource]:
    return lambda row: source(int(rows[row]))
