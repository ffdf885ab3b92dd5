"""Steering and watching a run from another thread."""

import time
from collections import deque
from dataclasses import replace
from threading import Event
from typing import Any

from wellpilot.data.wells import Well, parse_well
from wellpilot.live.journal.amending import Amendment
from wellpilot.live.journal.state import RunState


class RunControl:
    """Hand one to `acquire`; then any thread may pause or stop the run.

    Methods
    -------
    stop()
        End the run, with the light off. It can be resumed.
    pause()
        Hold the run after the look that is under way.
    resume()
        Go on after a pause.
    image_next(well)
        Give this well a place in the next round, if the limits allow.

    Examples
    --------
    >>> import wellpilot
    >>> experiment = {
    ...     "plate": {"wells": "B2:B3"},
    ...     "microscope": {"kind": "simulated", "size": 96},
    ...     "schedule": {"calibration_scans": 2, "rounds": 1, "policy": "myopic"},
    ... }
    >>> control = wellpilot.RunControl()
    >>> control.image_next("B3")
    >>> outcome = wellpilot.acquire(experiment, "run", control=control)
    >>> wellpilot.replay(outcome).to_frame()[["well", "reason"]].values.tolist()
    [['B03', 'user']]
    """

    def __init__(self, watched: bool = False) -> None:
        self.watched = watched
        """Whether anyone reads `status`: foreseeing a round costs a decision."""
        self.status = RunState(activity="Connecting")
        self.stopping, self.wake = Event(), Event()
        self.paused, self.pauses = False, 0
        self.requests: deque[Well] = deque()
        self.amendments: deque[Amendment] = deque()
        self.trusts_place = False
        self.deadline = float("inf")
        """By `time.monotonic`. A run that shows no sign of life until then hangs."""

    def stop(self) -> None:
        """End the run within a second, with the light off. It can be resumed."""
        self.stopping.set()
        self.wake.set()

    def pause(self) -> None:
        """Hold the run after the look that is under way."""
        self.pauses += 1
        self.paused = True
        self.wake.set()

    def resume(self) -> None:
        """Go on after a pause, be it the user's or one after failures."""
        self.paused = False
        self.wake.set()

    def image_next(self, well: str) -> None:
        """Give this well a place in the next round, if the limits allow."""
        self.requests.append(parse_well(well))
        self.wake.set()

    def send(self, amendment: Amendment) -> None:
        """A note counts after the look under way, and a new plan after the round."""
        self.amendments.append(amendment)
        self.wake.set()

    def resume_anyway(self) -> None:
        """Go on, although the plate does not look as it did."""
        self.trusts_place = True
        self.resume()

    def promise(self, seconds: float) -> None:
        """The run's thread will show life again within so long."""
        self.deadline = time.monotonic() + seconds

    def show(self, **changes: Any) -> None:
        self.status = replace(self.status, **changes)
