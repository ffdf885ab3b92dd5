"""The answer in a few plain sentences."""

from math import inf, isfinite
from statistics import median
from typing import Any

import pandas as pd

from wellpilot.analysis.estimates import SUFFIXES
from wellpilot.analysis.plate import result
from wellpilot.analysis.wording import (
    amount,
    amount_between,
    digits,
    listed,
    with_cell_line,
)
from wellpilot.base.arrays import Floats

Row = dict[str, Any]
_DOES = {
    result.G1_ARREST: "arrests cells in G1",
    result.S_G2_M_ARREST: "arrests cells in S/G2/M",
    result.CELL_LOSS: "causes cell loss",
    result.PASSING_ARREST: "holds cells in G1 for a time",
    result.SLOWER: "slows growth",
    result.FASTER: "speeds growth",
}
_SHARP_HOURS, _VAGUE = 12, 2 / 3


def findings(
    treatments: pd.DataFrame, doses: pd.DataFrame, g1_s_shift: Floats, run_hours: float
) -> list[str]:
    """A sentence for each drug that acts, the strongest first; then the rest."""
    rows = _rows({**treatments, "g1_s_shift": g1_s_shift})
    fits = {(fit["series"], fit["readout"]): fit for fit in _rows(doses)}
    several_lines = len({row["cell_line"] for row in rows if not row["blank"]}) > 1
    drugs: dict[str, list[Row]] = {}
    for row in rows:
        row["name"], row["run_hours"] = row["treatment"], run_hours
        if several_lines:
            row["name"] = with_cell_line(row["name"], row["cell_line"])
        row["effects"] = [e for e in _DOES if e in row["verdict"].split("; ")]
        if not (row["control"] or row["blank"]):
            drugs.setdefault(row["series"] or row["name"], []).append(row)
    if not any(row["control"] for row in rows):
        return [_without_controls(rows)]
    acting = [name for name in drugs if any(row["effects"] for row in drugs[name])]
    acting.sort(key=lambda name: _weight(drugs[name]), reverse=True)
    told = [_sentence(name, drugs[name], fits) for name in acting]
    rest = {name: drug for name, drug in drugs.items() if name not in acting}
    unseen = [
        name
        for name, drug in rest.items()
        if max(drug, key=lambda row: row["dose"])["verdict"] == result.TOO_FEW_LOOKS
    ]
    if idle := [name for name in rest if name not in unseen]:
        told.append(f"No effect was seen of {listed(idle)}.")
    if unseen:
        told.append(f"There were too few images to judge {listed(unseen)}.")
    told += [_growth_of(row) for row in rows if row["control"] and _grew(row)]
    return told or ["The plate map names no treatment to compare with the controls."]


def _rows(frame: pd.DataFrame | dict[Any, Any]) -> list[Row]:
    columns = {str(name): values.tolist() for name, values in frame.items()}
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _weight(rows: list[Row]) -> tuple[bool, float]:
    """Arrest and loss come first, and among them what is strong at many doses."""
    acting = [row for row in rows if row["effects"]]
    grave = any(
        {*row["effects"]} & {*result.ARRESTS, result.CELL_LOSS} for row in acting
    )
    sizes = [size for r in acting for size in (1 - r["gr"], 2 * r["g1_shift"])]
    return grave, sum(abs(size) for size in sizes if isfinite(size))


def _sentence(name: str, rows: list[Row], fits: dict[Any, Row]) -> str:
    rows = sorted(rows, key=lambda row: row["dose"])
    effects = [e for e in _DOES if any(e in row["effects"] for row in rows)]
    clauses = [
        f"{_does(effect, rows)}{_doses_with(effect, rows)}" for effect in effects
    ]
    acting = [row for row in rows if effects[0] in row["effects"]]
    readout = "g1_share" if effects[0] in result.ARRESTS else "growth_rate"
    fit = fits.get((name, readout))
    rises = effects[0] in (result.G1_ARREST, result.FASTER)
    potency = _potency(fit) if fit and (fit["emax"] > fit["e0"]) == rises else ""
    if fit and fit["note"] == result.NOT_SIGMOID:
        potency = "; the response is not sigmoid, and has no EC50"
    when = _when(acting)
    if effects[0] == result.PASSING_ARREST:
        potency, when = "", f", {_passing(acting)}"
    elif result.PASSING_ARREST in effects:
        passing = [row for row in rows if result.PASSING_ARREST in row["effects"]]
        clauses[effects.index(result.PASSING_ARREST)] += f" ({_passing(passing)})"
    more = f" It also {listed(clauses[1:])}." if clauses[1:] else ""
    size = _size(acting[-1], effects[0])
    return f"{name} {clauses[0]}{when}{potency}.{more}{size}"


def _does(effect: str, rows: list[Row]) -> str:
    """The verdict knows only that G1 has emptied; the words say where the cells are."""
    if effect != result.S_G2_M_ARREST:
        return _DOES[effect]
    at_g1_s = [_is_at_g1_s(row) for row in rows if effect in row["effects"]]
    if not any(at_g1_s):
        return _DOES[effect]
    return f"arrests cells at G1/S{'' if all(at_g1_s) else ' or in S/G2/M'}"


def _is_at_g1_s(row: Row) -> bool:
    """Whether G1/S has gained most of what G1 has lost."""
    return bool(row["g1_s_shift"] > -row["g1_shift"] / 2 > 0)


def _doses_with(effect: str, rows: list[Row]) -> str:
    if not rows[0]["series"]:
        return ""
    judged = [row for row in rows if row["verdict"] != result.TOO_FEW_LOOKS]
    implied = {effect, result.CELL_LOSS} if effect == result.SLOWER else {effect}
    has = [bool(implied & {*row["effects"]}) for row in judged]
    names = [_dose_of(row) for row in judged]
    start = len(has)
    while start and has[start - 1]:
        start -= 1
    single = [name for name, it in zip(names[:start], has, strict=False) if it]
    if start >= len(has) - 1:
        return f" at {listed(single + names[start:])}"
    also = f" (and at {listed(single)})" if single else ""
    lowest = " (the lowest tried)" if start == 0 and judged[0] is rows[0] else ""
    return f" from {names[start]}{lowest}{also}"


def _when(rows: list[Row]) -> str:
    """The middle onset of these doses; a span where that is not sharp."""
    rows = [row for row in rows if isfinite(row["onset_hours"])]
    if not rows:
        return ""
    hours, low, high = (
        median(row[f"onset_hours{end}"] for row in rows) for end in SUFFIXES
    )
    if high - low > _VAGUE * rows[0]["run_hours"]:
        return ", from a time that these data cannot tell"
    if high - low > max(hours, _SHARP_HOURS):
        return f", starting between {low:.0f} and {high:.0f} h"
    return f", from about {hours:.0f} h on" if hours >= 0.5 else ", from the start"


def _passing(rows: list[Row]) -> str:
    ends = (
        median(r[f"passing_{end}_hours"] for r in rows) for end in ("from", "until")
    )
    return "from about {:.0f} to {:.0f} h".format(*ends)


def _potency(fit: Row) -> str:
    """The EC50; and the IC50 where only that is known."""
    if not isfinite(fit["ec50"]):
        return ""
    of = " for growth" if fit["readout"] == "growth_rate" else ""
    if ec50 := _bounded_dose(fit, "ec50", fit["note"]):
        return f"; EC50{of} {ec50}"
    told = f"; the EC50{of} is {fit['note'] or 'not pinned down by these doses'}"
    if of and (ic50 := _bounded_dose(fit, "ic50", fit["ic50_note"])):
        told += f", but the growth rate is halved at {ic50}"
    return told


def _bounded_dose(fit: Row, name: str, note: str) -> str:
    low, high = fit[f"{name}_low"], fit[f"{name}_high"]
    if note or not 0 < low <= high < inf:
        return ""
    return amount_between(fit[name], low, high, fit["unit"])


def _size(row: Row, effect: str) -> str:
    where = f"At {_dose_of(row)}," if row["series"] else "With it,"
    if effect == result.PASSING_ARREST:
        return f" {where} {row['passing_shift'] * 100:.0f} points more are in G1 then."
    if effect in result.ARRESTS:
        share = row["g1_share"]
        against = f"{abs(row['g1_shift']) * 100:.0f} points"
        side = "more" if row["g1_shift"] > 0 else "fewer"
        told = f" {where} {share:.0%} are in G1, {against} {side} than in the controls."
        if _is_at_g1_s(row):
            told += (
                f" G1/S has gained {row['g1_s_shift'] * 100:.0f} points; the verdict "
                f"'{effect}' stands for any arrest after G1."
            )
        return told
    if effect == result.CELL_LOSS and row["growth_rate_high"] < 0:
        return (
            f" {where} their number halves every {digits(-1 / row['growth_rate'])} h."
        )
    return f" {where} GR is {row['gr']:z.2f}." if isfinite(row["gr"]) else ""


def _dose_of(row: Row) -> str:
    dose = amount(row["dose"], row["unit"], 3)
    return dose if row["unit"] else f"a dose of {dose}"


def _grew(row: Row) -> bool:
    return bool(row["growth_rate_low"] > 0)


def _growth_of(row: Row) -> str:
    share = row["g1_share"]
    in_g1 = f", with {share:.0%} of them in G1" if isfinite(share) else ""
    doubling = digits(1 / row["growth_rate"])
    return f"In {row['name']}, cells double every {doubling} h{in_g1}."


def _without_controls(rows: list[Row]) -> str:
    known = [row for row in rows if isfinite(row["growth_rate"])]
    if not known:
        return "There were too few images of cells to tell how they grow."
    if len(known) == 1 and _grew(known[0]):
        return _growth_of(known[0])
    known.sort(key=lambda row: row["growth_rate"])
    ends = [_daily_growth(known[at]) for at in (0, -1)]
    span = f"runs from {ends[0]} to {ends[1]}" if known[1:] else f"is {ends[0]}"
    return f"Growth, in doublings a day, {span}. There are no controls to compare with."


def _daily_growth(row: Row) -> str:
    """A rate that may as well be zero must not read as growth or loss."""
    rate, low, high = (24 * row[f"growth_rate{end}"] for end in SUFFIXES)
    if low > 0 or high < 0:
        return f"{rate:.2g} ({row['name']})"
    return f"too uncertain to give ({row['name']})"
