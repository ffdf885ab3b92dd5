"""The tables that single commands write."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from wellpilot.base.output import check_outside, write_table
from wellpilot.export.tables import labelled
from wellpilot.measure.measurement import Measurement
from wellpilot.run.replay import Replay


def write_measurements(results: Mapping[str, Measurement], out: Path) -> None:
    """Several plates share a CSV file, or have one each in a folder."""
    if len(results) > 1 and out.suffix.lower() == ".csv":
        frames = {name: result.to_frame() for name, result in results.items()}
        records = {name: result.origin.record() for name, result in results.items()}
        together = pd.concat(frames, names=["plate"]).reset_index(0)
        write_table(out, together, {"plates": records})
        return
    for name, result in results.items():
        path = out / f"{name}.csv" if len(results) > 1 else out
        write_table(path, result.to_frame(), result.origin.record())


def write_replay(
    result: Replay, out: Path, curves: Path | None, settings_file: Path | None
) -> list[Path]:
    """The decisions; and the curves, if they are asked for or are the goal."""
    tables = {out: result.to_frame()}
    if curves or result.goal.gives_curves:
        curves = curves or out.with_suffix(".curves.csv")
        check_outside(curves, settings_file, out)
        tables[curves] = result.curves.to_frame()
    for path in tables:
        check_outside(path, *result.origin.files)
    for path, frame in tables.items():
        with_treatments = labelled(frame, result.table.treatments)
        write_table(path, with_treatments, result.origin.record())
    return list(tables)
