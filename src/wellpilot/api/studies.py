"""Jobs that reproduce the paper."""

from pathlib import Path
from typing import Any

from wellpilot.api.inputs import PathLike, open_plate
from wellpilot.base.output import check_outside, write_table
from wellpilot.base.progress import Progress, silent
from wellpilot.base.settings import split_settings
from wellpilot.io.settings import ImageInput
from wellpilot.measure.settings import MeasureSettings
from wellpilot.plate.timelapse import Plate
from wellpilot.report import figures
from wellpilot.report.overlay import overlay_figure
from wellpilot.studies.catalogue import Study, run_study
from wellpilot.studies.experiment import PaperExperiment, run_experiment
from wellpilot.studies.settings import StudySettings


def study(
    name: str,
    out: PathLike | None = None,
    *,
    progress: Progress = silent,
    **settings: Any,
) -> Study:
    """Run a simulation study; into `out` go `summary.csv` and its figure."""
    result = run_study(name, StudySettings.parse(settings), progress)
    if out is not None:
        made_by = {"study": name, "settings": result.settings.stored()}
        write_table(Path(out, "summary.csv"), result.to_frame(), made_by)
        figures.save_figure(
            figures.study_figure(name, result.panels), Path(out, name), made_by
        )
    return result


def paper_experiment(
    plate: PathLike | Plate,
    out: PathLike | None = None,
    *,
    seed: int = 0,
    progress: Progress = silent,
    **settings: Any,
) -> PaperExperiment:
    """Run the paper's experiment; into `out` go its tables and three figures."""
    images, recipe = split_settings(settings, ImageInput, MeasureSettings)
    if not isinstance(plate, Plate):
        plate = open_plate(plate, **images.stored())
    if out is not None:
        check_outside(Path(out), plate.path)
    result = run_experiment(plate, recipe, seed, progress)
    if out is not None:
        measured = result.measurement
        made_by = {
            "input": plate.path,
            "settings": measured.settings.stored(),
            "seed": seed,
        }
        write_table(Path(out, "counts.csv"), measured.to_frame(), made_by)
        write_table(Path(out, "summary.csv"), result.to_frame(), made_by)
        for name, figure in (
            ("overlay", overlay_figure(plate, measured.settings, measured.counts, 1)),
            ("heatmap", figures.heatmap_figure(measured.to_table(), percent=True)),
            ("regret", figures.regret_figure(result.replays, by_step=True)),
        ):
            figures.save_figure(figure, Path(out, name), made_by)
    return result
