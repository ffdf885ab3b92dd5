"""Tables as they are exported: with treatments, for GraphPad Prism, and as text."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wellpilot.base.output import as_text
from wellpilot.base.progress import Progress
from wellpilot.data.quantities import COUNTED
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import parse_well
from wellpilot.export.words import number

if TYPE_CHECKING:
    from wellpilot.analysis.plate.result import Analysis


_READOUTS = {"gr": "GR", "growth_rate": "Growth rate", "g1_share": "G1 share"}


def prism_table(analysis: Analysis) -> pd.DataFrame:
    """An XY table: one column of doses, then a group for each readout and drug.

    Prism fills subcolumns by position, so all groups have equally many. The controls
    are at dose 0, on as many rows as they need.
    """
    key = ["treatment", "cell_line"]
    wells = analysis.wells.merge(analysis.treatments[[*key, "series"]], on=key)
    dosed = wells[wells["series"] != ""]
    dosed = dosed.assign(replicate=dosed.groupby(["series", "dose"]).cumcount())
    replicates = int(dosed["replicate"].max()) + 1
    controls = wells[wells["control"] & wells["cell_line"].isin(dosed["cell_line"])]
    most_controls = max(controls["cell_line"].value_counts(), default=0)
    control_rows = -(-most_controls // replicates)
    doses = np.unique(dosed["dose"])
    columns = {"dose": np.r_[np.zeros(control_rows), doses]}
    for readout, words in _READOUTS.items():
        if dosed[readout].isna().all():
            continue
        for series, own in dosed.groupby("series", sort=False):
            unit, line = own["unit"].iloc[0], own["cell_line"].iloc[0]
            group = np.full((control_rows + len(doses), replicates), np.nan)
            untreated = controls.loc[controls["cell_line"] == line, readout].to_numpy()
            group.flat[: len(untreated)] = untreated
            rows = control_rows + np.searchsorted(doses, own["dose"])
            group[rows, own["replicate"]] = own[readout]
            # The readout comes first, so no user's text can start a formula.
            title = f"{words}: {series} ({unit})" if unit else f"{words}: {series}"
            for replicate, values in enumerate(group.T, 1):
                columns[f"{title} #{replicate}"] = values
    return pd.DataFrame(columns)


def labelled(frame: pd.DataFrame, treatments: Treatments) -> pd.DataFrame:
    """With each well's treatment, if there is a plate map and the table lacks it."""
    if not treatments or "well" not in frame or "treatment" in frame:
        return frame
    wells = {name: parse_well(name) for name in frame.well.unique()}
    frame = frame.assign(
        treatment=frame.well.map(
            {n: treatments.labels.get(w, "") for n, w in wells.items()}
        ),
        control=frame.well.map({n: w in treatments.controls for n, w in wells.items()}),
    )
    # Programs may know the treatment's columns by their place.
    return frame[sorted(frame.columns, key=lambda name: name == COUNTED)]


def write_rows(
    path: Path, frames: Iterable[pd.DataFrame], fields: int, progress: Progress
) -> int:
    """Millions of nuclei are too many to hold, so they go a field at a time."""
    rows = 0
    style: dict[str, Any] = {"index": False, "lineterminator": "\n"}
    with path.open("w", encoding="utf-8", newline="") as file:
        for done, frame in enumerate(map(as_text, frames)):
            progress("Writing the nuclei", done, fields)
            if not done:
                header = frame[:0].to_csv(**style)
                # Without the mark, Excel shows µ as two other letters.
                file.write(header if header.isascii() else f"\ufeff{header}")
            frame.to_csv(file, header=False, float_format="%.7g", **style)
            rows += len(frame)
    return rows


def table_lines(table: pd.DataFrame) -> list[str]:
    """For a terminal."""
    return table.to_string(index=False, float_format=number).splitlines()


def with_interval(form: str, value: float, low: float, high: float) -> str:
    """'0.5 (0.4 to 0.6)', as far as it is known."""
    if not np.isfinite(value):
        return ""
    if np.isnan([low, high]).any():
        return form.format(value)
    return f"{form.format(value)} ({form.format(low)} to {form.format(high)})"


def quality_for_people(quality: pd.DataFrame) -> pd.DataFrame:
    """In per cent, and without the columns that hold nothing."""
    shares = {
        "control_spread": "spread (%)",
        "position_range": "place (%)",
        "detectable": "detectable (%)",
    }
    shown = quality.assign(**{name: (100 * quality[name]).round() for name in shares})
    shown = shown.rename(
        columns=shares
        | {
            "cell_line": "cell line",
            "z_prime": "Z′",
            "shared_treatments": "shared",
            "gr_difference": "difference",
            "gr_correlation": "correlation",
        }
    )
    return shown.loc[:, (shown.notna() & (shown != "")).any()]
