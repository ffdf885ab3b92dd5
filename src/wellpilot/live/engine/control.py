"""Steering and watching a run from another thread."""

import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from threading import Event
from typing import Any

from wellpilot.base.arrays import Array, Floats
from wellpilot.data.wells import Well, parse_well
from wellpilot.live.experiment import Experiment
from wellpilot.measure.segment import Segmentation
from wellpilot.microscope.clock import Clock
from wellpilot.run.loop import Choice


@dataclass(frozen=True, eq=False)
class Picture:
    """An image of the G1 channel; `found` is None until the threshold is set."""

    label: str
    image: Array
    found: Segmentation | None
    hours: float = 0.0


@dataclass(frozen=True)
class Note:
    """The user's words, for the journal."""

    text: str
    time_zero: bool = False
    """Whether the analysis counts from this moment."""


@dataclass(frozen=True)
class PlateOut(Note):
    """Park the objective, and pause. The note is of the moment that the run goes on."""


@dataclass(frozen=True)
class PlanChange:
    """New values of settings, by their bare names."""

    changes: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Status:
    """A run at one moment. It is replaced whole, so a reader needs no lock."""

    activity: str = "Connecting"
    next_start: float | None = None
    """While waiting, the hours at which the next scan begins."""
    choice: Choice | None = None
    """The round under way; while waiting, the next one as it is foreseen."""
    light: Floats | None = None
    picture: Picture | None = None
    clock: Clock | None = None
    alerts: tuple[str, ...] = ()
    over: bool = False
    """The microscope is let go, and only the results are left to write."""

    scan: int = 0
    """The one under way or waited for, from 0, calibration scans included."""
    experiment: Experiment | None = None
    """With the plan as it is now."""
    wells: tuple[Well, ...] = ()
    """What `choice` and `light` index."""
    ends: float | None = None
    """The hours at which the run is expected to end."""
    asked: tuple[Well, ...] = ()
    """Wells that the user has asked for, and that still wait."""
    checklist: Any = None
    """Of the check before the start, if there was one."""
    misplaced: bool = False
    """The run is paused because the plate does not look as it did."""
    plate_out: bool = False
    """The objective is parked, and the plate may be taken."""

    @property
    def doing(self) -> str:
        """The released name of `activity`, which scripts may read."""
        return self.activity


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
        self.status = Status()
        self.stopping, self.wake = Event(), Event()
        self.paused, self.pauses = False, 0
        self.requests: deque[Well] = deque()
        self.errands: deque[Note | PlanChange] = deque()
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

    def send(self, errand: Note | PlanChange) -> None:
        """A note counts after the look under way, and a new plan after the round."""
        self.errands.append(errand)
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
