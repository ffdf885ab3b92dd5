"""Jobs on images."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wellpilot.api.inputs import PathLike, open_plate
from wellpilot.api.project import Project
from wellpilot.api.scripting import Reasons, warn_of_idle
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import atomic, write_table
from wellpilot.base.progress import Progress, silent
from wellpilot.base.settings import split_settings
from wellpilot.io.settings import ImageInput
from wellpilot.io.squid_writer import write_squid
from wellpilot.io.store import write_ome_zarr
from wellpilot.live.journal import is_run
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
    groups = ImageInput, MeasureSettings, WorkSettings, Review
    images, recipe, work, review = given = split_settings(settings, *groups)
    chosen = {"measure_settings": recipe, "review": review}
    # A misspelt path or exclusion should not come to light hours later.
    projects = []
    for source in plates:
        if isinstance(source, Plate):
            project = Project(source.path, source).changed(chosen)
        else:
            plate = open_plate(source, **images.stored())
            project = Project(Path(source), plate, image_input=images).changed(chosen)
        is_read = isinstance(source, Plate) or is_run(Path(source))
        idle: Reasons = {ImageInput: "it is read already"} if is_read else {}
        warn_of_idle(project, dict(zip(groups, given, strict=True)), idle)
        projects.append(
            replace(project, image_input=ImageInput()) if is_read else project
        )
    results = []
    for project in projects:
        assert project.plate
        measured = measure(
            project.plate,
            recipe,
            progress,
            work.scheduler,
            segmenter,
            keep_checkpoint=True,
        )
        results.append(
            project.changed({"measurement": measured}).current("measurement")
        )
    for project in projects:
        if project.plate and project.plate.path:
            Checkpoint(project.plate.path).discard()
    return results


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
