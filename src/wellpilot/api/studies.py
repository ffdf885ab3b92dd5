"""Jobs that reproduce the paper."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from wellpilot.api.keywords import takes_settings
from wellpilot.base.output import write_table
from wellpilot.base.progress import Progress, silent
from wellpilot.base.results import fingerprint_of
from wellpilot.export import figures
from wellpilot.export.folder import check_replaceable
from wellpilot.export.overlay import overlay_figure
from wellpilot.io.arrays.axes import ImageArrayInput
from wellpilot.io.settings import ImageInput
from wellpilot.measure.settings import MeasureSettings
from wellpilot.paper.experiment import PaperExperiment, run_experiment
from wellpilot.paper.settings import StudySettings
from wellpilot.paper.studies import Study, run_study
from wellpilot.project.arguments import deal_settings, warn_of_idle
from wellpilot.project.channels import warn_of_guessed_channel
from wellpilot.project.settings import warn_not_used
from wellpilot.project.sources import Images, PathLike, plate_project

_COUNTS, _SUMMARY = "counts.csv", "summary.csv"


@takes_settings(StudySettings)
def study(
    name: str,
    out: PathLike | None = None,
    *,
    progress: Progress = silent,
    **settings: Any,
) -> Study:
    """Run a simulation study; into `out` go `summary.csv` and its figure.

    Parameters
    ----------
    name : str
        'heterogeneous', 'homogeneous', 'vanishing', 'continuous' or 'slow-mixing'.
    out : path, optional
        A folder. Only earlier results of Wellpilot are replaced in it.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Study

    Examples
    --------
    >>> import wellpilot
    >>> list(wellpilot.study("heterogeneous", trials=2, steps=100).to_frame())
    ['policy', 'regret', 'stderr']
    """
    if out is not None:
        check_replaceable(Path(out), [_SUMMARY, *_figure_files(name)])
    result = run_study(name, StudySettings.parse(settings), progress)
    if out is not None:
        made_by = {"study": name, **result.origin.record()}
        write_table(Path(out, _SUMMARY), result.to_frame(), made_by)
        figures.save_figure(
            figures.study_figure(name, result.panels), Path(out, name), made_by
        )
    return result


@takes_settings(MeasureSettings, ImageInput, ImageArrayInput)
def paper_experiment(
    plate: Images,
    out: PathLike | None = None,
    *,
    seed: int = 0,
    progress: Progress = silent,
    **settings: Any,
) -> PaperExperiment:
    """Run the paper's experiment; into `out` go its tables and three figures.

    Parameters
    ----------
    plate : path, xarray object, array or Plate
        As for `open_plate`, with more than three scans.
    out : path, optional
        A folder. Only earlier results of Wellpilot are replaced in it.
    seed : int, default 0
        For the random baselines.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    PaperExperiment

    Examples
    --------
    >>> import wellpilot
    >>> plate = wellpilot.simulate_plate("plate", wells=2, fields=1, scans=4, size=96)
    >>> wellpilot.paper_experiment(plate, tile=8).settings_used["preset"]
    'published'
    """
    given = deal_settings(settings, ImageInput, MeasureSettings, ImageArrayInput)
    recipe = given[MeasureSettings].replace(preset="published")
    project = plate_project(plate, given[ImageInput], given[ImageArrayInput])
    project = project.changed({"measure_settings": recipe})
    assert project.plate
    if "preset" in settings and given[MeasureSettings].preset != recipe.preset:
        warn_not_used("preset", "the paper's experiment has the 'published' recipe")
    warn_of_idle(project, given, {})
    warn_of_guessed_channel(project)
    if out is not None:
        names = [_COUNTS, _SUMMARY, *_figure_files("overlay", "heatmap", "regret")]
        check_replaceable(Path(out), names, *project.inputs)
    result = run_experiment(project.plate, recipe, seed, progress)
    measured = project.changed({"measurement": result.measurement}).measurement
    assert measured
    origin = replace(
        measured.origin,
        fingerprint=fingerprint_of(measured.fingerprint, seed),
        settings=measured.settings_used | {"seed": seed},
    )
    result = replace(result, measurement=measured, origin=origin)
    if out is not None:
        _write_experiment(result, Path(out), origin.record() | {"seed": seed})
    return result


def _write_experiment(
    result: PaperExperiment, out: Path, made_by: dict[str, Any]
) -> None:
    measured = result.measurement
    write_table(out / _COUNTS, measured.to_frame(), made_by)
    write_table(out / _SUMMARY, result.to_frame(), made_by)
    overlay = overlay_figure(result.plate, measured.settings, measured.counts, 1)
    for name, figure in (
        ("overlay", overlay),
        ("heatmap", figures.heatmap_figure(measured.to_table(), percent=True)),
        ("regret", figures.regret_figure(result.replays, by_step=True)),
    ):
        figures.save_figure(figure, out / name, made_by)


def _figure_files(*names: str) -> list[str]:
    return [name + suffix for name in names for suffix in (".png", ".svg")]
