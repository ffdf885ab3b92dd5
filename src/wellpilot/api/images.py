"""Jobs on images."""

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
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.plate import measure
from wellpilot.measure.settings import MeasureSettings
from wellpilot.plate.timelapse import Plate
from wellpilot.simulate.plate import simulated_plate, truth_table
from wellpilot.simulate.settings import SAMPLE, SimulationSettings


def measure_plate(
    plate: PathLike | Plate, *, progress: Progress = silent, **settings: Any
) -> Measurement:
    """Count the G1 signal in every image of a plate."""
    images, recipe = split_settings(settings, ImageInput, MeasureSettings)
    if not isinstance(plate, Plate):
        plate = open_plate(plate, **images.stored())
    return measure(plate, recipe, progress)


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
