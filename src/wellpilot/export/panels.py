"""Figures of many small panels, each with its key beside it.

They are laid out by hand: matplotlib's own layout takes most of the time of drawing.
"""

import textwrap
from collections.abc import Iterator, Sequence
from math import ceil
from typing import Any, TypeVar

from matplotlib.figure import Figure

Item = TypeVar("Item")

SMALL = 8.5
"""The size of the lettering, in points."""
_WIDTH, _ROWS = 11.0, 4
_PLOT_HEIGHT, _ABOVE, _BELOW, _LEFT = 1.9, 0.45, 0.5, 0.68
"""In inches."""
_LETTERS_AN_INCH = 13
KEY_LINES = 12


def in_figures(items: Sequence[Item], columns: int) -> Iterator[Sequence[Item]]:
    """As many at a time as one figure holds."""
    for start in range(0, len(items), columns * _ROWS):
        yield items[start : start + columns * _ROWS]


def panel_grid(
    titles: Sequence[str], columns: int, key_inches: float, one_key: bool = False
) -> tuple[Figure, list[Any]]:
    """Axes for each title, with `key_inches` free on its right, or its row's."""
    rows, pitch = ceil(len(titles) / columns), _ABOVE + _PLOT_HEIGHT + _BELOW
    margin, key_inches = (key_inches, 0.05) if one_key else (0, key_inches)
    across, height = (_WIDTH - margin) / columns, rows * pitch
    width = across * min(columns, len(titles)) + margin
    figure, panels = Figure((width, height)), []
    for number, title in enumerate(titles):
        row, column = divmod(number, columns)
        axes = figure.add_axes(
            (
                (column * across + _LEFT) / width,
                ((rows - 1 - row) * pitch + _BELOW) / height,
                (across - _LEFT - key_inches) / width,
                _PLOT_HEIGHT / height,
            )
        )
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=SMALL, length=2.5, pad=2)
        axes.set_title(
            fitted(title, 0.85 * (across - _LEFT)),
            loc="left",
            y=1,  # or matplotlib measures all the ticks to place it
            fontsize=10,
            fontweight="bold",
            parse_math=False,
        )
        panels.append(axes)
    return figure, panels


def label_axes(axes: Any, across: str, up: str) -> None:
    """At fixed places, which also lines them up from panel to panel."""
    inches = axes.get_position().width * axes.figure.get_figwidth()
    axes.set_xlabel(across, fontsize=SMALL, parse_math=False)
    axes.set_ylabel(up, fontsize=SMALL, parse_math=False)
    axes.xaxis.set_label_coords(0.5, -0.25 / _PLOT_HEIGHT)
    axes.yaxis.set_label_coords(-0.5 / inches, 0.5)


def draw_key(axes: Any, entries: Sequence[tuple[str, Any]]) -> None:
    """Texts and their colours, from the top down, outside the plot."""
    inches = axes.get_position().width * axes.figure.get_figwidth()
    heights, line = [], 0
    for text, _ in entries:
        heights.append(1 - (line + 0.5) / KEY_LINES)
        axes.text(
            1 + 0.2 / inches,
            1 - (line + 0.1) / KEY_LINES,
            text,
            transform=axes.transAxes,
            va="top",
            fontsize=SMALL,
            parse_math=False,
        )
        line += 1 + text.count("\n")
    axes.scatter(
        [1 + 0.11 / inches] * len(entries),
        heights,
        c=[colour for _, colour in entries],
        s=36,
        marker="s",
        lw=0,
        transform=axes.transAxes,
        clip_on=False,
    )


def fitted(text: str, inches: float) -> str:
    """On at most two lines. More loses its middle, as names differ at the end."""
    letters = int(inches * _LETTERS_AN_INCH)
    if len(lines := textwrap.wrap(text, letters)) <= 2:
        return "\n".join(lines)
    return f"{text[: letters - 1]}…\n…{text[1 - letters :]}"
