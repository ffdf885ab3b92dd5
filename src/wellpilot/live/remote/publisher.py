"""Keeping the status page fresh, on a thread that the run never waits for."""

import logging
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from threading import Event, Thread

from wellpilot.live.engine.control import Picture
from wellpilot.live.journal.follower import Follower
from wellpilot.live.journal.state import Summary, moment
from wellpilot.live.remote.control_folder import Desk
from wellpilot.live.remote.notice import write_page, write_status
from wellpilot.live.remote.status_page import draw_page

REFRESH_SECONDS = 15
_GLANCE_SECONDS, _LAST_SECONDS = 0.5, 15
_REST = 50
"""Times as long as the drawing took, so that it has a fiftieth of a core at most."""
log = logging.getLogger("wellpilot")


class Publisher:
    """`summary` gives None until the run has begun; till then the folder stays bare."""

    def __init__(
        self,
        folder: Path,
        desk: Desk,
        summary: Callable[[], Summary | None],
        pictures: deque[Picture],
    ) -> None:
        self._folder, self._desk = folder, desk
        self._summary, self._pictures = summary, pictures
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
            if not (summary := self._summary()):
                continue
            now = time.monotonic()
            news = summary.state, summary.activity, summary.alerts
            if now >= due or (news != shown and now >= rested):
                began = time.thread_time()
                self._try(write_status, self._folder, self._desk, summary)
                self._try(self._draw, summary)
                shown, due = news, now + REFRESH_SECONDS
                rested = now + max(2, _REST * (time.thread_time() - began))
        if self._summary():
            self._try(self._draw_last)

    def _draw(self, summary: Summary) -> None:
        self._follower.catch_up()
        if record := self._follower.record:
            pictures = list(self._pictures.copy())
            page = draw_page(summary, record, self._follower.courses, pictures)
            write_page(self._folder, page)

    def _draw_last(self) -> None:
        self._follower.catch_up()
        summary = replace(self._follower.ledger.summary(), updated=moment())
        self._try(write_status, self._folder, self._desk, summary)
        for seconds in (0.2, 1, 0):  # no later one would mend it
            if self._try(self._draw, summary):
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
