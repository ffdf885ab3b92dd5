"""Jobs on images."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wellpilot.api.keywords import takes_settings
from wellpilot.api.plate_maps import PlateMap
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.output import WORKSPACE_SUFFIX, atomic, write_table
from wellpilot.base.progress import Progress, silent
from wellpilot.base.results import Origin
from wellpilot.base.settings import Settings
from wellpilot.data.review import Review
from wellpilot.data.timelapse import Plate
from wellpilot.io.arrays.axes import ImageArrayInput
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.io.squid import write_squid
from wellpilot.io.zarr.store import write_ome_zarr
from wellpilot.measure.batch.plate import Checkpoint, measure
from wellpilot.measure.batch.regating import regated
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.nuclei.segmenters import Segmenter
from wellpilot.measure.settings import MeasureSettings, WorkSettings
from wellpilot.project.arguments import Given, deal_settings, warn_of_idle
from wellpilot.project.channels import warn_of_guessed_channel
from wellpilot.project.nucleus_files import measure_with_files
from wellpilot.project.project import Project
from wellpilot.project.saving import open_workspace
from wellpilot.project.settings import MEASURING, warn_of_unused
from wellpilot.project.sources import Images, PathLike, open_source, plate_project
from wellpilot.simulate.plate import simulated_plate, simulated_sample
from wellpilot.simulate.settings import SimulationSettings
from wellpilot.simulate.truth import true_cells, true_nuclei, truth_table


@takes_settings(*MEASURING, ImageArrayInput)
def measure_plate(
    plate: "Images | Measurement",
    *,
    segmenter: Segmenter | str | None = None,
    objects: PathLike | None = None,
    labels_out: PathLike | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Measurement:
    """Count the G1 signal in every image of a plate.

    Parameters
    ----------
    plate : path, Outcome, xarray object, array, Plate or Measurement
        As for `open_plate`. A measurement or a workspace keeps the settings that
        you leave out; if only gates move, its nuclei are not detected again.
    segmenter : callable or str, optional
        In place of the network: a function from an image to its labels, or the
        name of an installed segmenter.
    objects : path, optional
        A CSV file to write, with a row for each nucleus.
    labels_out : path, optional
        A folder to write the nuclei's label images to, as OME-Zarr.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Measurement

    Examples
    --------
    >>> import wellpilot
    >>> plate = wellpilot.simulate_plate("plate", wells=2, fields=1, scans=4, size=96)
    >>> wellpilot.measure_plate(plate, count="nuclei").settings_used["count"]
    'nuclei'
    """
    files = (None if path is None else Path(path) for path in (objects, labels_out))
    return _measured([plate], segmenter, progress, settings, *files)[0]


@takes_settings(*MEASURING, ImageArrayInput)
def measure_plates(
    plates: Sequence[Images],
    *,
    segmenter: Segmenter | str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> list[Measurement]:
    """Measure several plates, each with its own threshold unless one is given.

    Parameters
    ----------
    plates : sequence
        Each as for `open_plate`.
    segmenter : callable or str, optional
        In place of the network: a function from an image to its labels, or the
        name of an installed segmenter.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    list of Measurement

    Examples
    --------
    >>> import wellpilot
    >>> plate = wellpilot.simulate_plate("plate", wells=2, fields=1, scans=4, size=96)
    >>> [m.settings.threshold for m in wellpilot.measure_plates([plate], threshold=50)]
    [50.0]
    """
    if isinstance(plates, str | os.PathLike | Plate):
        raise WellpilotError("This takes a list of plates. For one, use measure_plate.")
    return _measured(plates, segmenter, progress, settings)


def _measured(
    plates: "Sequence[Images | Measurement]",
    segmenter: Segmenter | str | None,
    progress: Progress,
    settings: dict[str, Any],
    objects: Path | None = None,
    labels: Path | None = None,
) -> list[Measurement]:
    if isinstance(segmenter, str):
        settings["segmenter"], segmenter = segmenter, None
    given = deal_settings(settings, *MEASURING, ImageArrayInput)
    # A misspelt path or exclusion should not come to light hours later.
    projects = [_project_of(source, given) for source in plates]
    for project in projects:
        warn_of_idle(project, given, {})
        warn_of_guessed_channel(project)
    results = []
    for project in projects:
        recipe, earlier = project.measure_settings, project.measurement
        if earlier and not (objects or labels or segmenter):
            measured = regated(earlier, recipe, or_same=True)
        else:
            measured = None
        if measured is None:
            if project.plate is None:
                raise WellpilotError(
                    "The images are not at hand. Give the plate itself."
                )
            if objects or labels:
                measured = measure_with_files(
                    project, objects, labels, progress, segmenter
                )
            else:
                how = progress, project.work.scheduler, segmenter
                measured = measure(project.plate, recipe, *how, keep_checkpoint=True)
        results.append(
            project.changed({"measurement": measured}).current("measurement")
        )
    for project in projects:
        if project.plate and project.plate.path:
            Checkpoint(project.plate.path).discard()
    return results


def _project_of(source: "Images | Measurement", given: Given) -> Project:
    """Earlier work keeps its nuclei and corrections, and the settings not given."""
    is_path = isinstance(source, str | os.PathLike)
    reading = given[ImageInput], given[ImageArrayInput]
    if isinstance(source, Measurement):
        warn_of_unused(reading[0], "it is read already")
        project = open_source(source, reading[0], TableInput(), reading[1])[0]
        project = project.changed({"plate": source.plate})
    elif is_path and str(source).lower().endswith(WORKSPACE_SUFFIX):
        warn_of_unused(reading[0], "it is read already")
        project = open_workspace(Path(str(source)))
        if project.notice:
            warn(project.notice)
    else:
        project = plate_project(source, *reading)
    groups: dict[str, type[Settings]] = {
        "measure_settings": MeasureSettings,
        "review": Review,
        "work": WorkSettings,
    }
    return project.changed(
        {
            name: getattr(project, name).replace(
                **given[group].model_dump(exclude_unset=True)
            )
            for name, group in groups.items()
        }
    )


def sample_plate() -> Plate:
    """A small simulated FUCCI plate with its map, rendered as it is read.

    It holds controls and dose series of two made-up drugs, 'Arrester' and 'Killer'.
    For its G1 share, pass ``count="nuclei", green_channel="488"`` with it.

    Returns
    -------
    Plate

    Examples
    --------
    >>> import wellpilot
    >>> wellpilot.sample_plate().read(0, 0, 0, 0).shape
    (112, 112)
    """
    return simulated_sample()[0]


@takes_settings(SimulationSettings)
def simulate_plate(
    folder: PathLike, *, progress: Progress = silent, **settings: Any
) -> Path:
    """Write a simulated FUCCI plate into a new folder, with its truth.

    `truth.csv` has the counts, `truth-nuclei.csv` the tracks and `truth-cells.csv` each
    cell's life.

    Parameters
    ----------
    folder : path
        New or empty.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> import wellpilot
    >>> plate = wellpilot.simulate_plate("plate", wells=2, fields=1, scans=4, size=96)
    >>> (plate / "truth.csv").is_file()
    True
    """
    recipe, out = SimulationSettings.parse(settings), Path(folder)
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise WellpilotError(f"{out} is not empty. Choose a new folder.")
    plate, specimen = simulated_plate(recipe)
    write = write_squid if recipe.format == "squid" else write_ome_zarr
    with atomic(out) as scratch:
        write(plate, scratch, progress)
        made_by = {"simulate": recipe.stored()}
        for name, truth in (
            ("", truth_table),
            ("-nuclei", true_nuclei),
            ("-cells", true_cells),
        ):
            write_table(scratch / f"truth{name}.csv", truth(plate, specimen), made_by)
        if plate.treatments:
            write_table(
                scratch / "map.csv",
                PlateMap(plate.treatments, Origin()).to_frame(),
                made_by,
            )
    return out
