"""The plates' treatments under common names and units, and pooled."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import SUFFIXES, q_values_of
from wellpilot.analysis.plate import result
from wellpilot.analysis.plate.effects import (
    FALSE_DISCOVERIES,
    LEAST_OF_RATE,
    LEAST_SHIFT,
    gr_of,
)
from wellpilot.analysis.plate.result import Analysis
from wellpilot.analysis.screen.pooling import as_columns, p_values, pooled, variance_of
from wellpilot.data.contents import Agent, kind_of

DRUG = ["cell_line", "drug", "unit"]
TREATMENT = [*DRUG, "dose", "drug2", "dose2", "unit2"]
_ODD_TIMES, _ODD_GR = 3, 0.1


def stacked(analyses: Mapping[str, Analysis], name: str) -> pd.DataFrame:
    """One of the tables of every plate, behind a column `plate`."""
    frames = {plate: getattr(own, name) for plate, own in analyses.items()}
    frames = {plate: frame for plate, frame in frames.items() if len(frame)} or frames
    return pd.concat(frames, names=["plate"]).reset_index(0).reset_index(drop=True)


def by_plate(analyses: Mapping[str, Analysis]) -> pd.DataFrame:
    """A row for each plate and treatment that is compared with controls.

    `relative` is its doublings over theirs, and `factor` turns the plate's own doses
    into `unit`. A further condition is part of the drug's name.
    """
    rows = stacked(analyses, "treatments")
    line = ["plate", "cell_line"]
    controls = rows[rows["control"] & ~rows["blank"]].groupby(line)[
        ["growth_rate", "g1_share"]
    ]
    rows = rows.join(controls.mean().add_prefix("control_"), on=line, how="inner")
    is_known = rows[["growth_rate", "gr", "g1_shift"]].notna().any(axis=1)
    rows = rows[is_known & ~(rows["control"] | rows["blank"])].reset_index(drop=True)
    rows["drug"] = [
        series.removesuffix(f" ({line})")
        if series and not second
        else drug
        if second
        else label
        for series, line, label, drug, second in rows[
            ["series", "cell_line", "treatment", "drug", "drug2"]
        ].to_numpy()
    ]
    rows.loc[(rows["series"] == "") & (rows["drug2"] == ""), ["dose", "unit"]] = (
        np.nan,
        "",
    )
    rows["own_line"], rows["cell_line"] = (
        rows["cell_line"],
        _one_spelling(rows["cell_line"]),
    )
    parts = [rows[[f"drug{n}", f"dose{n}", f"unit{n}"]].to_numpy() for n in ("", "2")]
    both = pd.DataFrame(np.concatenate(parts), columns=["drug", "dose", "unit"])
    both["drug"] = _one_spelling(both["drug"])
    unit = both.groupby(["drug", both["unit"].map(kind_of)])["unit"].transform("first")
    factor = [
        Agent("", 1.0, own).converted(to).dose
        for own, to in zip(both["unit"], unit, strict=True)
    ]
    both["dose"] = [
        float(f"{dose:.3g}") for dose in both["dose"].astype(float) * factor
    ]
    for n, part in (("", slice(len(rows))), ("2", slice(len(rows), None))):
        for name, values in both.assign(unit=unit)[part].items():
            rows[f"{name}{n}"] = values.to_numpy()
    relative = np.log2(rows[[f"gr{end}" for end in SUFFIXES]].clip(lower=1e-9 - 1) + 1)
    return rows.assign(
        factor=np.array(factor[: len(rows)], float),
        relative=relative["gr"],
        relative_variance=variance_of(relative["gr_low"], relative["gr_high"]),
    )


def _one_spelling(names: pd.Series) -> pd.Series:
    return names.groupby(names.map(str.casefold)).transform("first")


def pooled_treatments(
    rows: pd.DataFrame,
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """From `by_plate`: the table, and the `pooled` means behind it, by readout."""
    lines = rows.drop_duplicates(["plate", "cell_line"]).groupby("cell_line")
    usual = rows[["cell_line"]].join(
        lines[["control_growth_rate", "control_g1_share"]].mean(), on="cell_line"
    )
    scale = usual["control_growth_rate"] / rows["control_growth_rate"]
    scale = scale.where((rows["control_growth_rate"] > 0) & scale.between(0.25, 4), 1)

    def spread(name: str) -> pd.Series:
        return variance_of(rows[f"{name}_low"], rows[f"{name}_high"])

    means = {
        "growth_rate": (rows["growth_rate"] * scale, spread("growth_rate") * scale**2),
        "gr": (rows["relative"], rows["relative_variance"]),
        "g1_share": (rows["g1_shift"] + usual["control_g1_share"], spread("g1_shift")),
        "g1_shift": (rows["g1_shift"], spread("g1_shift")),
    }
    found = {name: pooled(rows, TREATMENT, *parts) for name, parts in means.items()}
    columns = {name: as_columns(own, name) for name, own in found.items()}
    columns["gr"][:] = gr_of(columns["gr"].to_numpy())
    columns["g1_share"] = columns["g1_share"].clip(0, 1)
    groups = pd.concat([rows, usual.iloc[:, 1:].add_prefix("usual_")], axis=1).groupby(
        TREATMENT, sort=False, dropna=False
    )
    facts = groups.agg(
        treatment=("treatment", "first"),
        plates=("plate", "nunique"),
        wells=("wells", "sum"),
        verdict=("verdict", "first"),
        control_growth_rate=("usual_control_growth_rate", "first"),
        control_g1_share=("usual_control_g1_share", "first"),
    )
    table = pd.concat(
        [
            p.reset_index(drop=True)
            for p in (facts.index.to_frame(), facts, *columns.values())
        ],
        axis=1,
    )
    passing = groups["passing_shift"].count().to_numpy() > table["plates"] / 2
    # A plate whose G1 share is doubted has tested none.
    is_tested = (
        groups["g1_shift_q"].count().to_numpy()
        == found["g1_shift"]["plates"].to_numpy()
    )
    return _with_verdicts(table, found, passing, is_tested), found


def _with_verdicts(
    table: pd.DataFrame,
    means: dict[str, pd.DataFrame],
    passing: pd.Series,
    has_phases: np.ndarray,
) -> pd.DataFrame:
    """A treatment of one plate keeps that plate's."""
    chances = np.array(
        [
            p_values(means["gr"], 1),
            np.where(has_phases, p_values(means["g1_shift"], 0), np.nan),
        ]
    )
    q = q_values_of(chances)
    growth, phase = q < FALSE_DISCOVERIES
    change, shift = means["gr"]["value"].to_numpy() - 1, table["g1_shift"].to_numpy()
    slower, faster = (
        growth & (change <= -LEAST_OF_RATE),
        growth & (change >= LEAST_OF_RATE),
    )
    loss = (
        slower & ((table["gr_high"] < 0) | (table["growth_rate_high"] < 0)).to_numpy()
    )
    held = phase & ~faster & (shift >= LEAST_SHIFT)
    effects = {
        result.G1_ARREST: held,
        result.S_G2_M_ARREST: phase & ~faster & (shift <= -LEAST_SHIFT),
        result.PASSING_ARREST: passing.to_numpy() & ~held,
        result.SLOWER: slower & ~loss,
        result.FASTER: faster,
        result.CELL_LOSS: loss,
    }
    is_known = means["gr"]["high"].to_numpy() - means["gr"]["value"].to_numpy() < 1
    verdicts = [
        "; ".join(effect for effect, has in effects.items() if has[n])
        or (result.NO_EFFECT if is_known[n] else result.TOO_FEW_LOOKS)
        for n in range(len(table))
    ]
    is_pooled = means["gr"]["plates"].to_numpy() > 1
    verdict = np.where(is_pooled, np.array(verdicts, object), table["verdict"])
    return table.assign(verdict=verdict, growth_q=q[0], g1_shift_q=q[1])


def agreement(rows: pd.DataFrame) -> pd.DataFrame:
    """By plate: how its GR values compare with the others', and whether it is odd."""
    rows = rows.dropna(subset="gr")
    groups = rows.groupby(TREATMENT, dropna=False)["gr"]
    count = groups.transform("size")
    others = (groups.transform("sum") - rows["gr"]) / (count - 1)
    # Against the median, so that an odd plate does not make the rest look odd.
    off = (rows["gr"] - groups.transform("median")).abs().where(count > 2)
    shared = rows.assign(others=others, squares=(rows["gr"] - others) ** 2, off=off)[
        count > 1
    ]
    plates = shared.groupby("plate", sort=False)
    with np.errstate(all="ignore"):
        alike = {
            n: p["gr"].corr(p["others"]) if len(p) > 2 else np.nan for n, p in plates
        }
    found = pd.DataFrame(
        {
            "shared_treatments": plates.size(),
            "gr_difference": plates["squares"].mean() ** 0.5,
            "gr_correlation": pd.Series(alike, dtype=float),
        }
    )
    off = plates["off"].mean()
    return found.assign(odd=(off > _ODD_TIMES * off.median()) & (off > _ODD_GR))
