"""Measuring a plate, and writing its nuclei as a table and as label images."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import (
    atomic,
    check_outside,
    write_record,
)
from wellpilot.base.progress import Progress
from wellpilot.data.nuclei import EMPTY_IMAGES, Field, mean_column, unpack
from wellpilot.data.quantities import TOTAL
from wellpilot.export.tables import write_rows
from wellpilot.io.zarr.label_store import writing_labels
from wellpilot.measure.batch.plate import Checkpoint, measure
from wellpilot.measure.batch.regating import regated
from wellpilot.measure.calibrate import name_channels
from wellpilot.measure.field import FieldResult
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.nuclei.corrections import suiting
from wellpilot.measure.nuclei.outlines import Nuclei
from wellpilot.measure.nuclei.segmenters import Segmenter
from wellpilot.project.project import Project


def measure_with_files(
    project: Project,
    objects: Path | None,
    labels: Path | None,
    progress: Progress,
    segmenter: Segmenter | None = None,
) -> Measurement:
    """With the project's corrections. Neither file appears unless all goes well."""
    plate, wishes = project.plate, project.measure_settings
    assert plate
    named = name_channels(plate.channels, wishes, bool(segmenter))
    named.require_nuclei()
    if objects:
        check_outside(objects, *project.inputs, labels)
        if objects.suffix.lower() != ".csv":
            raise WellpilotError(
                f"{objects} must end in .csv: a plate has more nuclei than a sheet has "
                "rows."
            )
    corrections = suiting(project.corrections, named)
    made_by: dict[str, Any] = {}
    with ExitStack() as stack:
        # Both are opened first: a place that cannot be written must not cost hours.
        store = labels and stack.enter_context(
            writing_labels(plate, labels, *project.inputs, made_by=made_by)
        )
        if scratch := objects and stack.enter_context(atomic(objects)):
            scratch.touch()

        def write(field: Field, result: FieldResult) -> None:
            assert store
            for scan in result.outlines:
                if own := corrections.get((*field, scan)):
                    outlines = Nuclei.all_g1(own.labels()).at_size(plate.shape)
                else:
                    outlines = result.labels(scan, plate.shape)
                store.write(*field, scan, outlines)

        kept = None if labels or segmenter else _with_every_channel(project)
        measured = kept or measure(
            plate,
            wishes,
            progress,
            project.work.scheduler,
            segmenter,
            keep_checkpoint=True,
            every_channel=bool(objects),
            on_outlines=write if store else None,
        )
        corrected = project.changed({"measurement": measured}).measurement
        assert corrected
        made_by |= json.loads(json.dumps(corrected.origin.record(), default=str))
        rows = (
            write_rows(
                scratch,
                corrected.nuclei.frames(),
                corrected.flags[..., 0].size,
                progress,
            )
            if scratch
            else 0
        )
    if objects:
        write_record(objects, {**made_by, **_beside_rows(corrected), "rows": rows})
    if plate.path:
        Checkpoint(plate.path).discard()
    return measured


def _with_every_channel(project: Project) -> Measurement | None:
    """The project's own nuclei, if they are the ones that are asked for."""
    earlier, wishes = project.measurement, project.measure_settings
    if not (earlier and project.plate):
        return None
    wanted = map(mean_column, project.plate.channels)
    is_whole = unpack(earlier.files.get((0, 0)), wanted)
    return regated(earlier, wishes, or_same=True) if is_whole else None


def _beside_rows(measured: Measurement) -> dict[str, Any]:
    """What no row can tell: that an image was taken, and held no nucleus."""
    nuclei, reasons = measured.quantities.get(TOTAL, measured.counts), measured.reasons
    return {
        "quantities": list(measured.settings.quantities()),
        EMPTY_IMAGES: [
            [
                str(measured.wells[w]),
                f,
                s,
                float(f"{measured.hours[s]:.7g}"),
                reasons[w, f, s],
            ]
            for w, f, s in np.argwhere(nuclei == 0).tolist()
        ],
    }
