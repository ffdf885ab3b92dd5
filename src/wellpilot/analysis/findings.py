"""The answer in a few plain sentences."""

from collections.abc import Iterable
from math import floor, isfinite, log10
from typing import Any

import pandas as pd

from wellpilot.analysis import result

Row = dict[str, Any]
_DOES = {
    result.G1_ARREST: "arrests cells in G1",
    result.S_G2_M_ARREST: "arrests cells in S/G2/M",
    result.CELL_LOSS: "causes cell loss",
    result.SLOWER: "slows growth",
    result.FASTER: "speeds growth",
}
_ARRESTS = (result.G1_ARREST, result.S_G2_M_ARREST)
_MOLAR = {"M": 1.0, "mM": 1e-3, "µM": 1e-6, "nM": 1e-9, "pM": 1e-12}
_MOST_NAMES = 6


def findings(treatments: pd.DataFrame, doses: pd.DataFrame) -> list[str]:
    """A sentence for each drug that acts, the strongest first; then the rest."""
    rows = _rows(treatments)
    fits = {(fit["series"], fit["readout"]): fit for fit in _rows(doses)}
    several_lines = len({row["cell_line"] for row in rows if not row["blank"]}) > 1
    drugs: dict[str, list[Row]] = {}
    for row in rows:
        row["name"] = row["treatment"]
        if several_lines and row["cell_line"]:
            row["name"] += f" ({row['cell_line']})"
        row["effects"] = [e for e in _DOES if e in row["verdict"].split("; ")]
        if not (row["control"] or row["blank"]):
            drugs.setdefault(row["series"] or row["name"], []).append(row)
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
    if not any(row["control"] for row in rows):
        return [_without_controls(rows)]
    if unseen:
        told.append(f"There were too few looks to judge {listed(unseen)}.")
    return told + [_growth_of(row) for row in rows if row["control"] and _grew(row)]


def _rows(frame: pd.DataFrame) -> list[Row]:
    columns = {str(name): values.tolist() for name, values in frame.items()}
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _weight(rows: list[Row]) -> tuple[bool, float]:
    """Arrest and loss come first, and among them what is strong at many doses."""
    acting = [row for row in rows if row["effects"]]
    grave = any({*row["effects"]} & {*_ARRESTS, result.CELL_LOSS} for row in acting)
    sizes = [size for r in acting for size in (1 - r["gr"], 2 * r["g1_shift"])]
    return grave, sum(abs(size) for size in sizes if isfinite(size))


def _sentence(name: str, rows: list[Row], fits: dict[Any, Row]) -> str:
    rows = sorted(rows, key=lambda row: row["dose"]) if rows[0]["series"] else rows
    effects = [e for e in _DOES if any(e in row["effects"] for row in rows)]
    clauses = [f"{_DOES[effect]}{_doses_with(effect, rows)}" for effect in effects]
    strongest = [row for row in rows if effects[0] in row["effects"]][-1]
    main = f"{name} {clauses[0]}{_when(strongest)}"
    readout = "g1_share" if effects[0] in _ARRESTS else "growth_rate"
    potency = _potency(fits.get((name, readout)))
    more = f" It also {listed(clauses[1:])}." if clauses[1:] else ""
    return f"{main}{potency}.{more}{_size(strongest, effects[0])}"


def _doses_with(effect: str, rows: list[Row]) -> str:
    if not rows[0]["series"]:
        return ""
    judged = [row for row in rows if row["verdict"] != result.TOO_FEW_LOOKS]
    implied = {effect, result.CELL_LOSS} if effect == result.SLOWER else {effect}
    has = [bool(implied & {*row["effects"]}) for row in judged]
    names = [amount(row["dose"], row["unit"], 3) for row in judged]
    start = len(has)
    while start and has[start - 1]:
        start -= 1
    single = [name for name, it in zip(names[:start], has, strict=False) if it]
    if start >= len(has) - 1:
        return f" at {listed(single + names[start:])}"
    also = f" (and at {listed(single)})" if single else ""
    lowest = ", the lowest dose" if start == 0 and judged[0] is rows[0] else ""
    return f" from {names[start]}{lowest}{also}"


def _when(row: Row) -> str:
    hours, low, high = (row[f"onset_hours{end}"] for end in ("", "_low", "_high"))
    if not isfinite(hours):
        return ""
    if high - low > max(hours, 12):
        return f", starting between {low:.0f} and {high:.0f} h"
    return f", from about {hours:.0f} h on" if hours >= 0.5 else ", from the start"


def _potency(fit: Row | None) -> str:
    if fit is None or not isfinite(fit["ec50"]):
        return ""
    unit, low, high = fit["unit"], fit["ec50_low"], fit["ec50_high"]
    if fit["note"]:
        return f"; the EC50 is {fit['note']}"
    if low == 0 or not isfinite(high):
        return "; these doses do not pin down the EC50"
    factor, shown = _readable_unit(fit["ec50"], unit)
    low, high = digits(low / factor), digits(high / factor)
    return f"; EC50 {digits(fit['ec50'] / factor)} {shown}".strip() + (
        f" ({low} to {high})"
    )


def _size(row: Row, effect: str) -> str:
    where = (
        f"At {amount(row['dose'], row['unit'], 3)}," if row["series"] else "With it,"
    )
    if effect in _ARRESTS:
        share, control = row["g1_share"], row["g1_share"] - row["g1_shift"]
        against = f"against {control:.0%} in the controls"
        return f" {where} {share:.0%} of cells are in G1, {against}."
    return f" {where} GR is {row['gr']:.2f}." if isfinite(row["gr"]) else ""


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
        return "There were too few looks at cells to tell how they grow."
    if len(known) == 1 and _grew(known[0]):
        return _growth_of(known[0])
    known.sort(key=lambda row: row["growth_rate"])
    ends = [f"{row['growth_rate']:.3f} ({row['name']})" for row in known]
    span = f"runs from {ends[0]} to {ends[-1]}" if ends[1:] else f"is {ends[0]}"
    return f"Growth, in doublings an hour, {span}. No controls tell what is normal."


def digits(value: float, count: int = 2) -> str:
    """With this many significant digits, and no exponent at any usual size."""
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{count}g}"
    return f"{round(value, count - 1 - floor(log10(abs(value)))):,.10g}"


def _readable_unit(value: float, unit: str) -> tuple[float, str]:
    """The map's unit, unless that is molar and would need many zeros."""
    if unit not in _MOLAR or value >= 0.01:
        return 1, unit
    molar = value * _MOLAR[unit]
    shown = next(
        (name for name, size in _MOLAR.items() if molar >= 0.9995 * size), "pM"
    )
    return _MOLAR[shown] / _MOLAR[unit], shown


def amount(value: float, unit: str, count: int = 2) -> str:
    """A dose with its unit."""
    factor, shown = _readable_unit(value, unit)
    return f"{digits(value / factor, count)} {shown}".strip()


def listed(names: Iterable[str]) -> str:
    """'a, b and c'; a long list is cut short."""
    names = list(names)
    if len(names) > _MOST_NAMES + 1:
        names = [*names[:_MOST_NAMES], f"{len(names) - _MOST_NAMES} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
