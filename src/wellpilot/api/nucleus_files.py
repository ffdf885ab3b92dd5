"""Writing every nucleus while a plate is measured: a table, and label images."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import (
    atomic,
    check_outside,
    record_beside,
    stamp,
    write_text,
)
from wellpilot.base.progress import Progress
from wellpilot.base.text import printable
from wellpilot.data.quantities import PHASE_NAMES
from wellpilot.data.timelapse import Plate
from wellpilot.io.zarr.label_store import LabelWriter, writing_labels
from wellpilot.measure.calibrate import name_channels
from wellpilot.measure.field import FieldResult
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.objects import Objects
from wellpilot.measure.plate import measure
from wellpilot.measure.segment import Segmenter
from wellpilot.project.project import Project

_COLUMNS = "well", "field", "scan", "y", "x", "area", "phase"


def measure_with_files(
    project: Project,
    objects: Path | None,
    labels: Path | None,
    progress: Progress,
    segmenter: Segmenter | None = None,
) -> Measurement:
    """With the project's corrections. Neither file appears unless all goes well."""
    plate, settings = project.plate, project.measure_settings
    assert plate
    if name_channels(plate.channels, settings, bool(segmenter)).count != "nuclei":
        raise WellpilotError(
            "Single nuclei can be written only when nuclei are counted, and not tiles. "
            "Set count to 'nuclei'."
        )
    made_by: dict[str, Any] = {}
    with ExitStack() as stack:
        store = table = None
        if labels:
            inputs = project.inputs
            store = stack.enter_context(
                writing_labels(plate, labels, *inputs, made_by=made_by)
            )
        if objects:
            check_outside(objects, *project.inputs, labels)
            table = stack.enter_context(_table(objects, plate))

        def write(well: int, field: int, result: FieldResult) -> None:
            _write_field(plate, well, field, result, table, store)

        measured = measure(
            plate,
            settings,
            progress,
            project.work.scheduler,
            segmenter,
            on_field=write,
            corrections=project.corrections,
        )
        origin = project.changed({"measurement": measured}).origin("measurement")
        made_by |= json.loads(json.dumps(origin.record(), default=str))
    if objects:
        record = json.dumps({**stamp(), **made_by}, indent=2)
        write_text(record_beside(objects), record + "\n")
    return measured


@contextmanager
def _table(path: Path, plate: Plate) -> Iterator[TextIO]:
    """Millions of rows are too many to hold, so they go to the disk as they come."""
    if path.suffix.lower() != ".csv":
        raise WellpilotError(
            f"{path} must end in .csv: a plate has more nuclei than a sheet has rows."
        )
    means = [f"mean_{printable(channel)}" for channel in plate.channels]
    header = pd.DataFrame(columns=[*_COLUMNS, *means, "label", "hours", "flags"])
    text = header.to_csv(index=False, lineterminator="\n")
    with (
        atomic(path) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        # Without the mark, Excel shows µ as two other letters.
        file.write(text if text.isascii() else f"\ufeff{text}")
        yield file


def _write_field(
    plate: Plate,
    well: int,
    field: int,
    result: FieldResult,
    table: TextIO | None,
    store: LabelWriter | None,
) -> None:
    for scan, objects in result.objects.items():
        if store:
            store.write(well, field, scan, objects.labels(plate.shape))
        if table:
            rows = _rows(objects)
            for column, value in enumerate((str(plate.wells[well]), field, scan)):
                rows.insert(column, _COLUMNS[column], value)
            rows = rows.assign(hours=plate.hours[scan], flags=result.flags[scan])
            rows.to_csv(
                table,
                header=False,
                index=False,
                float_format="%.7g",
                lineterminator="\n",
            )


def _rows(objects: Objects) -> pd.DataFrame:
    y, x = objects.centres.round(2).T
    return pd.DataFrame(
        {
            "y": y,
            "x": x,
            "area": objects.areas.astype(int),
            "phase": np.array(PHASE_NAMES)[objects.phases],
            **{f"mean {n}": means for n, means in enumerate(objects.means.T)},
            "label": np.arange(1, len(y) + 1),
        }
    )
