"""In words and pictures, what a reader made of a plate or a table."""

from typing import Any, NamedTuple

import numpy as np

from wellpilot.base.durations import format_duration
from wellpilot.data.account import some_of
from wellpilot.data.counts import CountTable
from wellpilot.data.thumbnails import middle_of, thumbnail
from wellpilot.data.timelapse import Plate
from wellpilot.data.wells import format_wells
from wellpilot.export.words import counted

_MOST_LETTERS = 120


class Line(NamedTuple):
    """One thing that was found, and how it is known."""

    subject: str
    found: str
    basis: str = ""
    needs_check: bool = False

    def __str__(self) -> str:
        basis = f" ({self.basis})" if self.basis else ""
        return f"{self.subject.capitalize()}: {self.found}{basis}"


def details_of(source: Plate | CountTable) -> dict[str, Any]:
    """Plain values, beyond those of `Plate.info`."""
    is_timed = not isinstance(source, Plate) or source.timed
    details: dict[str, Any] = {"hours": source.hours.tolist() if is_timed else None}
    if isinstance(source, Plate):
        named = source.account.positions.items()
        details["pixel_um"] = source.pixel_um
        details["positions"] = [
            {"name": name, "well": str(source.wells[well]), "field": field}
            for (well, field), name in named
        ]
    return details | source.account.stored()


def understanding(source: Plate | CountTable) -> list[Line]:
    """Wells, fields, times and channels; what else was decided; what was left out."""
    wells = format_wells(source.wells)
    wells = wells if len(wells) <= _MOST_LETTERS else f"{wells[:_MOST_LETTERS]}…"
    found = {
        "wells": f"{len(source.wells)}: {wells}",
        "fields": f"{source.fields} in a well"
        + f", here numbered 0 to {source.fields - 1}" * (source.fields > 1),
        "times": _times(source),
    }
    if isinstance(source, Plate):
        height, width = source.shape
        scale = (
            f" of {source.pixel_um:.3g} µm" if source.pixel_um else ", scale unknown"
        )
        found |= {
            "channels": ", ".join(source.channels),
            "images": f"{width} × {height} pixels{scale}",
        }
    bases = source.account.bases
    lines = []
    for subject in {**found, **bases}:
        if (basis := bases.get(subject)) is None:
            lines.append(Line(subject, found[subject]))
        elif subject in found:
            lines.append(Line(subject, found[subject], str(basis), basis.needs_check))
        else:
            lines.append(Line(subject, basis.where, basis.how, basis.needs_check))
    if isinstance(source, Plate) and (names := source.account.positions.values()):
        lines.append(Line("positions", some_of(names)))
    left_out = [
        Line("left out", str(item), needs_check=not item.is_routine)
        for item in source.account.left_out
    ]
    return lines + (left_out or [Line("left out", "nothing")] * bool(bases))


def _times(source: Plate | CountTable) -> str:
    text, waits = counted(source.scans, "scan"), np.diff(source.hours)
    if not waits.size:
        return text
    usual = float(np.quantile(waits, 0.5, method="lower"))
    if not isinstance(source, Plate) or source.timed:
        text += f", {format_duration(usual)} apart, over {format_duration(waits.sum())}"
    if gaps := np.count_nonzero(waits > 1.5 * usual):
        text += f", with {counted(int(gaps), 'longer gap')}"
    return text


def thumbnails(plate: Plate) -> Any:
    """A figure with the first image of each channel."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3 * len(plate.channels), 3.4), layout="constrained")
    panels = figure.subplots(1, len(plate.channels), squeeze=False)[0]
    for channel, (name, axes) in enumerate(zip(plate.channels, panels, strict=True)):
        taken = plate.present[..., channel]
        well, field, scan = map(int, np.unravel_index(taken.argmax(), taken.shape))
        axes.set_title(f"{name}\n{plate.wells[well]}, scan {scan}", parse_math=False)
        axes.set_axis_off()
        if (image := middle_of(plate, (well, field, scan), channel)) is not None:
            axes.imshow(thumbnail(image), "gray", vmin=0, vmax=255)
    return figure
