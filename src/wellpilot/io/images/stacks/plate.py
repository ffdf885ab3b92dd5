"""From the stacks of one or more files to a `Plate`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array, Ints
from wellpilot.base.errors import WellpilotError
from wellpilot.data.account import Account, Basis
from wellpilot.data.timelapse import ImageSource, Plate
from wellpilot.io.images.assemble import Planes, Position, plate_of_planes
from wellpilot.io.images.sources import colours_of
from wellpilot.io.images.stacks.stack import Stack
from wellpilot.io.images.wells import locate_positions
from wellpilot.io.limits import check_image
from wellpilot.io.settings import OTHER_PLATE, ImageInput, pick_plate
from wellpilot.io.timeline import Timeline, scans_of, timeline

_IN_FILE = "the files' metadata"

_ALIKE = 1.05


def plate_of_stacks(
    format_name: str,
    path: Path,
    stacks: Sequence[Stack],
    settings: ImageInput,
    account: Account,
) -> Plate:
    """What the `account` already knows is kept."""
    if not stacks:
        raise WellpilotError(
            f"{path} looks like {format_name} but holds no image. Check that it was "
            "copied whole."
        )
    stacks, account = _without_overviews(stacks, account)
    stacks, account = _one_plate(path, stacks, settings, account)
    stacks, positions, account = _positions(stacks, settings, account)
    stacks, account = _of_one_size(stacks, account)
    lengths = [len(stack.places) for stack in stacks]
    stack_of = np.arange(len(stacks)).repeat(lengths)
    starts = np.cumsum([0, *lengths])

    def source(row: int) -> ImageSource:
        return stacks[stack_of[row]].source(int(row - starts[stack_of[row]]))

    channels, channel = _channels(stacks)
    times, scan = _scans(stacks, stack_of)
    z = np.concatenate([stack.places[:, 2] for stack in stacks])
    planes = Planes(positions, times, channels, stack_of, scan, channel, z, source)
    plate = plate_of_planes(
        format_name,
        path,
        planes,
        _with_bases(account, stacks),
        stacks[0].facts.plate_format,
    )
    return replace(plate, pixel_um=stacks[0].facts.pixel_um)


def _one_plate(
    path: Path, stacks: Sequence[Stack], settings: ImageInput, account: Account
) -> tuple[list[Stack], Account]:
    """Another objective makes another acquisition."""
    names = [stack.facts.plate for stack in stacks]
    scales = [f"{stack.facts.pixel_um or 0:.2g} µm a pixel" for stack in stacks]
    known = {(n, s) for n, s in zip(names, scales, strict=True) if s[:2] != "0 "}
    if len(known) > len({name for name, _ in known}):
        names = [f"{n} {s}".strip() for n, s in zip(names, scales, strict=True)]
    plate = pick_plate(path, names, settings.plate_name)
    kept = [stack for stack, name in zip(stacks, names, strict=True) if name == plate]
    return kept, account.without(OTHER_PLATE, sorted(set(names) - {plate}), True)


def _positions(
    stacks: Sequence[Stack], settings: ImageInput, account: Account
) -> tuple[list[Stack], list[Position], Account]:
    facts = [stack.facts for stack in stacks]
    wells = [fact.well for fact in facts]
    numbers: list[tuple[Any, ...]] = [fact.field_label or () for fact in facts]
    basis = Basis("stated", _IN_FILE)
    if not any(wells):
        labels, files = [f.label for f in facts], [f.file for f in facts]
        keep_all = settings.position_wells is not None
        wells, numbers, basis = locate_positions(labels, files, keep_all)
    has_files = len({fact.file for fact in facts}) > 1
    has_twins = len({fact.label for fact in facts}) < len(facts)
    kept, positions, seen = [], [], Counter[object]()
    for stack, well, number in zip(stacks, wells, numbers, strict=True):
        name = stack.name
        if has_files and has_twins:
            name = f"{stack.facts.file} {stack.facts.label}".strip()
        if well is None:
            account = account.without("it names no well, as the others do", [name])
            continue
        is_one_field = stack.facts.field_label is not None
        positions.append(Position(well, (number, seen[well, number]), name))
        seen[well, number] += not is_one_field
        kept.append(stack)
    return kept, positions, account.knowing(**{"wells": basis, **account.bases})


def _channels(stacks: Sequence[Stack]) -> tuple[list[str], Ints]:
    """Those with an image, in the order of the files."""
    numbers: dict[str, int] = {}
    by_plane = []
    for stack in stacks:
        names, own = stack.channels, stack.places[:, 1]
        taken = np.zeros(len(names), int)
        for channel in np.unique(own):
            taken[channel] = numbers.setdefault(names[channel], len(numbers))
        by_plane.append(taken[own])
    stated = list(dict.fromkeys(name for stack in stacks for name in stack.channels))
    ordered = [name for name in stated if name in numbers]
    place = np.array([ordered.index(name) for name in numbers])
    return ordered, place[np.concatenate(by_plane)]


def _scans(stacks: Sequence[Stack], stack_of: Ints) -> tuple[Timeline, Ints]:
    """Time points with one number are one scan, unless their times say otherwise."""
    point = np.concatenate([stack.places[:, 0] for stack in stacks])
    numbers, scan = np.unique(point, return_inverse=True)
    hours: dict[int, float] = {}
    for stack in reversed(stacks):
        hours |= stack.facts.hours
    times = timeline([hours.get(n) for n in numbers], numbers.tolist(), _IN_FILE)
    own = np.array(
        [s.facts.hours.get(t, np.nan) for s in stacks for t in s.places[:, 0].tolist()]
    )
    if len(numbers) < 2 or not np.isfinite(own).all():
        return times, scan
    # A file's clock may start with it, so only its drift against the others counts.
    drift, firsts = (
        own - times.hours[scan],
        np.flatnonzero(np.diff(stack_of, prepend=-1)),
    )
    spread = np.maximum.reduceat(drift, firsts) - np.minimum.reduceat(drift, firsts)
    if times.timed and spread.max() <= np.median(np.diff(times.hours)) / 2:
        return times, scan
    stamps, by_time = scans_of(own.round(7), stack_of)
    if len(np.unique(by_time * len(stacks) + stack_of)) < len(
        np.unique(scan * len(stacks) + stack_of)
    ):
        return times, scan  # its stamps do not tell its time points apart
    return timeline(stamps.tolist(), [None] * len(stamps), _IN_FILE), by_time


def _with_bases(account: Account, stacks: Sequence[Stack]) -> Account:
    is_named = any(any(stack.facts.channels) for stack in stacks)
    bases = {
        "fields": Basis("stated", "the positions of each well"),
        "channels": Basis("stated", _IN_FILE if is_named else "numbers; none is named"),
    }
    if axes := [stack.axes for stack in stacks if stack.axes]:
        bases["axes"] = next((a for a in axes if a.how == "guessed"), axes[0])
    return account.knowing(**{**bases, **account.bases})


@dataclass(frozen=True)
class Padded:
    """An image with zeros to its right and below, which counting takes for no image."""

    source: ImageSource
    shape: tuple[int, int]

    def read(self) -> Array:
        return self._padded(self.source.read())

    def colours(self) -> Array | None:
        pixels = colours_of(self.source)
        return None if pixels is None else self._padded(pixels)

    def fingerprint(self) -> str:
        return f"{self.source.fingerprint()} {self.shape}"

    def __str__(self) -> str:
        return str(self.source)

    def _padded(self, pixels: Array) -> Array:
        room = np.subtract(self.shape, pixels.shape[:2]).clip(0)
        return np.pad(pixels, [(0, n) for n in room] + [(0, 0)] * (pixels.ndim - 2))


def _without_overviews(
    stacks: Sequence[Stack], account: Account
) -> tuple[list[Stack], Account]:
    """A single picture of another size beside time-lapses is a map or a label."""
    series = {stack.shape for stack in stacks if _is_series(stack)}
    if not series:
        usual, most = Counter(s.shape for s in stacks).most_common(1)[0]
        series = {usual} if most > 0.75 * len(stacks) else {s.shape for s in stacks}
    is_kept = [stack.shape in series or bool(stack.facts.well) for stack in stacks]
    others = (s.name for s, kept in zip(stacks, is_kept, strict=True) if not kept)
    return (
        [stack for stack, kept in zip(stacks, is_kept, strict=True) if kept],
        account.without("a single picture of another size", others),
    )


def _of_one_size(
    stacks: Sequence[Stack], account: Account
) -> tuple[list[Stack], Account]:
    """Smaller regions are padded to the largest."""
    shapes = {stack.shape for stack in stacks}
    if len(shapes) == 1:
        return list(stacks), account
    height, width = map(max, zip(*shapes, strict=True))
    check_image("The plate's regions together", height, width, pixel_bytes=2)
    areas = [rows * columns for rows, columns in shapes]
    basis = Basis(
        "stated",
        f"the regions have {len(shapes)} sizes, and are padded to {width} × {height} "
        "px. A larger one holds more cells, so compare growth and shares, not counts",
        needs_check=max(areas) > _ALIKE * min(areas),
    )
    return [_padded(s, (height, width)) for s in stacks], account.knowing(sizes=basis)


def _is_series(stack: Stack) -> bool:
    return bool(np.ptp(stack.places[:, 0]))


def _padded(stack: Stack, shape: tuple[int, int]) -> Stack:
    if stack.shape == shape:
        return stack
    return replace(stack, source=lambda row: Padded(stack.source(row), shape))
