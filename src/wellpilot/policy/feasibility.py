"""Refusing limits that cannot all hold, with what would work."""

from math import ceil

import numpy as np

from wellpilot.base.durations import format_at_least, format_duration
from wellpilot.base.errors import WellpilotError
from wellpilot.data.wells import PITCH_MM
from wellpilot.policy.rules import Rules


def check_rules(rules: Rules) -> None:
    """Raise unless the loop can keep every limit from first round to last."""
    rules = rules.remaining
    checks = _wells, _round_time, _shortest_gap, _longest_gap, _budget
    for check in checks if rules.rounds else checks[:1]:
        if problem := check(rules):
            raise WellpilotError(problem)


def _wells(rules: Rules) -> str | None:
    per_round, usable = rules.settings.wells_per_round, int((~rules.never).sum())
    if (both := np.flatnonzero(rules.always & rules.never)).size:
        return (
            f"{rules.wells[both[0]]} is to be imaged always and never. "
            "Remove it from one of the two."
        )
    if not usable:
        return "never names every well. Leave at least one to image."
    if per_round > usable:
        return (
            f"wells_per_round must be in the range 1 to {usable}, the number of wells "
            f"that may be imaged, not {per_round}."
        )
    if rules.slots < 0:
        controls = rules.always.sum()
        return (
            f"{controls} wells are always imaged, but a round has {per_round} places. "
            f"Raise wells_per_round above {controls}, or name fewer."
        )
    return None


def _round_time(rules: Rules) -> str | None:
    settings, per_round = rules.settings, rules.settings.wells_per_round
    if settings.round_time is None:
        return None
    if settings.look_time is None:
        return (
            "round_time needs the time that one look takes. Give look_time too, "
            "such as '10 s'."
        )
    nearest = (per_round - 1) * PITCH_MM[rules.plate_format]
    least = rules.round_hours(per_round, nearest)
    if least <= settings.round_time and rules.sure_slots >= min(rules.slots, 1):
        return None
    return (
        f"{per_round} looks of {format_duration(settings.look_time)} and travel at "
        f"{settings.stage_speed:g} mm/s take from {format_duration(least)} to "
        f"{format_at_least(rules.longest_round(per_round))}, but a round may take "
        f"{format_duration(settings.round_time)}. Allow the longer time, or image "
        "fewer wells a round."
    )


def _shortest_gap(rules: Rules) -> str | None:
    gap, wells = rules.shortest_gap, int(rules.free.sum())
    if gap == 1:
        return None
    asked = format_duration(rules.settings.min_gap or 0)
    if rules.always.any():
        return (
            f"Controls are imaged every round, every {rules.interval}, but the "
            f"shortest gap is {asked}. Remove one of the two limits."
        )
    if wells >= rules.slots * gap:
        return None
    turn, times = wells // rules.slots, rules.times[1:]
    most = float((times[turn:] - times[:-turn]).min())
    fewer = f", or image {wells // gap} a round" if wells >= gap else ""
    return (
        f"{wells} wells, {rules.slots} a round, every {rules.interval}: the shortest "
        f"gap cannot be over {format_at_least(most, -1)}, and {asked} is asked. "
        f"Shorten it{fewer}."
    )


def _longest_gap(rules: Rules) -> str | None:
    gap, wells, slots = rules.longest_gap, int(rules.free.sum()), rules.sure_slots
    if gap >= rules.rounds:
        return None
    asked, controls = format_duration(rules.settings.max_gap or 0), rules.always.sum()
    if wells and not slots:
        return (
            f"The {controls} controls fill every round, so the other wells would go "
            f"unseen for over {asked}. Raise wells_per_round."
        )
    if gap < (turn := max(1, ceil(wells / max(slots, 1)))):
        note = " besides the controls" if controls else ""
        if slots < rules.slots:
            note += " within the longest round"
        more = f", or image {ceil(wells / gap) + controls} a round" if gap else ""
        return (
            f"{wells} wells, {slots} a round{note}, every {rules.interval}: the "
            f"longest gap cannot be under {format_at_least(rules.span(turn))}, and "
            f"{asked} is asked. Lengthen it{more}."
        )
    if gap < rules.shortest_gap:
        return (
            f"With a round every {rules.interval} and a shortest gap of "
            f"{format_duration(rules.settings.min_gap or 0)}, the longest gap cannot "
            f"be under {format_at_least(rules.span(rules.shortest_gap))}, and {asked} "
            "is asked. Lengthen it."
        )
    return None


def _budget(rules: Rules) -> str | None:
    first, rounds, wells = rules.calibration_scans, rules.rounds, int(rules.free.sum())
    needs = {
        f"{rounds} rounds of {rules.slots} looks among {wells} wells": (
            first + ceil(rounds * rules.slots / max(wells, 1))
        ),
        f"a look in each of {rounds} rounds for the controls": (
            first + rounds if rules.always.any() else first
        ),
        f"a longest gap of {format_duration(rules.settings.max_gap or 0)}": (
            rules.least_budget(rules.longest_gap)
        ),
    }
    cause, looks = max(needs.items(), key=lambda need: need[1])
    if looks <= rules.budget:
        return None
    light = ""
    if rules.settings.max_exposure and rules.settings.exposure:
        light = f" ({format_at_least(looks * rules.settings.exposure)} of exposure)"
    return (
        f"The light budget allows {rules.budget:g} looks a well, but {first} "
        f"calibration scans and {cause} take {looks}{light}. Raise the budget to "
        "that, or ask for less."
    )
