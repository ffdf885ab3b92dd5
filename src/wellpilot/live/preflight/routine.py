"""The check from beginning to end."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import median

from wellpilot.base.progress import Progress
from wellpilot.live.alert_settings import Alerts
from wellpilot.live.preflight.checklist import Checklist, Item, listed
from wellpilot.live.preflight.files import earlier_light
from wellpilot.live.preflight.focus import judge_focus
from wellpilot.live.preflight.light import (
    Lighting,
    judge_light_off,
    judge_light_on,
    judge_saturation,
)
from wellpilot.live.preflight.nuclei import Census, judge_nuclei, take_census
from wellpilot.live.preflight.resources import (
    judge_alerts,
    judge_budget,
    judge_disk,
    judge_time,
)
from wellpilot.live.preflight.thumbnails import thumbnails
from wellpilot.live.preflight.visits import (
    Spend,
    Visitor,
    corner_wells,
    focus_channel,
    middle_well,
)
from wellpilot.live.setup.imaging import NoLight
from wellpilot.live.setup.plan import Setup
from wellpilot.microscope.guard import Guard

_MOST_DEVICE_FAILURES = 2
"""Each may take several time-outs, and someone is waiting."""


def preflight(
    guard: Guard,
    setup: Setup,
    folder: Path | None,
    spend: Spend,
    now: Callable[[], float],
    alerts: Alerts,
    progress: Progress,
) -> Checklist:
    """Visit the corner wells, and judge whether the run should start.

    `folder` says which disk to check, and `now` gives the hours on the run's clock.
    What is refused before any move, such as bad wiring or a `LargeJump`, is raised.
    """
    guard.check_light(setup.channels)
    visitor, corners = Visitor(guard, setup, spend, now), corner_wells(setup)
    for done, well in enumerate(corners):
        if sum(miss.is_device for miss in visitor.misses) < _MOST_DEVICE_FAILURES:
            progress("Visiting the corner wells", done, len(corners))
            visitor.visit(well)
    if not visitor.visits:
        items = _judge_visits(visitor), judge_light_off([], guard.light_off())
        failed = tuple(item for item in items if item.verdict == "fail")
        return Checklist(failed, light=visitor.light)
    if unlike := _judge_sizes(visitor):
        return Checklist((unlike,), light=visitor.light)
    census = take_census(visitor.visits, setup, now, progress)
    if not census.with_cells and (middle := middle_well(setup)):
        # Many leave the outer wells without cells.
        progress("Visiting the middle well", 0, 1)
        visitor.visit(middle)
        if unlike := _judge_sizes(visitor):
            return Checklist((unlike,), light=visitor.light)
        census = take_census(visitor.visits, setup, now, progress)
    checklist = _judge(guard, setup, folder, visitor, census, now)
    progress("Sending a test alert", 0, 1)
    return replace(checklist, items=(*checklist.items, judge_alerts(alerts)))


def _judge(
    guard: Guard,
    setup: Setup,
    folder: Path | None,
    visitor: Visitor,
    census: Census,
    now: Callable[[], float],
) -> Checklist:
    visits, step = visitor.visits, visitor.step_um
    focused_in = focus_channel(setup).name
    image = visits[0].lit[focused_in]
    optics = guard.optics()._replace(shape=(image.shape[0], image.shape[1]))
    channels = [Lighting(name, visits) for name in setup.channel_names]
    disk, writing = judge_disk(setup, folder, image, now)
    look = median(visit.look_hours for visit in visits)
    look += setup.experiment.plate.fields * (census.hours + writing * len(channels))
    items = (
        _judge_visits(visitor),
        judge_light_on(channels, setup),
        judge_light_off(channels, guard.light_off()),
        judge_focus(visits, census, setup, step, optics.pixel_um),
        judge_saturation(visits, census),
        judge_nuclei(census, optics.pixel_um),
        judge_time(setup, look, visitor.stage_speed),
        judge_budget(setup, visitor.light | (earlier_light(folder) if folder else {})),
        disk,
    )
    images = tuple(thumbnails(visits, census, focused_in, step))
    return Checklist(
        tuple(filter(None, items)), images, visitor.light, 3600 * look, optics
    )


def _judge_visits(visitor: Visitor) -> Item:
    """A bad well is not a dead microscope."""
    name, misses = "Wells", visitor.misses
    if not misses:
        return Item(name, "pass", f"Imaged {listed(v.well for v in visitor.visits)}.")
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
        remedy = "The check's light counts too. Raise max_looks or max_exposure."
    else:
        remedy = "Check that there is medium in the well, and that the plate lies flat."
    is_lost = broken >= _MOST_DEVICE_FAILURES or len(misses) > len(visitor.visits)
    return Item(name, "fail" if is_lost else "warn", finding, remedy)


def _judge_sizes(visitor: Visitor) -> Item | None:
    """A run stores images of one size and depth only."""
    kinds: dict[str, str] = {}
    for visit in visitor.visits:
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
