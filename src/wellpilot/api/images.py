"""Jobs on images."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wellpilot.api.inputs import PathLike, open_plate
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import atomic, write_table
from wellpilot.base.progress import Progress, silent
from wellpilot.base.settings import split_settings
from wellpilot.io.settings import ImageInput
from wellpilot.io.squid_writer import write_squid
from wellpilot.io.store import write_ome_zarr
from wellpilot.measure.checkpoint import Checkpoint
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.plate import measure
from wellpilot.measure.segment import Segmenter
from wellpilot.measure.settings import MeasureSettings, WorkSettings
from wellpilot.plate.review import Review
from wellpilot.plate.timelapse import Plate
from wellpilot.simulate.plate import simulated_plate, truth_table
from wellpilot.simulate.settings import SAMPLE, SimulationSettings


def measure_plate(
    plate: PathLike | Plate,
    *,
    segmenter: Segmenter | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Measurement:
    """Count the G1 signal in every image of a plate.

    `segmenter` takes an image and returns its labels, in place of the threshold.
    """
    [result] = measure_plates(
        [plate], segmenter=segmenter, progress=progress, **settings
    )
    return result


def measure_plates(
    plates: Sequence[PathLike | Plate],
    *,
    segmenter: Segmenter | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> list[Measurement]:
    """Measure several plates, each with its own threshold unless one is given."""
    images, recipe, work, review = split_settings(
        settings, ImageInput, MeasureSettings, WorkSettings, Review
    )
    # A misspelt path should not come to light hours later.
    opened = [
        p if isinstance(p, Plate) else open_plate(p, **images.stored()) for p in plates
    ]
    for plate in opened:
        review.excluded(plate.wells, plate.fields, plate.scans)
    results = [
        measure(
            plate, recipe, progress, work.scheduler, segmenter, keep_checkpoint=True
        )
        for plate in opened
    ]
    for path in filter(None, (plate.path for plate in opened)):
        Checkpoint(path).discard()
    return [result.reviewed(review) for result in results]


def sample_plate() -> Plate:
    """A small simulated FUCCI plate, rendered as it is read."""
    return simulated_plate(SAMPLE)[0]


def simulate_plate(
    folder: PathLike, *, progress: Progress = silent, **settings: Any
) -> Path:
    """Write a simulated FUCCI plate into a new folder, with `truth.csv`."""
    recipe, out = SimulationSettings.parse(settings), Path(folder)
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise WellpilotError(f"{out} is not empty. Choose a new folder.")
    plate, specimen = simulated_plate(recipe)
    write = write_squid if recipe.format == "squid" else write_ome_zarr
    with atomic(out) as scratch:
        write(plate, scratch, progress)
        made_by = {"simulate": recipe.stored()}
        write_table(scratch / "truth.csv", truth_table(plate, specimen), made_by)
    return out
