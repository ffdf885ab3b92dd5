"""What a night needs besides good images: time, disk, and someone to tell."""

import uuid
from collections.abc import Callable
from dataclasses import replace
from math import isfinite
from pathlib import Path

from wellpilot.base.arrays import Array
from wellpilot.base.durations import format_at_least, format_duration
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import key, wording
from wellpilot.base.output import patiently, sync
from wellpilot.live.alerts import Alerts, deliver
from wellpilot.live.preflight.checklist import Item, Verdict, listed
from wellpilot.live.setup.plan import Setup, free_bytes, size_in_words

MOST_OVERRUN = 2
"""Intervals that a round may take. With more, the run is not the one planned."""
LIGHT_LIMITS = key("max_looks") + " or " + key("max_exposure") + "."
TEST_ALERT = "This is a test from the check before a run. Alerts will come this way."


def judge_time(setup: Setup, look_hours: float, stage_speed: float | None) -> Item:
    """The schedule, with the look and the stage as they were measured."""
    name, schedule, planned = "Time", setup.experiment.schedule, setup.rules
    measured = {
        "look_time": look_hours,
        "stage_speed": stage_speed or schedule.stage_speed,
    }
    rules = replace(planned, settings=planned.settings.model_copy(update=measured))
    one_round = rules.longest_round(schedule.wells_per_round)
    scan = rules.longest_round(len(setup.imaged))
    interval = format_duration(schedule.interval)
    finding = (
        f"A look takes {format_duration(look_hours)}, and a round up to "
        f"{format_at_least(one_round)}; the interval is {interval}."
    )
    fewer = "or image fewer wells a round, fields or channels."
    if one_round > schedule.interval:
        is_lost = schedule.wells_per_round * look_hours > (
            MOST_OVERRUN * schedule.interval
        )
        return Item(
            name,
            "fail" if is_lost else "warn",
            f"{finding} Rounds {'would' if is_lost else 'may'} start late.",
            f"Set the interval to {format_at_least(one_round)} or more, {fewer}",
        )
    is_slower = look_hours > (planned.settings.look_time or 0)
    if is_slower and schedule.round_time and one_round > schedule.round_time:
        return Item(
            name,
            "warn",
            f"{finding} That may be more than " + key("round_time") + " allows.",
            "Set " + key("look_time") + f" to {format_at_least(look_hours)}, {fewer}",
        )
    if scan > schedule.interval:
        return Item(
            name,
            "warn",
            f"{finding} A calibration scan may take {format_at_least(scan)}, and the "
            "next then starts late.",
            "If that matters, lengthen the interval or use fewer wells.",
        )
    return Item(name, "pass", finding)


def judge_disk(
    setup: Setup, folder: Path | None, image: Array, now: Callable[[], float]
) -> tuple[Item, float]:
    """And the hours in which an image is safely written there."""
    name = "Disk"
    needed = size_in_words(setup.looks * setup.look_bytes(image.nbytes))
    if folder is None:
        finding = f"The images need up to {needed}. No folder was given to check."
        return Item(name, "warn", finding, "Name the run's folder (--out)."), 0.0
    try:
        setup.check_disk(folder, image.nbytes)
        hours, free = _writing_hours(folder, image, now), free_bytes(folder)
    except WellpilotError as error:
        return Item(name, "fail", str(error)), 0.0
    except OSError as error:
        finding = f"Cannot write in {folder}: {error.strerror or error}."
        return Item(name, "fail", finding, "Choose another place."), 0.0
    finding = f"The images need up to {needed}, and {size_in_words(free)} are free."
    return Item(name, "pass", finding), hours


def _writing_hours(folder: Path, image: Array, now: Callable[[], float]) -> float:
    folder.mkdir(parents=True, exist_ok=True)
    path, start = folder / f".{uuid.uuid4().hex[:8]}.part", now()
    try:
        path.write_bytes(image.tobytes())
        sync(path)
        return now() - start
    finally:
        patiently(lambda: path.unlink(missing_ok=True))


def judge_budget(setup: Setup, light: dict[str, float]) -> Item | None:
    """If the ms that checks have spent will cost some wells looks."""
    look, schedule = sum(setup.exposures), setup.experiment.schedule
    if not (light and isfinite(setup.budget_ms)):
        return None
    most, wells = max(light.values()), listed(light)
    allowed = int(setup.budget_ms / look + 1e-6)
    left = max(0, int((setup.budget_ms - most) / look + 1e-6))
    if left >= min(allowed, schedule.scans):
        return None
    return Item(
        "Light budget",
        "warn",
        f"Checking has spent light in {wells}. That leaves as few as {left} of the "
        f"{allowed} looks that a well may have.",
        "To make up for it, raise " + LIGHT_LIMITS,
    )


def judge_alerts(alerts: Alerts) -> Item:
    """It fails if the user counts on alerts, and none would arrive."""
    name, routes = "Alerts", bool(alerts.webhook) + len(alerts.addresses)
    if not routes:
        return Item(
            name,
            "warn",
            "No alert is set up, so nobody is told if the run stops in the night.",
            "Give an address "
            + wording("under [alerts].", window="on the Schedule page."),
        )
    if problems := deliver(TEST_ALERT, alerts):
        verdict: Verdict = "fail" if len(problems) >= routes else "warn"
        remedy = "Or remove it, to run without."
        return Item(name, verdict, " ".join(problems), remedy)
    return Item(name, "pass", "A test alert was sent. See that it has reached you.")
