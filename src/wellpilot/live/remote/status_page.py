"""The status page: one file, drawn without matplotlib so that it costs little."""

import base64
import io
import math
import time
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.data.quantities import COUNT, TOTAL
from wellpilot.live.engine.control import Picture
from wellpilot.live.journal.follower import Course
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.state import Summary, in_words, moment
from wellpilot.live.remote.state import KEPT_ALERTS, SILENT_SECONDS

_WIDTH, _HEIGHT = 140, 56
_MOST_POINTS, _MOST_PIXELS = 70, 400


def draw_page(
    summary: Summary,
    record: Record,
    courses: Mapping[str, Course],
    pictures: Sequence[Picture],
) -> str:
    """The pictures come oldest first."""
    unit = record.recipe.unit if record.recipe else ""
    counted = "G1 nuclei" if unit == "nuclei" else "active tiles"
    drawn = {well: courses[well] for well in record.names if well in courses}
    values = [v for course in drawn.values() for v in _lines(course).values()]
    top = max((float(np.nanmax(v, initial=0)) for v in values), default=0)
    hours = max((float(course.hours[-1]) for course in drawn.values()), default=0)
    return _template().render(
        name=record.folder.name,
        summary=summary,
        scans_done=sum(scan.done for scan in record.scans[-1:])
        + len(record.scans[:-1]),
        scans=record.experiment.schedule.scans,
        written=in_words(moment()),
        written_ms=round(1000 * time.time()),
        silent_ms=1000 * SILENT_SECONDS,
        alerts=record.alerts[: -KEPT_ALERTS - 1 : -1],
        notes=record.notes[: -KEPT_ALERTS - 1 : -1],
        counted=counted,
        has_total=any(TOTAL in course.quantities for course in drawn.values()),
        top=math.ceil(top),
        hours=hours,
        size=(_WIDTH, _HEIGHT),
        wells=[_well(well, course, hours, top) for well, course in drawn.items()],
        pictures=[_picture(picture, counted) for picture in reversed(pictures)],
    )


@cache
def _template() -> Any:
    import jinja2

    text = (files(__package__) / "page.html").read_text(encoding="utf-8")
    return jinja2.Template(text, autoescape=True, trim_blocks=True)


def _lines(course: Course) -> dict[str, Floats]:
    return {n: course.quantities[n] for n in (TOTAL, COUNT) if n in course.quantities}


def _well(name: str, course: Course, hours: float, top: float) -> dict[str, Any]:
    lines = {}
    for quantity, values in _lines(course).items():
        seen = np.flatnonzero(np.isfinite(values))
        seen = seen[:: -(1 + len(seen) // _MOST_POINTS)]  # the newest always stays
        across = _WIDTH * course.hours[seen] / (hours or 1)
        down = _HEIGHT * (1 - values[seen] / (math.ceil(top) or 1))
        points = zip(across.tolist(), down.tolist(), strict=True)
        lines[quantity] = [f"{x:.1f},{y:.1f}" for x, y in points]
    last = course.quantities[COUNT][-1]
    return {
        "name": name,
        "last": f"{last:,.0f}" if np.isfinite(last) else "no count",
        "lines": lines,
    }


def _picture(picture: Picture, counted: str) -> dict[str, str]:
    caption = f"{picture.label}, at {picture.hours:.1f} h"
    if picture.found:
        caption += f": {picture.found.quantities[COUNT]:,.0f} {counted}"
    return {"caption": caption, "jpeg": _thumbnail(picture.image)}


def _thumbnail(image: Array) -> str:
    from PIL import Image

    stride = -(-max(image.shape) // _MOST_PIXELS)
    small = np.nan_to_num(image[::stride, ::stride].astype(np.float32), posinf=0)
    low, high = np.percentile(small, [1, 99.9])
    grey = np.clip(255 * (small - low) / (high - low or 1), 0, 255).astype(np.uint8)
    Image.fromarray(grey).save(file := io.BytesIO(), "JPEG", quality=80)
    return base64.b64encode(file.getvalue()).decode()
