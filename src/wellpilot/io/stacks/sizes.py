"""Positions of several sizes in one plate."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.data.account import Account, Basis
from wellpilot.data.timelapse import ImageSource
from wellpilot.io.limits import check_image
from wellpilot.io.sources import colours_of
from wellpilot.io.stacks.stack import Stack

_ALIKE = 1.05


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


def without_overviews(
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


def of_one_size(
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
