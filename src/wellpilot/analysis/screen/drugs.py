"""For each drug and cell line: potency, efficacy, the verdict, and GR over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import SUFFIXES, ratio
from wellpilot.analysis.hill import Points
from wellpilot.analysis.plate import result
from wellpilot.analysis.plate.doses import BOUNDS, LEAST_GR, dose_columns
from wellpilot.analysis.plate.effects import (
    LEAST_CONTROL_DOUBLINGS,
    LEAST_OF_RATE,
    LEAST_SHIFT,
    POTENCY_SPREAD,
    gr_of,
)
from wellpilot.analysis.plate.readouts import CELLS
from wellpilot.analysis.plate.result import Analysis
from wellpilot.analysis.screen.pooling import as_columns, pooled, variance_of
from wellpilot.analysis.screen.treatments import DRUG, TREATMENT, stacked

_FREEDOM, _TIMES = 10, 12


def pooled_doses(
    treatments: pd.DataFrame,
    means: Mapping[str, pd.DataFrame],
    rows: pd.DataFrame,
    analyses: Mapping[str, Analysis],
) -> pd.DataFrame:
    """One curve through all plates. Where each has its own, those give the interval."""
    dosed = treatments[(treatments["drug2"] == "") & (treatments["dose"] > 0)]
    dosed = dosed.sort_values("dose")
    series = list(dosed.groupby(DRUG).indices.values())
    numbers = np.full((len(series), max(map(len, series), default=1)), -1)
    for own, places in zip(numbers, series, strict=True):
        own[: len(places)] = dosed.index[places]
    firsts = treatments.loc[numbers[:, 0]].reset_index(drop=True)
    alone = rows[rows["drug2"] == ""]
    plates = firsts.join(alone.groupby(DRUG)["plate"].nunique(), on=DRUG)["plate"]
    acts = (
        ~treatments["verdict"].isin([result.NO_EFFECT, result.TOO_FEW_LOOKS]).to_numpy()
    )
    own_fits = stacked(analyses, "doses").drop(columns=DRUG)
    own_fits = own_fits.merge(
        alone.drop_duplicates(["plate", "series"])[["plate", "series", "factor", *DRUG]]
    )
    frames = []
    for readout in BOUNDS:
        value, variance = (means[readout][n].to_numpy() for n in ("value", "variance"))
        usual = firsts.get(f"control_{readout}", 1.0 + 0 * firsts["dose"]).to_numpy(
            float
        )
        least = {
            "growth_rate": LEAST_OF_RATE * abs(usual),
            "gr": LEAST_GR,
            "g1_share": LEAST_SHIFT,
        }[readout]
        if readout == "gr":
            value = gr_of(value)
            variance = variance * (np.log(2) * (value + 1).clip(1)) ** 2
        elif readout == "g1_share" and np.isnan(value).all():
            continue
        weight = np.nan_to_num(ratio(1, variance))[numbers] * (numbers >= 0)
        # Each plate was set against its own controls, so dose 0 is known well.
        weight = np.c_[
            (1e4 if readout == "gr" else 10) * weight.max(1, initial=0), weight
        ]
        log_dose = np.c_[
            np.full(len(usual), -np.inf),
            np.log(treatments["dose"].to_numpy()[numbers].clip(1e-300)),
        ]
        values = np.c_[usual, value[numbers]]
        points = Points(
            np.nan_to_num(log_dose, neginf=-np.inf),
            np.nan_to_num(values),
            weight * np.isfinite(values),
        )
        has_verdict = (acts[numbers] & (numbers >= 0)).any(1)
        spread = POTENCY_SPREAD / np.sqrt(plates.to_numpy())
        columns = dose_columns(
            points, BOUNDS[readout], _FREEDOM, least + 0 * usual, has_verdict, spread
        )
        frame = firsts[DRUG].assign(readout=readout, plates=plates, **columns)
        frames.append(
            _with_plates_intervals(frame, own_fits[own_fits["readout"] == readout])
        )
    table = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    first = [
        "cell_line",
        "drug",
        "readout",
        "plates",
        "ec50",
        "ic50",
        "hill",
        "emax",
        "unit",
    ]
    return table[[*first, *table.columns.drop(first)]]


def _with_plates_intervals(frame: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """The plates' own values rescale the interval of the curve through all."""
    joint = fits[DRUG].merge(frame, how="left").set_axis(fits.index)
    for name, note in (("ec50", "note"), ("ic50", "ic50_note")):
        with np.errstate(divide="ignore", invalid="ignore"):
            value = np.log(fits[name] * fits["factor"]).where(fits[note] == "")
            low, high = (np.log(joint[name + end]) for end in SUFFIXES[1:])
        means = pooled(fits, DRUG, value, variance_of(low, high) * joint["plates"])
        means = frame[DRUG].join(means, on=DRUG)
        is_whole = (
            (means["plates"] == frame["plates"])
            & (frame["plates"] > 1)
            & (frame[note] == "")
        )
        reach = np.exp(means["high"] - means["value"])
        frame.loc[is_whole, f"{name}_low"] = frame[name] / reach
        frame.loc[is_whole, f"{name}_high"] = frame[name] * reach
    return frame


def drug_table(
    treatments: pd.DataFrame, doses: pd.DataFrame, rows: pd.DataFrame
) -> pd.DataFrame:
    """GRmax and the area over the curve are of the doses that all its plates cover."""
    alone, summaries = rows[rows["drug2"] == ""], []
    known = alone.dropna(subset=["gr", "relative_variance"]).sort_values("dose")
    columns = {
        name: known[name].to_numpy() for name in ("dose", "gr", "relative_variance")
    }
    columns["plate"] = pd.factorize(known["plate"])[0]
    for key, places in known.groupby(DRUG).indices.items():
        own = {name: values[places] for name, values in columns.items()}
        summaries += [(*key, *summary) for summary in _efficacies(own)]
    numbers = [
        "min_dose",
        "max_dose",
        "gr_max",
        "max_variance",
        "gr_aoc",
        "aoc_variance",
    ]
    found = pd.DataFrame(summaries, columns=[*DRUG, *numbers]).astype(
        dict.fromkeys(numbers, float)
    )
    table = (
        alone.groupby(DRUG, sort=False)["plate"]
        .nunique()
        .rename("plates")
        .reset_index()
    )
    fits = {readout: own.set_index(DRUG) for readout, own in doses.groupby("readout")}
    for readout, name, shown in (
        ("gr", "ic50", "gr50"),
        ("growth_rate", "ec50", "ec50"),
        ("growth_rate", "ic50", "ic50"),
    ):
        names = {name + end: shown + end for end in SUFFIXES}
        names["note" if name == "ec50" else "ic50_note"] = f"{shown}_note"
        if readout in fits:
            table = table.join(
                fits[readout][list(names)].rename(columns=names), on=DRUG
            )
        table = table.reindex(columns=[*dict.fromkeys([*table, *names.values()])])
        notes = table[f"{shown}_note"].astype(object)
        is_unfitted = notes.isna() | (notes == "") & table[shown].isna()
        table[f"{shown}_note"] = notes.mask(is_unfitted, result.TOO_FEW_DOSES)
    for name, variance in (("gr_max", "max_variance"), ("gr_aoc", "aoc_variance")):
        table = table.join(
            as_columns(pooled(found, DRUG, found[name], found[variance]), name), on=DRUG
        )
    table["gr_max_low"] = table["gr_max_low"].clip(-1)
    table = table.join(found.groupby(DRUG)[["min_dose", "max_dose"]].first(), on=DRUG)
    verdicts = (
        treatments[treatments["drug2"] == ""].groupby(DRUG)["verdict"].agg(_verdict)
    )
    table = table.join(verdicts, on=DRUG)
    first = [
        "cell_line",
        "drug",
        "plates",
        "gr50",
        "gr_max",
        "gr_aoc",
        "ec50",
        "ic50",
        "verdict",
        "unit",
    ]
    return table[[*first, *table.columns.drop(first)]]


def _efficacies(drug: Mapping[str, Any]) -> list[tuple[float, ...]]:
    """By plate: the range of doses, and GRmax and the area with their variances."""
    plates = [drug["plate"] == plate for plate in np.unique(drug["plate"])]
    log_dose = np.log(np.nan_to_num(drug["dose"], nan=1).clip(1e-300))
    ends = np.array([log_dose[own][[0, -1]] for own in plates])
    # Plates that stop below the others' lowest dose have nothing to compare.
    is_used = ends[:, 1] >= ends[:, 0].max()
    low, high, found = ends[:, 0].max(), ends[is_used, 1].min(), []
    grid = np.linspace(low, high, 101)
    for own in (own for own, used in zip(plates, is_used, strict=True) if used):
        gr, basis = drug["gr"][own], np.eye(own.sum())
        errors = np.sqrt(drug["relative_variance"][own]) * np.log(2) * (gr + 1)
        weights = np.array([np.interp(grid, log_dose[own], one) for one in basis])
        top, mean = weights[:, -1], np.trapezoid(weights, dx=0.01)
        # Half of a plate's error is common to the doses of one drug.
        area = 1 - mean @ gr, ((mean @ errors) ** 2 + mean**2 @ errors**2) / 2
        doses = np.exp([low, high]) if np.isfinite(drug["dose"][0]) else (np.nan,) * 2
        found.append(
            (
                *doses,
                top @ gr,
                top @ errors**2,
                *(area if high > low else (np.nan,) * 2),
            )
        )
    return found


def _verdict(of_doses: pd.Series) -> str:
    found = {part for verdict in of_doses for part in verdict.split("; ")}
    said = "; ".join(effect for effect in result.EFFECTS if effect in found)
    return said or (
        result.NO_EFFECT if result.NO_EFFECT in found else result.TOO_FEW_LOOKS
    )


def gr_courses(rows: pd.DataFrame, analyses: Mapping[str, Analysis]) -> pd.DataFrame:
    """GR from the start until each of some hours. One plate gives no interval."""
    longest = np.median(
        [
            np.ptp(a.courses["hours"].clip(0))
            for a in analyses.values()
            if len(a.courses)
        ]
        or [1]
    )
    step = next((s for s in (1, 2, 3, 6, 12, 24) if longest / s <= _TIMES), 48)
    frames = []
    for plate, own in rows.groupby("plate", sort=False):
        analysis = analyses[str(plate)]
        courses = analysis.courses
        courses = courses[(courses["readout"] == CELLS) & (courses["hours"] >= 0)]
        cells = courses.pivot_table("estimate", ["cell_line", "treatment"], "hours")
        hours = cells.columns.to_numpy(float) - min(cells.columns, default=0)
        if not len(times := np.arange(step, hours.max(initial=0) + 1e-6, step)):
            continue
        between = np.array([np.interp(times, hours, one) for one in np.eye(len(hours))])
        logs = np.log2(cells.where(cells > 0))
        grown = pd.DataFrame(
            (logs.to_numpy() - logs.to_numpy()[:, :1]) @ between, cells.index
        )
        controls = analysis.treatments.query("control and not blank").set_index(
            ["cell_line", "treatment"]
        )
        usual = (
            grown.reindex(controls.index)
            .groupby("cell_line")
            .mean()
            .reindex(own["own_line"])
            .to_numpy()
        )
        treated = grown.reindex(
            pd.MultiIndex.from_frame(own[["own_line", "treatment"]])
        ).to_numpy()
        usual = np.where(usual >= LEAST_CONTROL_DOUBLINGS, usual, np.nan)
        frame = own[TREATMENT].loc[own.index.repeat(len(times))]
        variance = own["relative_variance"].to_numpy()[:, None] * usual[:, -1:] / usual
        frames.append(
            frame.assign(
                hours=np.tile(times, len(own)),
                value=(treated / usual).ravel(),
                variance=variance.ravel(),
            )
        )
    key = [*TREATMENT, "hours"]
    if not frames:
        return pd.DataFrame(columns=[*key, "plates", "gr", "gr_low", "gr_high"])
    found = pd.concat(frames, ignore_index=True)
    means = pooled(found, key, found["value"], found["variance"])
    means.loc[means["plates"] < 2, ["low", "high"]] = np.nan
    table = as_columns(means, "gr").apply(lambda column: gr_of(column.to_numpy()))
    return table.assign(plates=means["plates"]).dropna(subset="gr").reset_index()
