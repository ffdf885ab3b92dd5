"""status.html and status.json, which tell other computers how a run is doing.

The page is drawn without matplotlib, so that it costs little.
"""

import logging
import math
import platform
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from html import escape
from pathlib import Path
from threading import Event, Thread
from typing import Any

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.output import patiently, replace_file
from wellpilot.base.pages import render_page
from wellpilot.data.quantities import COUNT, TOTAL
from wellpilot.data.thumbnails import thumbnail
from wellpilot.live.journal.follower import Follower
from wellpilot.live.journal.previews import Course, Picture
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.state import (
    KEPT_ALERTS,
    SILENT_SECONDS,
    STATUS,
    RunState,
    format_time,
    moment,
)
from wellpilot.live.remote.control_folder import ControlFolder, read_json, write_json

PAGE = "status.html"
_FOR_ALL = 0o666
"""As the run's other files are."""
_BANNER_PLACE = b"<!-- banner -->"
REFRESH_SECONDS = 15
_GLANCE_SECONDS, _LAST_SECONDS = 0.5, 15
_REST = 50
"""Times as long as the drawing took, so that it has a fiftieth of a core at most."""
_WIDTH, _HEIGHT = 140, 56
_MOST_POINTS, _MOST_PIXELS = 70, 400
log = logging.getLogger("wellpilot")


class Publisher:
    """`state` gives None until the run has begun; till then the folder stays bare."""

    def __init__(
        self,
        folder: Path,
        files: ControlFolder,
        state: Callable[[], RunState | None],
        pictures: deque[Picture],
    ) -> None:
        self._folder, self._files = folder, files
        self._state, self._pictures = state, pictures
        self._follower, self._done = Follower(folder), Event()
        self._thread = Thread(target=self._serve, name="wellpilot-page", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def finish(self) -> None:
        """Draw it once more, as the run has ended."""
        self._done.set()
        if self._thread.is_alive():
            self._thread.join(_LAST_SECONDS)

    def _serve(self) -> None:
        shown, due, rested = None, 0.0, 0.0
        while not self._done.wait(_GLANCE_SECONDS):
            if not (state := self._state()):
                continue
            now = time.monotonic()
            news = state.state, state.activity, state.alerts
            if now >= due or (news != shown and now >= rested):
                began = time.thread_time()
                self._try(self._write_status, state)
                self._try(self._draw, state)
                shown, due = news, now + REFRESH_SECONDS
                rested = now + max(2, _REST * (time.thread_time() - began))
        if self._state():
            self._try(self._draw_last)

    def _write_status(self, state: RunState) -> None:
        computer = platform.node() or "another computer"
        origin = {"computer": computer, "desk": self._files.identity}
        write_json(self._folder / STATUS, state.brief() | origin, _FOR_ALL)

    def _draw(self, state: RunState) -> None:
        self._follower.catch_up()
        if record := self._follower.record:
            pictures = list(self._pictures.copy())
            page = draw_page(state, record, self._follower.courses, pictures)
            replace_file(self._folder / PAGE, page.encode(), _FOR_ALL)

    def _draw_last(self) -> None:
        self._follower.catch_up()
        state = replace(self._follower.state, updated=moment())
        self._try(self._write_status, state)
        for seconds in (0.2, 1, 0):  # no later one would mend it
            if self._try(self._draw, state):
                return
            time.sleep(seconds)

    @staticmethod
    def _try(step: Callable[..., None], *arguments: object) -> bool:
        try:
            step(*arguments)
        except Exception as error:  # a held file or a lost drive must not harm the run
            log.debug("The status page was not written: %r", error)
            return False
        return True


def mark_crashed(folder: Path, text: str) -> None:
    """The page keeps its last curves and images."""
    with suppress(OSError):
        told = read_json(folder / STATUS) | {"state": "crashed"}
        patiently(lambda: write_json(folder / STATUS, told, _FOR_ALL))
    with suppress(OSError):
        banner = (
            f'<p class="banner">{escape(text)}</p><style>.alive{{display:none}}</style>'
        )
        page = (folder / PAGE).read_bytes()
        page = page.replace(
            _BANNER_PLACE, _BANNER_PLACE + banner.encode(errors="replace"), 1
        )
        patiently(lambda: replace_file(folder / PAGE, page, _FOR_ALL))


def draw_page(
    state: RunState,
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
    return render_page(
        "live/remote/status_page.html",
        name=record.folder.name,
        state=state,
        scans_done=sum(scan.done for scan in record.scans[-1:])
        + len(record.scans[:-1]),
        scans=record.experiment.schedule.scans,
        written=format_time(moment()),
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


def _picture(picture: Picture, counted: str) -> dict[str, Any]:
    caption = f"{picture.label}, at {picture.hours:.1f} h"
    if picture.found:
        caption += f": {picture.found.quantities[COUNT]:,.0f} {counted}"
    return {"caption": caption, "pixels": thumbnail(picture.image, _MOST_PIXELS)}
