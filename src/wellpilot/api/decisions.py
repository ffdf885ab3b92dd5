"""Jobs on counts. Settings are keywords, named as in the reference."""

from pathlib import Path
from typing import Any

import pandas as pd

from wellpilot.analysis.settings import AnalysisSettings
from wellpilot.api.keywords import takes_settings
from wellpilot.base.progress import Progress, silent
from wellpilot.data.counts import CountTable
from wellpilot.io.arrays.axes import ArrayInput
from wellpilot.model.chains.fit import Fit
from wellpilot.model.settings import FitSettings
from wellpilot.project import steps
from wellpilot.project.arguments import counted_project
from wellpilot.project.exporting import check_destination, export_results
from wellpilot.project.settings import ANALYSING, READING, REPLAYING, warn_not_used
from wellpilot.project.sources import Counts, PathLike
from wellpilot.run.compare import Comparison
from wellpilot.run.replay import Replay


@takes_settings(*READING, ArrayInput)
def read_counts(
    counts: Counts, *, progress: Progress = silent, **settings: Any
) -> CountTable:
    """A count table from a file, a run or a script's data, or by measuring a plate.

    Parameters
    ----------
    counts : path, DataFrame, xarray object, array or result
        The path of a table, workspace, run or plate; a long or wide DataFrame; an
        xarray object by well, scan and perhaps field; an array by (scan, well); or a
        Plate, Measurement, CountTable, Replay, Comparison or Outcome.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    CountTable

    Examples
    --------
    >>> import numpy as np, wellpilot
    >>> counts = np.array([[5, 9], [6, 8], [7, 9]])
    >>> wellpilot.read_counts(counts, wells="B2:B3", interval="30 min").hours.tolist()
    [0.0, 0.5, 1.0]
    """
    return counted_project(counts, settings, progress).counts()


@takes_settings(FitSettings, *READING, ArrayInput)
def fit(counts: Counts, *, progress: Progress = silent, **settings: Any) -> Fit:
    """Fit α and β for every well.

    Parameters
    ----------
    counts : path, DataFrame, xarray object, array or result
        As for `read_counts`.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Fit

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> wellpilot.fit(counts, tiles=100).to_frame()["well"].tolist()
    ['B02', 'B03']
    """
    project = counted_project(counts, settings, progress, FitSettings)
    return steps.fit(project, progress)["fit"]


@takes_settings(*REPLAYING, *READING, ArrayInput)
def replay(counts: Counts, *, progress: Progress = silent, **settings: Any) -> Replay:
    """Step a policy through a recording, and score what it saw.

    A live run with no other settings gives the rounds that it really made.

    Parameters
    ----------
    counts : path, DataFrame, xarray object, array or result
        As for `read_counts`.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Replay

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> wellpilot.replay(counts, policy="myopic").to_frame()["well"].tolist()
    ['B02', 'B02']
    """
    project = counted_project(counts, settings, progress, *REPLAYING)
    return steps.replay(project, progress)["replay"]


@takes_settings(*REPLAYING, *READING, ArrayInput)
def plan(
    counts: Counts,
    *,
    designs: bool = False,
    progress: Progress = silent,
    **settings: Any,
) -> pd.DataFrame:
    """Activity seen and light spent, for more and fewer wells a round.

    Parameters
    ----------
    counts : path, DataFrame, xarray object, array or result
        As for `read_counts`.
    designs : bool
        Trade scans for fields and replicates instead: a row a design, with the change
        of growth that it would find. It needs a plate map.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    DataFrame
        A row a budget. `seen`, `round_robin` and `light` are shares of imaging every
        well in every round. Its `attrs` hold `fingerprint` and `settings_used`.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> wellpilot.plan(counts, policy="myopic")["light"].tolist()
    [0.5, 1.0]
    """
    project = counted_project(counts, settings, progress, *REPLAYING)
    if designs:
        return steps.analyse(project, progress)["analysis"].designs
    budgets = steps.plan(project, progress)["plan"]
    frame = budgets.to_frame()
    origin = budgets.origin
    frame.attrs = {"fingerprint": origin.fingerprint, "settings_used": origin.settings}
    return frame


@takes_settings(*REPLAYING, *READING, ArrayInput)
def compare(
    counts: Counts,
    out: PathLike | None = None,
    *,
    progress: Progress = silent,
    **settings: Any,
) -> Comparison:
    """Replay every policy; into `out` go `report.html`, its figures and tables.

    Parameters
    ----------
    counts : path, DataFrame, xarray object, array or result
        As for `read_counts`.
    out : path, optional
        A folder. Only earlier results of Wellpilot are replaced in it.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> float(wellpilot.compare(counts).replays["myopic"].regret[-1])
    0.0
    """
    if out is not None:
        check_destination(counts, Path(out))
    # The report's analysis begins at `first_scan` too.
    project = counted_project(counts, settings, progress, *REPLAYING, AnalysisSettings)
    project = steps.after_steps(project, [steps.compare], progress)
    if out is not None:
        project = steps.after_steps(project, steps.REPLAY_AND_JUDGE, progress)
        if not project.counts().is_patchy:
            project = steps.after_steps(project, [steps.plan], progress)
        export_results(project, Path(out), progress)
    assert project.comparison
    return project.comparison


@takes_settings(*REPLAYING, *ANALYSING, *READING, ArrayInput)
def write_report(
    counts: Counts,
    out: PathLike,
    *,
    movie: bool = False,
    progress: Progress = silent,
    **settings: Any,
) -> Path:
    """Write `report.html`, its figures and its tables for a replay or a live run.

    Parameters
    ----------
    counts : path, DataFrame, xarray object, array or result
        As for `read_counts`.
    out : path
        A folder. Only earlier results of Wellpilot are replaced in it.
    movie : bool, default False
        Also write `replay.mp4`.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Path
        Of the page.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> wellpilot.write_report(counts, "results", policy="myopic").name
    'report.html'
    """
    check_destination(counts, Path(out))
    groups = (*REPLAYING, AnalysisSettings)
    project = counted_project(counts, settings, progress, *groups, keep_history=True)
    if settings.get("time_zero") and not project.treatments.labels:
        warn_not_used("time_zero", "without a plate map, nothing is analysed")
    if project.current("replay") is None:
        project = steps.after_steps(project, steps.REPLAY_AND_JUDGE, progress)
    return export_results(project, Path(out), progress, movie)
