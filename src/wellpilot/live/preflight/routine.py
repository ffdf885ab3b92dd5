"""The check from beginning to end."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import median

from wellpilot.base.progress import Progress
from wellpilot.live.preflight.checklist import (
    Checklist,
    CheckLog,
    Item,
    earlier_light,
    listed,
)
from wellpilot.live.preflight.focus import judge_focus
from wellpilot.live.preflight.light import (
    Lighting,
    judge_light_off,
    judge_light_on,
    judge_saturation,
)
from wellpilot.live.preflight.nuclei import TrialCounts, count_visits, judge_nuclei
from wellpilot.live.preflight.resources import (
    LIGHT_LIMITS,
    judge_alerts,
    judge_budget,
    judge_disk,
    judge_time,
)
from wellpilot.live.preflight.thumbnails import thumbnails
from wellpilot.live.preflight.visits import Sampler, Spend, corner_wells, middle_well
from wellpilot.live.setup.imaging import NoLight
from wellpilot.live.setup.plan import Setup
from wellpilot.microscope.clock import RealClock
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.protocol import Virtual

_MOST_DEVICE_FAILURES = 2
"""Each may take several time-outs, and someone is waiting."""


def run_check(
    guard: Guard, setup: Setup, folder: Path | None, progress: Progress
) -> Checklist:
    """Visit the corner wells, and judge whether the run should start.

    Its page and its light go into the folder, which stays fit for a new run. What is
    refused before any move, such as bad wiring or a `LargeJump`, is raised.
    """
    device, log = guard.device, CheckLog(folder, setup.budget_ms)
    clock = device.clock if isinstance(device, Virtual) else RealClock()
    checklist = _check(guard, setup, folder, log.spend, clock.now, progress)
    log.finish(checklist)
    return checklist


def _check(
    guard: Guard,
    setup: Setup,
    folder: Path | None,
    spend: Spend,
    now: Callable[[], float],
    progress: Progress,
) -> Checklist:
    guard.check_light(setup.channels)
    sampler, corners = Sampler(guard, setup, spend, now), corner_wells(setup)
    for done, well in enumerate(corners):
        if sum(miss.is_device for miss in sampler.misses) < _MOST_DEVICE_FAILURES:
            progress("Visiting the corner wells", done, len(corners))
            sampler.visit(well)
    if not sampler.visits:
        items = _judge_visits(sampler), judge_light_off([], guard.light_off())
        failed = tuple(item for item in items if item.verdict == "fail")
        return Checklist(failed, light=sampler.light)
    if unlike := _judge_sizes(sampler):
        return Checklist((unlike,), light=sampler.light)
    trial = count_visits(sampler.visits, setup, now, progress)
    if not trial.with_cells and (middle := middle_well(setup)):
        # Many leave the outer wells without cells.
        progress("Visiting the middle well", 0, 1)
        sampler.visit(middle)
        if unlike := _judge_sizes(sampler):
            return Checklist((unlike,), light=sampler.light)
        trial = count_visits(sampler.visits, setup, now, progress)
    checklist = _judge(guard, setup, folder, sampler, trial, now)
    progress("Sending a test alert", 0, 1)
    return replace(
        checklist, items=(*checklist.items, judge_alerts(setup.experiment.alerts))
    )


def _judge(
    guard: Guard,
    setup: Setup,
    folder: Path | None,
    sampler: Sampler,
    trial: TrialCounts,
    now: Callable[[], float],
) -> Checklist:
    visits, step = sampler.visits, sampler.step_um
    focused_in = setup.nuclear_channel.name
    image = visits[0].lit[focused_in]
    optics = guard.optics()._replace(shape=(image.shape[0], image.shape[1]))
    channels = [Lighting(name, visits) for name in setup.channel_names]
    disk, writing = judge_disk(setup, folder, image, now)
    look = median(visit.look_hours for visit in visits)
    look += setup.experiment.plate.fields * (trial.hours + writing * len(channels))
    items = (
        _judge_visits(sampler),
        judge_light_on(channels, setup),
        judge_light_off(channels, guard.light_off()),
        judge_focus(visits, trial, setup, step, optics.pixel_um),
        judge_saturation(visits, trial),
        judge_nuclei(trial, optics.pixel_um),
        judge_time(setup, look, sampler.stage_speed),
        judge_budget(setup, sampler.light | (earlier_light(folder) if folder else {})),
        disk,
    )
    images = tuple(thumbnails(visits, trial, focused_in, step))
    return Checklist(
        tuple(filter(None, items)), images, sampler.light, 3600 * look, optics
    )


def _judge_visits(sampler: Sampler) -> Item:
    """A bad well is not a dead microscope."""
    name, misses = "Wells", sampler.misses
    if not misses:
        return Item(name, "pass", f"Imaged {listed(v.well for v in sampler.visits)}.")
    by_cause: dict[str, list[object]] = {}
    for miss in misses:
        by_cause.setdefault(miss.cause, []).append(miss.well)
    finding = " ".join(
        _sentence(f"No image of {listed(wells)}: {cause}")
        for cause, wells in by_cause.items()
    )
    broken = sum(miss.is_device for miss in misses)
    if broken:
        remedy = "Check that device, its cables and its software."
    elif NoLight.REASON in by_cause:
        remedy = "The check's light counts too. Raise " + LIGHT_LIMITS
    else:
        remedy = "Check that there is medium in the well, and that the plate lies flat."
    is_lost = broken >= _MOST_DEVICE_FAILURES or len(misses) > len(sampler.visits)
    return Item(name, "fail" if is_lost else "warn", finding, remedy)


def _judge_sizes(sampler: Sampler) -> Item | None:
    """A run stores images of one size and depth only."""
    kinds: dict[str, str] = {}
    for visit in sampler.visits:
        images = [*visit.lit.items(), *visit.dark.items()]
        for channel, image in images + [("", image) for image in visit.off_focus]:
            kind = f"{image.shape[1]} × {image.shape[0]} px of {image.dtype.name}"
            kinds.setdefault(kind, f"{kind} in '{channel}'" if channel else kind)
    if len(kinds) == 1:
        return None
    return Item(
        "Camera",
        "fail",
        f"The images differ: {listed(kinds.values())}.",
        "Give all channels the same binning and bit depth.",
    )


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."
