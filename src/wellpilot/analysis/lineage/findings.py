"""What the cells did, in plain words; and what stood in the way."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import SUFFIXES
from wellpilot.analysis.lineage.survival import PHASES, STAYED
from wellpilot.analysis.wording import digits, listed, with_cell_line
from wellpilot.base.durations import format_duration
from wellpilot.base.messages import key
from wellpilot.data.nuclei import NucleusTable
from wellpilot.data.treatments import Treatments
from wellpilot.measure.tracks.field import LONGEST_INTERVAL, MOST_CROWDING
from wellpilot.measure.tracks.plate import Tracks

Row = Mapping[str, Any]
NO_EFFECT, TOO_FEW = "no effect seen", "too few cells"
BALANCED, STASIS, LOSS = "division balanced by death", "stasis", "cells lost"
_FALSE_DISCOVERIES = 0.05
_LEAST_RATIO, _LEAST_SHARE, _LEAST_RATE = 1.15, 0.15, 0.004
"""Smaller differences may be real, and are not worth a verdict."""
_STOPPED, _BALANCE = 1 / 3, 1.6
_LEAST_HOURS = 12
"""In a shorter film, that nothing is seen says nothing."""
_SAFE_CROWDING = 0.2
_INTERVALS = np.array([1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120]) / 60


def _excess(row: Row, name: str) -> float:
    """Over the controls'; 0 unless it is more than chance."""
    is_real = row[f"{name}_q"] < _FALSE_DISCOVERIES
    return float(row[name] - row[f"{name}_control"]) if is_real else 0.0


def _change(length: Row) -> str:
    """'longer', 'shorter' or nothing."""
    usual = length["median_hours_control"]
    if np.isnan(length["median_hours"]):
        is_longer = length["longer_than_hours"] > 1.5 * usual and length["cells"] >= 10
        return "longer" * bool(is_longer)
    if abs(np.log1p(_excess(length, "median_hours") / usual)) > np.log(_LEAST_RATIO):
        return "longer" if length["median_hours"] > usual else "shorter"
    return ""


def verdict(fates: Row, lengths: Mapping[str, Row]) -> str:
    """Against the controls; empty for those, and where there are none."""
    if np.isnan(fates["division_rate_control"]):
        return ""
    found, dividing = [], fates["division_rate"]
    for phase, name in STAYED.items():
        if _excess(fates, name) > _LEAST_SHARE:
            found.append(
                f"{phase} arrest" if fates[name] > 0.5 else f"partial {phase} arrest"
            )
        elif change := _change(lengths[phase]):
            is_held = np.isnan(lengths[phase]["median_hours"]) and fates[name] > 0.5
            found.append(f"{phase} arrest" if is_held else f"{change} {phase}")
    if not found and (change := _change(lengths["cycle"])):
        found.append(f"{change} cycle")
    has_stopped = dividing < _STOPPED * fates["division_rate_control"]
    if _excess(fates, "death_rate") > _LEAST_RATE:
        is_flat = 1 / _BALANCE < dividing / fates["death_rate"] < _BALANCE
        found.append(BALANCED if is_flat and not has_stopped else "death")
    elif _excess(fates, "loss_rate") > 2 * _LEAST_RATE:
        found.append(LOSS)
    elif has_stopped and _excess(fates, "division_rate") < 0:
        found.append(STASIS)
    elif not found and _excess(fates, "division_rate") < -2 * _LEAST_RATE:
        found.append("fewer divisions")
    is_thin = not np.isfinite(fates["divided_q"]) or fates["cells"] < 10
    is_thin |= fates["hours"] < _LEAST_HOURS
    return ", ".join(found) or (TOO_FEW if is_thin else NO_EFFECT)


def findings(phases: pd.DataFrame, fates: pd.DataFrame) -> list[str]:
    """The treatments with an effect, those that stand alone, and then the rest."""
    acting, alone = [], []
    quiet: dict[str, list[str]] = {NO_EFFECT: [], TOO_FEW: []}
    several = fates["cell_line"].nunique() > 1
    for number, row in enumerate(fates.to_dict("records")):
        own = phases.iloc[number * len(PHASES) :][: len(PHASES)].to_dict("records")
        lengths, name = dict(zip(PHASES, own, strict=True)), row["treatment"]
        name = with_cell_line(name, row["cell_line"]) if several else name
        if row["verdict"] in quiet:
            quiet[row["verdict"]].append(name)
        elif row["verdict"]:
            acting.append(f"{name}: {'; '.join(_effects(row, lengths))}.")
        else:
            alone.append(f"{name}: {'; '.join(_description(row, lengths))}.")
    openings = {
        NO_EFFECT: "No effect on single cells is seen with",
        TOO_FEW: "Too few cells, or too short a film, to judge",
    }
    rest = [
        f"{openings[why]} {listed(names)}." for why, names in quiet.items() if names
    ]
    return [*acting, *alone, *rest]


def _between(row: Row, name: str, unit: str, factor: float = 1) -> str:
    """'18 h (15 to 22)'."""
    value, low, high = (round(factor * row[name + end], 2) for end in SUFFIXES)
    ends = (
        f"{digits(low)} or more"
        if np.isnan(high)
        else f"{digits(low)} to {digits(high)}"
    )
    return f"{digits(value)}{unit} ({ends})"


def _lasts(phase: str, length: Row) -> str:
    name = "the cycle" if phase == "cycle" else phase
    if np.isfinite(length["median_hours"]):
        text = f"{name} lasts {_between(length, 'median_hours', ' h')}"
    elif np.isfinite(length["summed_hours"]):
        text = (
            f"the phases add up to a cycle of about {digits(length['summed_hours'])} h"
        )
    elif length["longer_than_hours"] >= 1:
        least = digits(length["longer_than_hours"])
        text = f"{name} lasts longer than the film shows (over {least} h)"
    else:
        return ""
    usual = length["median_hours_control"]
    return f"{text}, against {digits(usual)} h" if np.isfinite(usual) else text


def _rate(row: Row, name: str, verb: str) -> str:
    text = f"{_between(row, name, '%', 100)} of the cells {verb} each hour"
    usual = 100 * row[f"{name}_control"]
    return f"{text}, against {digits(usual)}%" if np.isfinite(usual) else text


def _effects(row: Row, lengths: Mapping[str, Row]) -> Iterator[str]:
    verdicts = row["verdict"].split(", ")
    for phase in PHASES:
        if not any(phase in said.split() for said in verdicts):
            continue
        if lasts := _lasts(phase, lengths[phase]):
            yield lasts
        if phase in STAYED and _excess(row, name := STAYED[phase]) > 0.05:
            yield (
                f"{row[name]:.0%} of the cells in {phase} never left it in "
                f"{digits(row['hours'])} h, against {row[f'{name}_control']:.0%}"
            )
    if BALANCED in verdicts:
        yield f"{BALANCED}, not arrest"
    if STASIS in verdicts:
        yield "the cells stop dividing, and no more of them die"
    if "death" in verdicts or BALANCED in verdicts:
        yield _rate(row, "death_rate", "die")
    if LOSS in verdicts:
        yield (
            _rate(row, "loss_rate", "are lost")
            + " (a death dye would tell if they die)"
        )
    if {BALANCED, "death", LOSS, "fewer divisions"} & set(verdicts) or verdicts == [
        STASIS
    ]:
        yield _rate(row, "division_rate", "divide")


def _description(row: Row, lengths: Mapping[str, Row]) -> Iterator[str]:
    yield from filter(None, (_lasts(phase, lengths[phase]) for phase in PHASES))
    if np.isnan(row["division_rate"]):
        yield f"{row['cells']:,} cells were followed, too briefly for any rate"
        return
    yield _rate(row, "division_rate", "divide")
    if row["death_rate_low"] > _LEAST_RATE:
        yield _rate(row, "death_rate", "die")


def notes(
    nuclei: NucleusTable,
    tracks: Tracks,
    treatments: Treatments,
    fates: pd.DataFrame,
    lost_edits: int,
) -> list[str]:
    """If no cell could be followed, the first says why."""
    found = list(_of_films(nuclei, tracks, treatments))
    if fates.empty:
        return found or ["No cell could be followed: the films hold no nuclei."]
    if not nuclei.has_phases:
        found.append(
            "No phases are known, so only whole cycles are timed. That needs a marker "
            "that shows every nucleus; for FUCCI, give the "
            + key("green_channel")
            + "."
        )
    if not fates["control"].any() and len(fates) > 1:
        found.append(
            "No control is on film, so nothing is compared. Give a plate map that "
            "marks them."
        )
    if fates["wells"].max() == 1:
        found.append(
            "No treatment has two wells on film. The intervals come from resampling "
            "lineages, and leave out what differs from well to well."
        )
    if not nuclei.has_dye:
        found.append(
            "There is no death dye, so only nuclei that condense or float off count as "
            "dead. Other cells that vanish are 'lost', and the death rate is too low."
        )
    if lost_edits:
        found.append(f"{lost_edits} of your corrections name nuclei that are gone.")
    return found


def _of_films(
    nuclei: NucleusTable, tracks: Tracks, treatments: Treatments
) -> Iterator[str]:
    films, followed = tracks.films, tracks.followed
    if films.empty:
        yield (
            "The cells cannot be followed: no field has three looks in a row, at most "
            f"{LONGEST_INTERVAL:g} h apart. Image a well every 15 to 30 min; in a run, "
            "choose the " + key("goal") + " 'lineages'."
        )
        return
    if len(slow := films[films["crowding"] > MOST_CROWDING]):
        # Steps grow with the root of the time, and wrong links hide the longest.
        needed = (
            slow["interval"] * (_SAFE_CROWDING / slow["crowding"].clip(upper=1)) ** 2
        ).median()
        needed = _INTERVALS[max(np.searchsorted(_INTERVALS, needed, "right") - 1, 0)]
        usual = round(60 * slow["interval"].median()) / 60
        wells = listed(str(nuclei.wells[at]) for at in slow["well"].unique())
        where = (
            "" if followed.empty else f" in {len(slow)} of {len(films)} films ({wells})"
        )
        yield (
            f"The cells cannot be followed{where}: in the "
            f"{format_duration(usual)} between scans "
            "they move too far for how close they lie. Image them every "
            f"{format_duration(needed)} or less, or seed fewer."
        )
    if followed.empty:
        return
    broken = followed[followed.duplicated(["well", "field"])]
    if len(broken):
        where = listed(
            f"{nuclei.wells[well]} (until {nuclei.hours[scan]:.4g} h)"
            for well, scan in broken.groupby("well")["first_scan"].min().items()
        )
        yield f"The film has a gap in {where}. No cell is followed across it."
    filmed = {treatments.labels.get(nuclei.wells[at]) for at in films["well"]}
    cultures = [treatments.contents.get(well) for well in nuclei.wells]
    named = dict.fromkeys(c.label for c in cultures if c and c.label and not c.blank)
    if unfilmed := [name for name in named if name not in filmed]:
        yield f"There is no film of {listed(unfilmed)}."
