"""Setting an experiment up: what is refused, what it will cost, what may disappoint."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil
from typing import Any

from wellpilot.base.durations import format_at_least, format_duration
from wellpilot.base.errors import warn
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup.fields.layout import field_warnings
from wellpilot.live.setup.fields.position_lists import with_position_list
from wellpilot.live.setup.plan import Setup, channels_of, placement_of, size_in_words
from wellpilot.live.setup.scouting import scouting_ms
from wellpilot.microscope.guard import Guard, check_abilities
from wellpilot.microscope.protocol import Optics, Virtual
from wellpilot.microscope.registry import make_microscope
from wellpilot.policy.films import USUAL_INTERVAL, film_places
from wellpilot.policy.goals import makes_films
from wellpilot.policy.selector import WHOLE_PLATE, ReservedPlaces


def estimate(setup: Setup) -> list[str]:
    """Duration, light and disk, a line each, and then any warnings."""
    schedule, rules, side = setup.experiment.schedule, setup.rules, setup.assumed_size
    imaged = len(setup.imaged)
    scan = rules.longest_round(imaged)
    one_round = rules.longest_round(schedule.wells_per_round)
    hours = schedule.calibration_scans * max(scan, schedule.interval) + one_round
    hours += (schedule.rounds - 1) * max(one_round, schedule.interval)
    light, scouting = sum(setup.exposures) / 3_600_000, scouting_ms(setup) / 3_600_000
    most = schedule.calibration_scans + ceil(schedule.rounds / rules.shortest_gap)
    mean_light = scouting + light * setup.looks / imaged
    most_light = min(scouting + light * most, light * rules.budget)
    disk = size_in_words(setup.looks * setup.look_bytes(2 * side**2))
    warnings = [
        _lateness(setup, {"round": one_round, "calibration scan": scan}),
        _stock_positions(setup),
        setup.channel_doubt,
        unseen_wells(setup),
        *field_warnings(setup.experiment, setup.optics),
    ]
    return [
        f"Duration: {format_duration(hours)} ({schedule.calibration_scans} "
        f"calibration scans and {schedule.rounds} rounds; {setup.looks:,} visits).",
        f"Light per well: {format_duration(mean_light)} on average, at most "
        f"{format_duration(most_light)}.",
        f"Disk: up to {disk}, for images of {side} × {side} px.",
        *_films(setup),
        *("Warning: " + warning for warning in warnings if warning),
    ]


def _films(setup: Setup) -> Iterator[str]:
    schedule, rules = setup.experiment.schedule, setup.rules
    if not makes_films(schedule):
        return
    sizes = range(1, len(setup.imaged) + 1)
    most = sum(rules.longest_round(size) <= USUAL_INTERVAL for size in sizes)
    usual = format_duration(USUAL_INTERVAL)
    yield (
        f"Films: {film_places(rules) + rules.always.sum()} wells at a time, controls "
        f"included. Most cells can be followed at {usual}, in which up to {most} wells "
        "can be imaged."
    )
    taken = max(schedule.interval, rules.longest_round(schedule.wells_per_round))
    if taken > USUAL_INTERVAL * 1.01:
        yield (
            f"Warning: at {format_duration(taken)} between looks, only slow or sparse "
            f"cells can be followed. Choose {usual} or less, and at most {most} wells."
        )
    if setup.experiment.measure.count != "nuclei":
        yield "Warning: tiles are counted, so the run will not follow cells by itself."


def unseen_wells(setup: Setup) -> str:
    """Words for the user, if some wells may get no look after the calibration."""
    schedule, rules = setup.experiment.schedule, setup.rules
    wells, looks = int(rules.free.sum()), rules.slots * rules.rounds
    if looks < wells:
        return (
            f"at least {wells - looks} of {wells} wells will not be imaged again after "
            "the calibration. Add rounds, or wells per round."
        )
    goes_round = schedule.policy in ("round-robin", WHOLE_PLATE) or (
        schedule.policy == "adaptive" and schedule.goal in ("track", "lineages")
    )
    surveyed = ReservedPlaces(rules, rules.never & False).survey.sum()
    # The wells that the index takes during the last pass need no survey.
    is_surveyed = surveyed and surveyed >= wells - rules.slots
    is_bound = rules.longest_gap < rules.rounds or rules.slots >= wells
    if goes_round or is_surveyed or is_bound:
        return ""
    return (
        "wells that look quiet may never be imaged again after the calibration, so a "
        "late response there would be missed. Set a larger survey, or a longest gap."
    )


def _lateness(setup: Setup, durations: dict[str, float]) -> str:
    for what, taken in durations.items():
        if taken > setup.experiment.schedule.interval:
            return (
                f"a {what} may take {format_at_least(taken)}, which is longer than the "
                "interval. The next one then starts late."
            )
    return ""


def _stock_positions(setup: Setup) -> str:
    if setup.experiment.calibration or setup.experiment.microscope.kind != "squid":
        return ""
    return (
        "the plate is not calibrated, so Squid's stock positions and its present focus "
        "are used."
    )


def set_up_offline(
    experiment: Experiment,
    core: Any = None,
    offered: list[str] | None = None,
    optics: Optics | None = None,
) -> Setup:
    """Check all that can be checked without touching the microscope."""
    device = make_microscope(experiment.microscope, experiment.plate.format, core)
    offered = device.channels() if isinstance(device, Virtual) else offered
    channels = channels_of(experiment, offered)
    check_abilities(device, experiment.microscope, channels)
    placement = placement_of(experiment, core is not None)
    experiment = with_position_list(experiment, placement)
    setup = Setup(
        experiment, channels, placement, tuple(offered or ()), optics or Optics()
    )
    setup.check(named=offered is not None)
    return setup


def set_up(experiment: Experiment, guard: Guard, core: Any = None) -> Setup:
    """As `set_up_offline`, with what the connected microscope has and can do."""
    offered = guard.channels()
    # The pixel size may depend on the channels in use, so these come first.
    guard.check_light(channels_of(experiment, offered))
    setup = set_up_offline(experiment, core, offered, guard.optics())
    setup = replace(setup, focusing_ms=guard.focusing_ms())
    setup.check()
    for doubt in filter(
        None, [setup.channel_doubt, *field_warnings(setup.experiment, setup.optics)]
    ):
        warn(doubt)
    return setup
