"""A run's `Status` and newest picture, on their way to another process."""

import io
import json
import time
from dataclasses import replace
from typing import Any

import numpy as np

from wellpilot.data.wells import Well
from wellpilot.live.engine.control import Picture, RunControl, Status
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal.state import HANGS, Summary, moment
from wellpilot.measure.nuclei import Nuclei
from wellpilot.measure.segment import Segmentation
from wellpilot.microscope.clock import Clock, RealClock, VirtualClock
from wellpilot.policy.base import Scores
from wellpilot.run.loop import Choice

_PLAIN = "activity", "next_start", "over", "scan", "ends", "plate_out", "misplaced"


def speed_of(experiment: Experiment) -> float | None:
    """Of the run's clock against life; None for the simulator when it is flat out."""
    microscope = experiment.microscope
    return microscope.speed if microscope.kind == "simulated" else 1.0


def summarise(control: RunControl, plan: Experiment) -> Summary:
    """Of a run that is under way."""
    status, speed = control.status, speed_of(plan)
    schedule = (status.experiment or plan).schedule
    is_held = status.plate_out or status.activity.startswith("Paused")
    is_paused = control.paused and is_held and not status.over

    def when(hours: float | None) -> str | None:
        if hours is None or not (status.clock and speed) or is_paused or status.over:
            return None
        seconds = max(0, hours - status.clock.now()) * 3600 / speed
        return moment(time.time() + seconds) if seconds < 1e10 else None

    number = status.scan + 1 - schedule.calibration_scans
    return Summary(
        "paused" if is_paused else "running",
        status.activity,
        min(max(0, number), schedule.rounds),
        schedule.rounds,
        when(status.next_start),
        when(status.ends),
        status.alerts,
        status.plate_out,
        HANGS if time.monotonic() > control.deadline and not status.over else "",
        updated=moment(),
    )


def pack_status(status: Status, speed: float | None) -> dict[str, Any]:
    """As plain values, without the picture and the experiment."""
    choice = status.choice
    return {name: _plain(getattr(status, name)) for name in _PLAIN} | {
        "alerts": status.alerts,
        "wells": [list(map(int, well)) for well in status.wells],
        "asked": [list(map(int, well)) for well in status.asked],
        "light": _plain(status.light),
        "clock": status.clock and [float(status.clock.now()), speed, time.time()],
        "choice": choice
        and {name: _plain(value) for name, value in vars(choice).items()}
        | {"scores": {name: _plain(v) for name, v in vars(choice.scores).items()}},
    }


def unpack_status(packed: dict[str, Any]) -> Status:
    """The reverse of `pack_status`."""
    return Status(
        **{name: packed[name] for name in _PLAIN},
        alerts=tuple(packed["alerts"]),
        wells=tuple(Well(*well) for well in packed["wells"]),
        asked=tuple(Well(*well) for well in packed["asked"]),
        light=_floats(packed["light"]),
        clock=packed["clock"] and _clock(*packed["clock"]),
        choice=packed["choice"] and _choice(packed["choice"]),
    )


def pack_picture(picture: Picture) -> bytes:
    """With what was found in it."""
    found = picture.found
    nuclei = found.nuclei if found else None
    arrays: dict[str, Any] = {"image": picture.image}
    facts: dict[str, Any] = {"label": picture.label, "hours": picture.hours}
    if found:
        arrays["pixels"] = found.pixels
        names = "factor", "threshold", "shape", "tile", "active_fraction", "names"
        facts["found"] = {name: getattr(found, name) for name in names}
    if nuclei:
        arrays |= {"labels": nuclei.labels, "phases": nuclei.phases}
        arrays |= {} if nuclei.colours is None else {"colours": nuclei.colours}
        facts["doubtful"] = nuclei.doubtful
    np.savez(file := io.BytesIO(), facts=json.dumps(facts, default=_plain), **arrays)
    return file.getvalue()


def unpack_picture(content: bytes) -> Picture:
    """The reverse of `pack_picture`."""
    with np.load(io.BytesIO(content)) as arrays:
        facts, found = json.loads(str(arrays["facts"])), None
        if given := facts.get("found"):
            given |= {name: tuple(given[name]) for name in ("shape", "names")}
            found = Segmentation(arrays["pixels"], **given)
        if found and "labels" in arrays:
            parts = arrays["labels"], arrays["phases"], arrays.get("colours")
            found = replace(found, nuclei=Nuclei(*parts, facts["doubtful"]))
        return Picture(facts["label"], arrays["image"], found, facts["hours"])


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _floats(value: Any) -> Any:
    return np.array(value, float) if isinstance(value, list) else value


def _clock(hours: float, speed: float | None, written: float) -> Clock:
    if speed is None:
        return VirtualClock(hours)
    age = min(max(0, time.time() - written), 5)  # the wall clock may have been set
    return RealClock(hours + age * speed / 3600, speed)


def _choice(packed: dict[str, Any]) -> Choice:
    return Choice(
        packed["number"],
        packed["hours"],
        np.array(packed["wells"], np.intp),
        tuple(packed["reasons"]),
        Scores(**{name: _floats(value) for name, value in packed["scores"].items()}),
        _floats(packed["last_count"]),
        _floats(packed["last_hours"]),
    )
