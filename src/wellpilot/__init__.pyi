# Written by docs/reference.py.
# ruff: noqa
# fmt: off
from collections.abc import Iterable
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from typing import Literal
from wellpilot.base.progress import Progress
from wellpilot.project.sources import Counts
from wellpilot.project.sources import Images
from wellpilot.project.sources import PathLike
import os
import pandas as pd

from wellpilot.analysis.plate.result import Analysis as Analysis
from wellpilot.policy.base import Belief as Belief
from wellpilot.live.preflight.checklist import Checklist as Checklist
from wellpilot.run.compare import Comparison as Comparison
from wellpilot.data.counts import CountTable as CountTable
from wellpilot.model.learning.curves import Curves as Curves
from wellpilot.model.chains.fit import Fit as Fit
from wellpilot.data.timelapse import ImageSource as ImageSource
from wellpilot.analysis.lineage.result import Lineages as Lineages
from wellpilot.measure.measurement import Measurement as Measurement
from wellpilot.microscope.protocol import Microscope as Microscope
from wellpilot.api.live import Outcome as Outcome
from wellpilot.paper.experiment import PaperExperiment as PaperExperiment
from wellpilot.data.timelapse import Plate as Plate
from wellpilot.api.plate_maps import PlateMap as PlateMap
from wellpilot.policy.base import Policy as Policy
from wellpilot.io.readers import Reader as Reader
from wellpilot.run.replay import Replay as Replay
from wellpilot.live.engine.control import RunControl as RunControl
from wellpilot.policy.base import Scores as Scores
from wellpilot.analysis.screen.result import Screen as Screen
from wellpilot.measure.nuclei.segmenters import Segmenter as Segmenter
from wellpilot.paper.studies import Study as Study
from wellpilot.data.timelapse import UnreadableImage as UnreadableImage
from wellpilot.base.errors import WellpilotError as WellpilotError
from wellpilot.base.errors import WellpilotWarning as WellpilotWarning
from wellpilot.api.live import acquire as acquire
from wellpilot.api.inputs import assemble_plate as assemble_plate
from wellpilot.api.live import check as check
from wellpilot.model.chains.chain import closed_form_index as closed_form_index
from wellpilot.model.chains.laws import count_law as count_law
from wellpilot.model.chains.laws import count_moments as count_moments
from wellpilot.api.live import dry_run as dry_run
from wellpilot.model.chains.exact import exact_index as exact_index
from wellpilot.model.chains.chain import general_index as general_index
from wellpilot.api.plate_maps import read_plate_map as read_plate_map
from wellpilot.api.images import sample_plate as sample_plate
from wellpilot.model.chains.laws import stationary_law as stationary_law
from wellpilot.model.chains.laws import transition_matrix as transition_matrix

def analyse(
    counts: Counts, out: PathLike | None = None, *, progress: Progress = ...,
    plate_map: str | os.PathLike[str] | None = None, map_columns: str | None = None, map_sheet: str | None = None,
    time_zero: str | None = None, first_scan: int = 0, growth_window: Literal['settled', 'published'] = 'settled',
    well_column: str | None = None, time_column: str | None = None, count_column: str | None = None,
    field_column: str | None = None, time_unit: Literal['days', 'hours', 'minutes', 'seconds'] | None = None,
    decimal: Literal['point', 'comma'] | None = None, date_order: Literal['day-first', 'month-first'] | None = None,
    sheet: str | None = None, plate_name: str | None = None, pattern: str | None = None,
    labels: str | os.PathLike[str] | None = None, interval: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, channel: str | int | None = None,
    preset: Literal['default', 'published'] = 'default', count: Literal['tiles', 'nuclei'] | None = None,
    green_channel: str | int | None = None, background: int | None = None, threshold: float | None = None,
    tile: int | None = None, active_fraction: float = 0.4, nucleus: float | None = None,
    green_threshold: float | None = None, label_channel: str | int | None = None, sharpness: float | None = None,
    calibration_scans: int | None = None, percentile: float = 98.5,
    percentile_over: Literal['image', 'field', 'plate'] = 'image', segmenter: str | None = None,
    segmenter_version: str | None = None, nuclear_channel: str | int | None = None, sensitivity: float = 0.5,
    reporter: Literal['fucci', 'fucci-ca', 'pip-fucci'] | None = None, g1_gate: float | None = None,
    g2_gate: float | None = None, faintest: float | None = None, g1_brightness: float | None = None,
    green_brightness: float | None = None, nuclear_brightness: float | None = None,
    detector: Literal['network', 'watershed'] | None = None, death_channel: str | int | None = None,
    death_threshold: float | None = None, scheduler: str | None = None, exclude: str | None = None,
    keep_flagged: bool = False, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
    **settings: Any,
) -> Analysis:
    """Which treatments arrest or kill cells, when, and from what dose.

    A recording or a live run is analysed from all that was recorded, and a Replay
    from its looks alone. A policy, a goal or a limit, as `replay` takes them, is
    short for analysing that replay.

    Parameters
    ----------
    counts : path, DataFrame, xarray object, array or result
        As for `read_counts`. A live run may be under way.
    out : path, optional
        A folder for `report.html`, its figures and tables. Only earlier results of
        Wellpilot are replaced in it.
    progress : callable, optional
        Called with (task, done, total).
    settings : optional
        Those of `replay`.

    Returns
    -------
    Analysis

    Other Parameters
    ----------------
    plate_map: A table of the wells' treatments, as a grid or a list. It replaces those in a count table.
    map_columns: The columns of a list that make up a treatment, with commas between. If left out, all that vary.
    map_sheet: The sheet of a workbook with several.
    time_zero: When the drug was added, counted from the first scan. Effects are measured from then on, and earlier looks are each well's baseline. A live run that noted the moment brings its own. A time with its unit, such as '30 min'.
    first_scan: Earlier scans are ignored, as while cells settle. (at least 0)
    growth_window: Where a growth rate starts. 'published' is Thunor's rule, which gives noise for a well that has stopped growing; 'settled' agrees with it where it works. (settled, published)
    well_column: The column of well names.
    time_column: The column of times.
    count_column: The column of counts. 'a * b' multiplies two columns; 'rows' counts the rows of a table that has one for each cell.
    field_column: The column that tells the fields of a well apart.
    time_unit: The unit of the times, if their heading names none. (days, hours, minutes, seconds)
    decimal: Settles whether 1,234 is about one or over a thousand. (point, comma)
    date_order: Settles whether 01/02/2026 is in February or January. (day-first, month-first)
    sheet: The sheet of a workbook with several.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    channel: Name or index of the channel that shows G1 nuclei.
    preset: 'default' follows the number of nuclei and can run live; 'published' is the paper's recipe. (default, published)
    count: Active tiles, which is quicker, or single nuclei. If left out, tiles; with a nuclear marker, a death dye, a segmenter or your own labels, nuclei. (tiles, nuclei)
    green_channel: The S/G2/M marker. Nuclei that are lit in it are left out of the count. When nuclei are counted, it gives their phases, their total and the G1 share.
    background: Anything wider than this is background. Raise it for dense clumps. (at least 6 and at most 2000 px)
    threshold: How much brighter than its background a nucleus must be. (above 0 grey levels)
    tile: Best about as wide as a nucleus. (at least 2 and at most 1000 px)
    active_fraction: A tile counts when nuclei cover more than this share of it. (at least 0 and below 1)
    nucleus: Width of a typical nucleus. (at least 3 and at most 600 px)
    green_threshold: Less than this is not green. Raise it to leave out fewer nuclei. (above 0 grey levels)
    label_channel: A channel that holds your own labels, a number a nucleus.
    sharpness: Images of under half this sharpness are out of focus; 0 flags none. (at least 0)
    calibration_scans: Scans of all wells to fit on. If left out, fitting uses all and replaying 3. (at least 1)
    percentile: 'published' keeps the pixels above it. (above 0 and below 100)
    percentile_over: What 'published' takes the percentile of. (image, field, plate)
    segmenter: One that another package adds, to find nuclei in place of the network.
    segmenter_version: Any other version of its package is refused. If left out, the installed one.
    nuclear_channel: A channel that shows every nucleus, such as H2B. Nuclei are found in it.
    sensitivity: Raise it to count fainter and less certain nuclei; lower it to count fewer. (at least 0 and at most 1)
    reporter: A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else 'fucci'. (fucci, fucci-ca, pip-fucci)
    g1_gate: A nucleus is in G1 while its green, or without it the nuclear marker, is under this multiple of its G1 marker. (above 0)
    g2_gate: A nucleus has lost its G1 marker when its green is over this multiple of it. (above 0)
    faintest: Fainter ones are not counted. If left out, the threshold if you gave one, and otherwise it follows the sensitivity. (above 0 grey levels)
    g1_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    green_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    nuclear_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    detector: If left out, 'network'. Work of format version 1 keeps 'watershed', which counts less well, calls no phases and takes most yellow nuclei for G1. (network, watershed)
    death_channel: A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. They are counted as 'dead', and not in the total.
    death_threshold: A nucleus this much brighter than its background in the dye is dead. (above 0 grey levels)
    scheduler: A Dask cluster's address. If left out, this computer.
    exclude: Wells, fields or scans, such as: B2, C3 field 1, scan 5, D4 field 0 scan 7.
    keep_flagged: Use every image that has a count, flagged or not.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": [0, 12, 24, 36, 48]})
    >>> counts["B2"] = 1000 * 2 ** (counts.hours / 20)
    >>> wellpilot.analyse(counts).wells["growth_rate"].round(3).tolist()
    [0.05]
    """

def compare(
    counts: Counts, out: PathLike | None = None, *, progress: Progress = ..., max_gap: str | None = None,
    min_gap: str | None = None, max_looks: int | None = None, max_exposure: str | None = None,
    exposure: str | None = None, always: str | None = None, never: str | None = None, round_time: str | None = None,
    look_time: str | None = None, stage_speed: float = 10, policy: str = 'adaptive',
    goal: Literal['most-active', 'track', 'response', 'lineages'] = 'most-active', signal: str = 'count',
    survey: float | None = None, wells_per_round: int = 1, discount: float = 0.99,
    form: Literal['finite', 'vanishing', 'continuous'] = 'finite', refit: bool = False, seed: int = 0,
    first_scan: int = 0, calibration_scans: int | None = None, tiles: int | None = None,
    plate_map: str | os.PathLike[str] | None = None, map_columns: str | None = None, map_sheet: str | None = None,
    well_column: str | None = None, time_column: str | None = None, count_column: str | None = None,
    field_column: str | None = None, time_unit: Literal['days', 'hours', 'minutes', 'seconds'] | None = None,
    decimal: Literal['point', 'comma'] | None = None, date_order: Literal['day-first', 'month-first'] | None = None,
    sheet: str | None = None, plate_name: str | None = None, pattern: str | None = None,
    labels: str | os.PathLike[str] | None = None, interval: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, channel: str | int | None = None,
    preset: Literal['default', 'published'] = 'default', count: Literal['tiles', 'nuclei'] | None = None,
    green_channel: str | int | None = None, background: int | None = None, threshold: float | None = None,
    tile: int | None = None, active_fraction: float = 0.4, nucleus: float | None = None,
    green_threshold: float | None = None, label_channel: str | int | None = None, sharpness: float | None = None,
    percentile: float = 98.5, percentile_over: Literal['image', 'field', 'plate'] = 'image',
    segmenter: str | None = None, segmenter_version: str | None = None, nuclear_channel: str | int | None = None,
    sensitivity: float = 0.5, reporter: Literal['fucci', 'fucci-ca', 'pip-fucci'] | None = None,
    g1_gate: float | None = None, g2_gate: float | None = None, faintest: float | None = None,
    g1_brightness: float | None = None, green_brightness: float | None = None, nuclear_brightness: float | None = None,
    detector: Literal['network', 'watershed'] | None = None, death_channel: str | int | None = None,
    death_threshold: float | None = None, scheduler: str | None = None, exclude: str | None = None,
    keep_flagged: bool = False, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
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

    Other Parameters
    ----------------
    max_gap: The longest that a well may go unseen. A time with its unit, such as '30 min'.
    min_gap: The least time between two looks after calibration. A time with its unit, such as '30 min'.
    max_looks: Light budget of each well, calibration included. (at least 1)
    max_exposure: Light budget of each well, calibration included. A time with its unit, such as '30 min'.
    exposure: Of all its fields and channels. A live run works it out itself. A time with its unit, such as '30 min'.
    always: Controls, such as: B2, C2:C4. They use up places.
    never: Wells that get no light at all, such as: A1:A12.
    round_time: The time a round may take, with stage travel. A time with its unit, such as '30 min'.
    look_time: At one well, without travel. A live run estimates it if it is not given. A time with its unit, such as '30 min'.
    stage_speed: For the time of a round. (above 0 mm/s)
    policy: The rule that chooses wells: one of these, or one that another package adds. 'adaptive' keeps learning. (adaptive, whittle, myopic, whittle-exact, round-robin, epsilon-greedy, ucb, thompson, stay-on-best, whole-plate)
    goal: See the most activity, keep every well's curve accurate, follow the wells that differ most from the controls, or film those without a gap, so that their cells can be followed. Only 'adaptive' chooses differently for it. (most-active, track, response, lineages)
    signal: What is chased: count, total, g1-share, s-g2-m, or another quantity of the input.
    survey: The share of the looks that go evenly over all wells, up to the run's end. If left out, none; under 'response', a third, or more if one pass needs it; under 'lineages', a seventh after an opening survey. (at least 0 and at most 1)
    wells_per_round: How many wells are imaged each round. (at least 1)
    discount: How much the Whittle policies value later rounds; 0 is not at all. (at least 0 and below 1)
    form: The Whittle policies' model: as fitted, or its limit for rare activation, in steps or in continuous time. (finite, vanishing, continuous)
    refit: The Whittle policies fit again as looks arrive.
    seed: The same seed gives the same random choices. (at least 0)
    first_scan: Earlier scans are ignored, as while cells settle. (at least 0)
    calibration_scans: Scans of all wells to fit on. If left out, fitting uses all and replaying 3. (at least 1)
    tiles: For a table with no 'tiles' column. If left out, 22,500 or ten times the largest count. (at least 1)
    plate_map: A table of the wells' treatments, as a grid or a list. It replaces those in a count table.
    map_columns: The columns of a list that make up a treatment, with commas between. If left out, all that vary.
    map_sheet: The sheet of a workbook with several.
    well_column: The column of well names.
    time_column: The column of times.
    count_column: The column of counts. 'a * b' multiplies two columns; 'rows' counts the rows of a table that has one for each cell.
    field_column: The column that tells the fields of a well apart.
    time_unit: The unit of the times, if their heading names none. (days, hours, minutes, seconds)
    decimal: Settles whether 1,234 is about one or over a thousand. (point, comma)
    date_order: Settles whether 01/02/2026 is in February or January. (day-first, month-first)
    sheet: The sheet of a workbook with several.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    channel: Name or index of the channel that shows G1 nuclei.
    preset: 'default' follows the number of nuclei and can run live; 'published' is the paper's recipe. (default, published)
    count: Active tiles, which is quicker, or single nuclei. If left out, tiles; with a nuclear marker, a death dye, a segmenter or your own labels, nuclei. (tiles, nuclei)
    green_channel: The S/G2/M marker. Nuclei that are lit in it are left out of the count. When nuclei are counted, it gives their phases, their total and the G1 share.
    background: Anything wider than this is background. Raise it for dense clumps. (at least 6 and at most 2000 px)
    threshold: How much brighter than its background a nucleus must be. (above 0 grey levels)
    tile: Best about as wide as a nucleus. (at least 2 and at most 1000 px)
    active_fraction: A tile counts when nuclei cover more than this share of it. (at least 0 and below 1)
    nucleus: Width of a typical nucleus. (at least 3 and at most 600 px)
    green_threshold: Less than this is not green. Raise it to leave out fewer nuclei. (above 0 grey levels)
    label_channel: A channel that holds your own labels, a number a nucleus.
    sharpness: Images of under half this sharpness are out of focus; 0 flags none. (at least 0)
    percentile: 'published' keeps the pixels above it. (above 0 and below 100)
    percentile_over: What 'published' takes the percentile of. (image, field, plate)
    segmenter: One that another package adds, to find nuclei in place of the network.
    segmenter_version: Any other version of its package is refused. If left out, the installed one.
    nuclear_channel: A channel that shows every nucleus, such as H2B. Nuclei are found in it.
    sensitivity: Raise it to count fainter and less certain nuclei; lower it to count fewer. (at least 0 and at most 1)
    reporter: A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else 'fucci'. (fucci, fucci-ca, pip-fucci)
    g1_gate: A nucleus is in G1 while its green, or without it the nuclear marker, is under this multiple of its G1 marker. (above 0)
    g2_gate: A nucleus has lost its G1 marker when its green is over this multiple of it. (above 0)
    faintest: Fainter ones are not counted. If left out, the threshold if you gave one, and otherwise it follows the sensitivity. (above 0 grey levels)
    g1_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    green_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    nuclear_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    detector: If left out, 'network'. Work of format version 1 keeps 'watershed', which counts less well, calls no phases and takes most yellow nuclei for G1. (network, watershed)
    death_channel: A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. They are counted as 'dead', and not in the total.
    death_threshold: A nucleus this much brighter than its background in the dye is dead. (above 0 grey levels)
    scheduler: A Dask cluster's address. If left out, this computer.
    exclude: Wells, fields or scans, such as: B2, C3 field 1, scan 5, D4 field 0 scan 7.
    keep_flagged: Use every image that has a count, flagged or not.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> float(wellpilot.compare(counts).replays["myopic"].regret[-1])
    0.0
    """

def fit(
    counts: Counts, *, progress: Progress = ..., first_scan: int = 0, calibration_scans: int | None = None,
    tiles: int | None = None, well_column: str | None = None, time_column: str | None = None,
    count_column: str | None = None, field_column: str | None = None,
    time_unit: Literal['days', 'hours', 'minutes', 'seconds'] | None = None,
    decimal: Literal['point', 'comma'] | None = None, date_order: Literal['day-first', 'month-first'] | None = None,
    sheet: str | None = None, plate_name: str | None = None, pattern: str | None = None,
    labels: str | os.PathLike[str] | None = None, interval: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, channel: str | int | None = None,
    preset: Literal['default', 'published'] = 'default', count: Literal['tiles', 'nuclei'] | None = None,
    green_channel: str | int | None = None, background: int | None = None, threshold: float | None = None,
    tile: int | None = None, active_fraction: float = 0.4, nucleus: float | None = None,
    green_threshold: float | None = None, label_channel: str | int | None = None, sharpness: float | None = None,
    percentile: float = 98.5, percentile_over: Literal['image', 'field', 'plate'] = 'image',
    segmenter: str | None = None, segmenter_version: str | None = None, nuclear_channel: str | int | None = None,
    sensitivity: float = 0.5, reporter: Literal['fucci', 'fucci-ca', 'pip-fucci'] | None = None,
    g1_gate: float | None = None, g2_gate: float | None = None, faintest: float | None = None,
    g1_brightness: float | None = None, green_brightness: float | None = None, nuclear_brightness: float | None = None,
    detector: Literal['network', 'watershed'] | None = None, death_channel: str | int | None = None,
    death_threshold: float | None = None, scheduler: str | None = None, exclude: str | None = None,
    keep_flagged: bool = False, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
) -> Fit:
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

    Other Parameters
    ----------------
    first_scan: Earlier scans are ignored, as while cells settle. (at least 0)
    calibration_scans: Scans of all wells to fit on. If left out, fitting uses all and replaying 3. (at least 1)
    tiles: For a table with no 'tiles' column. If left out, 22,500 or ten times the largest count. (at least 1)
    well_column: The column of well names.
    time_column: The column of times.
    count_column: The column of counts. 'a * b' multiplies two columns; 'rows' counts the rows of a table that has one for each cell.
    field_column: The column that tells the fields of a well apart.
    time_unit: The unit of the times, if their heading names none. (days, hours, minutes, seconds)
    decimal: Settles whether 1,234 is about one or over a thousand. (point, comma)
    date_order: Settles whether 01/02/2026 is in February or January. (day-first, month-first)
    sheet: The sheet of a workbook with several.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    channel: Name or index of the channel that shows G1 nuclei.
    preset: 'default' follows the number of nuclei and can run live; 'published' is the paper's recipe. (default, published)
    count: Active tiles, which is quicker, or single nuclei. If left out, tiles; with a nuclear marker, a death dye, a segmenter or your own labels, nuclei. (tiles, nuclei)
    green_channel: The S/G2/M marker. Nuclei that are lit in it are left out of the count. When nuclei are counted, it gives their phases, their total and the G1 share.
    background: Anything wider than this is background. Raise it for dense clumps. (at least 6 and at most 2000 px)
    threshold: How much brighter than its background a nucleus must be. (above 0 grey levels)
    tile: Best about as wide as a nucleus. (at least 2 and at most 1000 px)
    active_fraction: A tile counts when nuclei cover more than this share of it. (at least 0 and below 1)
    nucleus: Width of a typical nucleus. (at least 3 and at most 600 px)
    green_threshold: Less than this is not green. Raise it to leave out fewer nuclei. (above 0 grey levels)
    label_channel: A channel that holds your own labels, a number a nucleus.
    sharpness: Images of under half this sharpness are out of focus; 0 flags none. (at least 0)
    percentile: 'published' keeps the pixels above it. (above 0 and below 100)
    percentile_over: What 'published' takes the percentile of. (image, field, plate)
    segmenter: One that another package adds, to find nuclei in place of the network.
    segmenter_version: Any other version of its package is refused. If left out, the installed one.
    nuclear_channel: A channel that shows every nucleus, such as H2B. Nuclei are found in it.
    sensitivity: Raise it to count fainter and less certain nuclei; lower it to count fewer. (at least 0 and at most 1)
    reporter: A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else 'fucci'. (fucci, fucci-ca, pip-fucci)
    g1_gate: A nucleus is in G1 while its green, or without it the nuclear marker, is under this multiple of its G1 marker. (above 0)
    g2_gate: A nucleus has lost its G1 marker when its green is over this multiple of it. (above 0)
    faintest: Fainter ones are not counted. If left out, the threshold if you gave one, and otherwise it follows the sensitivity. (above 0 grey levels)
    g1_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    green_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    nuclear_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    detector: If left out, 'network'. Work of format version 1 keeps 'watershed', which counts less well, calls no phases and takes most yellow nuclei for G1. (network, watershed)
    death_channel: A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. They are counted as 'dead', and not in the total.
    death_threshold: A nucleus this much brighter than its background in the dye is dead. (above 0 grey levels)
    scheduler: A Dask cluster's address. If left out, this computer.
    exclude: Wells, fields or scans, such as: B2, C3 field 1, scan 5, D4 field 0 scan 7.
    keep_flagged: Use every image that has a count, flagged or not.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> wellpilot.fit(counts, tiles=100).to_frame()["well"].tolist()
    ['B02', 'B03']
    """

def info(
    path: Images, *, details: bool = False, pattern: str | None = None, labels: str | os.PathLike[str] | None = None,
    interval: str | None = None, plate_name: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
    axes: str | Sequence[str] | None = None, channels: str | Iterable[str] | None = None,
) -> dict[str, Any]:
    """A plate's format, wells, fields, scans, channels, shape and missing images.

    Parameters
    ----------
    path : path, Outcome, xarray object, array or Plate
        As for `open_plate`.
    details : bool
        Also give `hours`, `pixel_um`, the `positions`, the `basis` on which each
        thing is known, and all that was `left_out`.

    Returns
    -------
    dict
        Plain values; `missing` is a number of images.

    Other Parameters
    ----------------
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.
    axes: The axes of an image array in their order, such as 'well, scan, y, x'. Also field, channel, z, and rgb for the colours of a colour image.
    channels: The names of an image array's channels.

    Examples
    --------
    >>> import wellpilot
    >>> wellpilot.info(wellpilot.sample_plate())["scans"]
    24
    """

def lineages(
    nuclei: Counts, out: PathLike | None = None, *, progress: Progress = ...,
    plate_map: str | os.PathLike[str] | None = None, map_columns: str | None = None, map_sheet: str | None = None,
    time_zero: str | None = None, first_scan: int = 0, growth_window: Literal['settled', 'published'] = 'settled',
    nucleus: float | None = None, well_column: str | None = None, time_column: str | None = None,
    count_column: str | None = None, field_column: str | None = None,
    time_unit: Literal['days', 'hours', 'minutes', 'seconds'] | None = None,
    decimal: Literal['point', 'comma'] | None = None, date_order: Literal['day-first', 'month-first'] | None = None,
    sheet: str | None = None, plate_name: str | None = None, pattern: str | None = None,
    labels: str | os.PathLike[str] | None = None, interval: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, channel: str | int | None = None,
    preset: Literal['default', 'published'] = 'default', count: Literal['tiles', 'nuclei'] | None = None,
    green_channel: str | int | None = None, background: int | None = None, threshold: float | None = None,
    tile: int | None = None, active_fraction: float = 0.4, green_threshold: float | None = None,
    label_channel: str | int | None = None, sharpness: float | None = None, calibration_scans: int = 3,
    percentile: float = 98.5, percentile_over: Literal['image', 'field', 'plate'] = 'image',
    segmenter: str | None = None, segmenter_version: str | None = None, nuclear_channel: str | int | None = None,
    sensitivity: float = 0.5, reporter: Literal['fucci', 'fucci-ca', 'pip-fucci'] | None = None,
    g1_gate: float | None = None, g2_gate: float | None = None, faintest: float | None = None,
    g1_brightness: float | None = None, green_brightness: float | None = None, nuclear_brightness: float | None = None,
    detector: Literal['network', 'watershed'] | None = None, death_channel: str | int | None = None,
    death_threshold: float | None = None, scheduler: str | None = None, exclude: str | None = None,
    keep_flagged: bool = False, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
) -> Lineages:
    """Follow single cells: how long they stay in each phase, divide or die.

    A plate is measured first, counting nuclei in the colours that its channels' names
    suggest. Where cells cannot be followed, the findings say what interval would do.

    Parameters
    ----------
    nuclei : path, DataFrame, xarray object, array or result
        A plate, a workspace, a live run (also one under way), or a table of nuclei
        with the columns hours, y and x. It may also have well, field, area, phase and
        channel means; with cell and parent, those tracks are taken as they are.
    out : path, optional
        A folder for `report.html`, its figures and tables, and the tracks as GEFF.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Lineages

    Other Parameters
    ----------------
    plate_map: A table of the wells' treatments, as a grid or a list. It replaces those in a count table.
    map_columns: The columns of a list that make up a treatment, with commas between. If left out, all that vary.
    map_sheet: The sheet of a workbook with several.
    time_zero: When the drug was added, counted from the first scan. Effects are measured from then on, and earlier looks are each well's baseline. A live run that noted the moment brings its own. A time with its unit, such as '30 min'.
    first_scan: Earlier scans are ignored, as while cells settle. (at least 0)
    growth_window: Where a growth rate starts. 'published' is Thunor's rule, which gives noise for a well that has stopped growing; 'settled' agrees with it where it works. (settled, published)
    nucleus: Width of a typical nucleus, in the unit of y and x. (above 0 px)
    well_column: The column of well names.
    time_column: The column of times.
    count_column: The column of counts. 'a * b' multiplies two columns; 'rows' counts the rows of a table that has one for each cell.
    field_column: The column that tells the fields of a well apart.
    time_unit: The unit of the times, if their heading names none. (days, hours, minutes, seconds)
    decimal: Settles whether 1,234 is about one or over a thousand. (point, comma)
    date_order: Settles whether 01/02/2026 is in February or January. (day-first, month-first)
    sheet: The sheet of a workbook with several.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    channel: Name or index of the channel that shows G1 nuclei.
    preset: 'default' follows the number of nuclei and can run live; 'published' is the paper's recipe. (default, published)
    count: Active tiles, which is quicker, or single nuclei. If left out, tiles; with a nuclear marker, a death dye, a segmenter or your own labels, nuclei. (tiles, nuclei)
    green_channel: The S/G2/M marker. Nuclei that are lit in it are left out of the count. When nuclei are counted, it gives their phases, their total and the G1 share.
    background: Anything wider than this is background. Raise it for dense clumps. (at least 6 and at most 2000 px)
    threshold: How much brighter than its background a nucleus must be. (above 0 grey levels)
    tile: Best about as wide as a nucleus. (at least 2 and at most 1000 px)
    active_fraction: A tile counts when nuclei cover more than this share of it. (at least 0 and below 1)
    green_threshold: Less than this is not green. Raise it to leave out fewer nuclei. (above 0 grey levels)
    label_channel: A channel that holds your own labels, a number a nucleus.
    sharpness: Images of under half this sharpness are out of focus; 0 flags none. (at least 0)
    calibration_scans: First scans, on which the threshold is set. (at least 1)
    percentile: 'published' keeps the pixels above it. (above 0 and below 100)
    percentile_over: What 'published' takes the percentile of. (image, field, plate)
    segmenter: One that another package adds, to find nuclei in place of the network.
    segmenter_version: Any other version of its package is refused. If left out, the installed one.
    nuclear_channel: A channel that shows every nucleus, such as H2B. Nuclei are found in it.
    sensitivity: Raise it to count fainter and less certain nuclei; lower it to count fewer. (at least 0 and at most 1)
    reporter: A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else 'fucci'. (fucci, fucci-ca, pip-fucci)
    g1_gate: A nucleus is in G1 while its green, or without it the nuclear marker, is under this multiple of its G1 marker. (above 0)
    g2_gate: A nucleus has lost its G1 marker when its green is over this multiple of it. (above 0)
    faintest: Fainter ones are not counted. If left out, the threshold if you gave one, and otherwise it follows the sensitivity. (above 0 grey levels)
    g1_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    green_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    nuclear_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    detector: If left out, 'network'. Work of format version 1 keeps 'watershed', which counts less well, calls no phases and takes most yellow nuclei for G1. (network, watershed)
    death_channel: A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. They are counted as 'dead', and not in the total.
    death_threshold: A nucleus this much brighter than its background in the dye is dead. (above 0 grey levels)
    scheduler: A Dask cluster's address. If left out, this computer.
    exclude: Wells, fields or scans, such as: B2, C3 field 1, scan 5, D4 field 0 scan 7.
    keep_flagged: Use every image that has a count, flagged or not.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> rows = [(hours, 50, 50 + hours) for hours in range(8)]
    >>> nuclei = pd.DataFrame(rows, columns=["hours", "y", "x"])
    >>> wellpilot.lineages(nuclei, nucleus=20).cells["fate"].tolist()
    ['film ended']
    """

def measure_plate(
    plate: 'Images | Measurement', *, segmenter: Segmenter | str | None = None, objects: PathLike | None = None,
    labels_out: PathLike | None = None, progress: Progress = ..., channel: str | int | None = None,
    preset: Literal['default', 'published'] = 'default', count: Literal['tiles', 'nuclei'] | None = None,
    green_channel: str | int | None = None, background: int | None = None, threshold: float | None = None,
    tile: int | None = None, active_fraction: float = 0.4, nucleus: float | None = None,
    green_threshold: float | None = None, label_channel: str | int | None = None, sharpness: float | None = None,
    calibration_scans: int = 3, percentile: float = 98.5, percentile_over: Literal['image', 'field', 'plate'] = 'image',
    segmenter_version: str | None = None, nuclear_channel: str | int | None = None, sensitivity: float = 0.5,
    reporter: Literal['fucci', 'fucci-ca', 'pip-fucci'] | None = None, g1_gate: float | None = None,
    g2_gate: float | None = None, faintest: float | None = None, g1_brightness: float | None = None,
    green_brightness: float | None = None, nuclear_brightness: float | None = None,
    detector: Literal['network', 'watershed'] | None = None, death_channel: str | int | None = None,
    death_threshold: float | None = None, pattern: str | None = None, labels: str | os.PathLike[str] | None = None,
    interval: str | None = None, plate_name: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, exclude: str | None = None, keep_flagged: bool = False,
    scheduler: str | None = None, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
    axes: str | Sequence[str] | None = None, channels: str | Iterable[str] | None = None,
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

    Other Parameters
    ----------------
    channel: Name or index of the channel that shows G1 nuclei.
    preset: 'default' follows the number of nuclei and can run live; 'published' is the paper's recipe. (default, published)
    count: Active tiles, which is quicker, or single nuclei. If left out, tiles; with a nuclear marker, a death dye, a segmenter or your own labels, nuclei. (tiles, nuclei)
    green_channel: The S/G2/M marker. Nuclei that are lit in it are left out of the count. When nuclei are counted, it gives their phases, their total and the G1 share.
    background: Anything wider than this is background. Raise it for dense clumps. (at least 6 and at most 2000 px)
    threshold: How much brighter than its background a nucleus must be. (above 0 grey levels)
    tile: Best about as wide as a nucleus. (at least 2 and at most 1000 px)
    active_fraction: A tile counts when nuclei cover more than this share of it. (at least 0 and below 1)
    nucleus: Width of a typical nucleus. (at least 3 and at most 600 px)
    green_threshold: Less than this is not green. Raise it to leave out fewer nuclei. (above 0 grey levels)
    label_channel: A channel that holds your own labels, a number a nucleus.
    sharpness: Images of under half this sharpness are out of focus; 0 flags none. (at least 0)
    calibration_scans: First scans, on which the threshold is set. (at least 1)
    percentile: 'published' keeps the pixels above it. (above 0 and below 100)
    percentile_over: What 'published' takes the percentile of. (image, field, plate)
    segmenter_version: Any other version of its package is refused. If left out, the installed one.
    nuclear_channel: A channel that shows every nucleus, such as H2B. Nuclei are found in it.
    sensitivity: Raise it to count fainter and less certain nuclei; lower it to count fewer. (at least 0 and at most 1)
    reporter: A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else 'fucci'. (fucci, fucci-ca, pip-fucci)
    g1_gate: A nucleus is in G1 while its green, or without it the nuclear marker, is under this multiple of its G1 marker. (above 0)
    g2_gate: A nucleus has lost its G1 marker when its green is over this multiple of it. (above 0)
    faintest: Fainter ones are not counted. If left out, the threshold if you gave one, and otherwise it follows the sensitivity. (above 0 grey levels)
    g1_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    green_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    nuclear_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    detector: If left out, 'network'. Work of format version 1 keeps 'watershed', which counts less well, calls no phases and takes most yellow nuclei for G1. (network, watershed)
    death_channel: A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. They are counted as 'dead', and not in the total.
    death_threshold: A nucleus this much brighter than its background in the dye is dead. (above 0 grey levels)
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    exclude: Wells, fields or scans, such as: B2, C3 field 1, scan 5, D4 field 0 scan 7.
    keep_flagged: Use every image that has a count, flagged or not.
    scheduler: A Dask cluster's address. If left out, this computer.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.
    axes: The axes of an image array in their order, such as 'well, scan, y, x'. Also field, channel, z, and rgb for the colours of a colour image.
    channels: The names of an image array's channels.

    Examples
    --------
    >>> import wellpilot
    >>> plate = wellpilot.simulate_plate("plate", wells=2, fields=1, scans=4, size=96)
    >>> wellpilot.measure_plate(plate, count="nuclei").settings_used["count"]
    'nuclei'
    """

def measure_plates(
    plates: Sequence[Images], *, segmenter: Segmenter | str | None = None, progress: Progress = ...,
    channel: str | int | None = None, preset: Literal['default', 'published'] = 'default',
    count: Literal['tiles', 'nuclei'] | None = None, green_channel: str | int | None = None,
    background: int | None = None, threshold: float | None = None, tile: int | None = None,
    active_fraction: float = 0.4, nucleus: float | None = None, green_threshold: float | None = None,
    label_channel: str | int | None = None, sharpness: float | None = None, calibration_scans: int = 3,
    percentile: float = 98.5, percentile_over: Literal['image', 'field', 'plate'] = 'image',
    segmenter_version: str | None = None, nuclear_channel: str | int | None = None, sensitivity: float = 0.5,
    reporter: Literal['fucci', 'fucci-ca', 'pip-fucci'] | None = None, g1_gate: float | None = None,
    g2_gate: float | None = None, faintest: float | None = None, g1_brightness: float | None = None,
    green_brightness: float | None = None, nuclear_brightness: float | None = None,
    detector: Literal['network', 'watershed'] | None = None, death_channel: str | int | None = None,
    death_threshold: float | None = None, pattern: str | None = None, labels: str | os.PathLike[str] | None = None,
    interval: str | None = None, plate_name: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, exclude: str | None = None, keep_flagged: bool = False,
    scheduler: str | None = None, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
    axes: str | Sequence[str] | None = None, channels: str | Iterable[str] | None = None,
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

    Other Parameters
    ----------------
    channel: Name or index of the channel that shows G1 nuclei.
    preset: 'default' follows the number of nuclei and can run live; 'published' is the paper's recipe. (default, published)
    count: Active tiles, which is quicker, or single nuclei. If left out, tiles; with a nuclear marker, a death dye, a segmenter or your own labels, nuclei. (tiles, nuclei)
    green_channel: The S/G2/M marker. Nuclei that are lit in it are left out of the count. When nuclei are counted, it gives their phases, their total and the G1 share.
    background: Anything wider than this is background. Raise it for dense clumps. (at least 6 and at most 2000 px)
    threshold: How much brighter than its background a nucleus must be. (above 0 grey levels)
    tile: Best about as wide as a nucleus. (at least 2 and at most 1000 px)
    active_fraction: A tile counts when nuclei cover more than this share of it. (at least 0 and below 1)
    nucleus: Width of a typical nucleus. (at least 3 and at most 600 px)
    green_threshold: Less than this is not green. Raise it to leave out fewer nuclei. (above 0 grey levels)
    label_channel: A channel that holds your own labels, a number a nucleus.
    sharpness: Images of under half this sharpness are out of focus; 0 flags none. (at least 0)
    calibration_scans: First scans, on which the threshold is set. (at least 1)
    percentile: 'published' keeps the pixels above it. (above 0 and below 100)
    percentile_over: What 'published' takes the percentile of. (image, field, plate)
    segmenter_version: Any other version of its package is refused. If left out, the installed one.
    nuclear_channel: A channel that shows every nucleus, such as H2B. Nuclei are found in it.
    sensitivity: Raise it to count fainter and less certain nuclei; lower it to count fewer. (at least 0 and at most 1)
    reporter: A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else 'fucci'. (fucci, fucci-ca, pip-fucci)
    g1_gate: A nucleus is in G1 while its green, or without it the nuclear marker, is under this multiple of its G1 marker. (above 0)
    g2_gate: A nucleus has lost its G1 marker when its green is over this multiple of it. (above 0)
    faintest: Fainter ones are not counted. If left out, the threshold if you gave one, and otherwise it follows the sensitivity. (above 0 grey levels)
    g1_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    green_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    nuclear_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    detector: If left out, 'network'. Work of format version 1 keeps 'watershed', which counts less well, calls no phases and takes most yellow nuclei for G1. (network, watershed)
    death_channel: A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. They are counted as 'dead', and not in the total.
    death_threshold: A nucleus this much brighter than its background in the dye is dead. (above 0 grey levels)
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    exclude: Wells, fields or scans, such as: B2, C3 field 1, scan 5, D4 field 0 scan 7.
    keep_flagged: Use every image that has a count, flagged or not.
    scheduler: A Dask cluster's address. If left out, this computer.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.
    axes: The axes of an image array in their order, such as 'well, scan, y, x'. Also field, channel, z, and rgb for the colours of a colour image.
    channels: The names of an image array's channels.

    Examples
    --------
    >>> import wellpilot
    >>> plate = wellpilot.simulate_plate("plate", wells=2, fields=1, scans=4, size=96)
    >>> [m.settings.threshold for m in wellpilot.measure_plates([plate], threshold=50)]
    [50.0]
    """

def open_plate(
    path: Images, *, pattern: str | None = None, labels: str | os.PathLike[str] | None = None,
    interval: str | None = None, plate_name: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
    axes: str | Sequence[str] | None = None, channels: str | Iterable[str] | None = None,
) -> Plate:
    """Open a folder, a file or an array of images as a lazy time-lapse.

    Parameters
    ----------
    path : path, Outcome, xarray object, array or Plate
        A plate or a live run. An array's axes are among well, field, scan, channel,
        z, y and x.

    Returns
    -------
    Plate

    Other Parameters
    ----------------
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.
    axes: The axes of an image array in their order, such as 'well, scan, y, x'. Also field, channel, z, and rgb for the colours of a colour image.
    channels: The names of an image array's channels.

    Examples
    --------
    >>> import numpy as np, wellpilot
    >>> stack = np.zeros((3, 64, 64), "uint16")
    >>> wellpilot.open_plate(stack, axes="scan, y, x", wells="B2", interval="1 h")
    <Plate format='array', wells=1, fields=1, scans=3, channels=('0',), shape=(64, 64)>
    """

def paper_experiment(
    plate: Images, out: PathLike | None = None, *, seed: int = 0, progress: Progress = ...,
    channel: str | int | None = None, preset: Literal['default', 'published'] = 'default',
    count: Literal['tiles', 'nuclei'] | None = None, green_channel: str | int | None = None,
    background: int | None = None, threshold: float | None = None, tile: int | None = None,
    active_fraction: float = 0.4, nucleus: float | None = None, green_threshold: float | None = None,
    label_channel: str | int | None = None, sharpness: float | None = None, calibration_scans: int = 3,
    percentile: float = 98.5, percentile_over: Literal['image', 'field', 'plate'] = 'image',
    segmenter: str | None = None, segmenter_version: str | None = None, nuclear_channel: str | int | None = None,
    sensitivity: float = 0.5, reporter: Literal['fucci', 'fucci-ca', 'pip-fucci'] | None = None,
    g1_gate: float | None = None, g2_gate: float | None = None, faintest: float | None = None,
    g1_brightness: float | None = None, green_brightness: float | None = None, nuclear_brightness: float | None = None,
    detector: Literal['network', 'watershed'] | None = None, death_channel: str | int | None = None,
    death_threshold: float | None = None, pattern: str | None = None, labels: str | os.PathLike[str] | None = None,
    interval: str | None = None, plate_name: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
    axes: str | Sequence[str] | None = None, channels: str | Iterable[str] | None = None,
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

    Other Parameters
    ----------------
    channel: Name or index of the channel that shows G1 nuclei.
    preset: 'default' follows the number of nuclei and can run live; 'published' is the paper's recipe. (default, published)
    count: Active tiles, which is quicker, or single nuclei. If left out, tiles; with a nuclear marker, a death dye, a segmenter or your own labels, nuclei. (tiles, nuclei)
    green_channel: The S/G2/M marker. Nuclei that are lit in it are left out of the count. When nuclei are counted, it gives their phases, their total and the G1 share.
    background: Anything wider than this is background. Raise it for dense clumps. (at least 6 and at most 2000 px)
    threshold: How much brighter than its background a nucleus must be. (above 0 grey levels)
    tile: Best about as wide as a nucleus. (at least 2 and at most 1000 px)
    active_fraction: A tile counts when nuclei cover more than this share of it. (at least 0 and below 1)
    nucleus: Width of a typical nucleus. (at least 3 and at most 600 px)
    green_threshold: Less than this is not green. Raise it to leave out fewer nuclei. (above 0 grey levels)
    label_channel: A channel that holds your own labels, a number a nucleus.
    sharpness: Images of under half this sharpness are out of focus; 0 flags none. (at least 0)
    calibration_scans: First scans, on which the threshold is set. (at least 1)
    percentile: 'published' keeps the pixels above it. (above 0 and below 100)
    percentile_over: What 'published' takes the percentile of. (image, field, plate)
    segmenter: One that another package adds, to find nuclei in place of the network.
    segmenter_version: Any other version of its package is refused. If left out, the installed one.
    nuclear_channel: A channel that shows every nucleus, such as H2B. Nuclei are found in it.
    sensitivity: Raise it to count fainter and less certain nuclei; lower it to count fewer. (at least 0 and at most 1)
    reporter: A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else 'fucci'. (fucci, fucci-ca, pip-fucci)
    g1_gate: A nucleus is in G1 while its green, or without it the nuclear marker, is under this multiple of its G1 marker. (above 0)
    g2_gate: A nucleus has lost its G1 marker when its green is over this multiple of it. (above 0)
    faintest: Fainter ones are not counted. If left out, the threshold if you gave one, and otherwise it follows the sensitivity. (above 0 grey levels)
    g1_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    green_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    nuclear_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    detector: If left out, 'network'. Work of format version 1 keeps 'watershed', which counts less well, calls no phases and takes most yellow nuclei for G1. (network, watershed)
    death_channel: A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. They are counted as 'dead', and not in the total.
    death_threshold: A nucleus this much brighter than its background in the dye is dead. (above 0 grey levels)
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.
    axes: The axes of an image array in their order, such as 'well, scan, y, x'. Also field, channel, z, and rgb for the colours of a colour image.
    channels: The names of an image array's channels.

    Examples
    --------
    >>> import wellpilot
    >>> plate = wellpilot.simulate_plate("plate", wells=2, fields=1, scans=4, size=96)
    >>> wellpilot.paper_experiment(plate, tile=8).settings_used["preset"]
    'published'
    """

def plan(
    counts: Counts, *, designs: bool = False, progress: Progress = ..., max_gap: str | None = None,
    min_gap: str | None = None, max_looks: int | None = None, max_exposure: str | None = None,
    exposure: str | None = None, always: str | None = None, never: str | None = None, round_time: str | None = None,
    look_time: str | None = None, stage_speed: float = 10, policy: str = 'adaptive',
    goal: Literal['most-active', 'track', 'response', 'lineages'] = 'most-active', signal: str = 'count',
    survey: float | None = None, wells_per_round: int = 1, discount: float = 0.99,
    form: Literal['finite', 'vanishing', 'continuous'] = 'finite', refit: bool = False, seed: int = 0,
    first_scan: int = 0, calibration_scans: int | None = None, tiles: int | None = None,
    plate_map: str | os.PathLike[str] | None = None, map_columns: str | None = None, map_sheet: str | None = None,
    well_column: str | None = None, time_column: str | None = None, count_column: str | None = None,
    field_column: str | None = None, time_unit: Literal['days', 'hours', 'minutes', 'seconds'] | None = None,
    decimal: Literal['point', 'comma'] | None = None, date_order: Literal['day-first', 'month-first'] | None = None,
    sheet: str | None = None, plate_name: str | None = None, pattern: str | None = None,
    labels: str | os.PathLike[str] | None = None, interval: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, channel: str | int | None = None,
    preset: Literal['default', 'published'] = 'default', count: Literal['tiles', 'nuclei'] | None = None,
    green_channel: str | int | None = None, background: int | None = None, threshold: float | None = None,
    tile: int | None = None, active_fraction: float = 0.4, nucleus: float | None = None,
    green_threshold: float | None = None, label_channel: str | int | None = None, sharpness: float | None = None,
    percentile: float = 98.5, percentile_over: Literal['image', 'field', 'plate'] = 'image',
    segmenter: str | None = None, segmenter_version: str | None = None, nuclear_channel: str | int | None = None,
    sensitivity: float = 0.5, reporter: Literal['fucci', 'fucci-ca', 'pip-fucci'] | None = None,
    g1_gate: float | None = None, g2_gate: float | None = None, faintest: float | None = None,
    g1_brightness: float | None = None, green_brightness: float | None = None, nuclear_brightness: float | None = None,
    detector: Literal['network', 'watershed'] | None = None, death_channel: str | int | None = None,
    death_threshold: float | None = None, scheduler: str | None = None, exclude: str | None = None,
    keep_flagged: bool = False, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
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

    Other Parameters
    ----------------
    max_gap: The longest that a well may go unseen. A time with its unit, such as '30 min'.
    min_gap: The least time between two looks after calibration. A time with its unit, such as '30 min'.
    max_looks: Light budget of each well, calibration included. (at least 1)
    max_exposure: Light budget of each well, calibration included. A time with its unit, such as '30 min'.
    exposure: Of all its fields and channels. A live run works it out itself. A time with its unit, such as '30 min'.
    always: Controls, such as: B2, C2:C4. They use up places.
    never: Wells that get no light at all, such as: A1:A12.
    round_time: The time a round may take, with stage travel. A time with its unit, such as '30 min'.
    look_time: At one well, without travel. A live run estimates it if it is not given. A time with its unit, such as '30 min'.
    stage_speed: For the time of a round. (above 0 mm/s)
    policy: The rule that chooses wells: one of these, or one that another package adds. 'adaptive' keeps learning. (adaptive, whittle, myopic, whittle-exact, round-robin, epsilon-greedy, ucb, thompson, stay-on-best, whole-plate)
    goal: See the most activity, keep every well's curve accurate, follow the wells that differ most from the controls, or film those without a gap, so that their cells can be followed. Only 'adaptive' chooses differently for it. (most-active, track, response, lineages)
    signal: What is chased: count, total, g1-share, s-g2-m, or another quantity of the input.
    survey: The share of the looks that go evenly over all wells, up to the run's end. If left out, none; under 'response', a third, or more if one pass needs it; under 'lineages', a seventh after an opening survey. (at least 0 and at most 1)
    wells_per_round: How many wells are imaged each round. (at least 1)
    discount: How much the Whittle policies value later rounds; 0 is not at all. (at least 0 and below 1)
    form: The Whittle policies' model: as fitted, or its limit for rare activation, in steps or in continuous time. (finite, vanishing, continuous)
    refit: The Whittle policies fit again as looks arrive.
    seed: The same seed gives the same random choices. (at least 0)
    first_scan: Earlier scans are ignored, as while cells settle. (at least 0)
    calibration_scans: Scans of all wells to fit on. If left out, fitting uses all and replaying 3. (at least 1)
    tiles: For a table with no 'tiles' column. If left out, 22,500 or ten times the largest count. (at least 1)
    plate_map: A table of the wells' treatments, as a grid or a list. It replaces those in a count table.
    map_columns: The columns of a list that make up a treatment, with commas between. If left out, all that vary.
    map_sheet: The sheet of a workbook with several.
    well_column: The column of well names.
    time_column: The column of times.
    count_column: The column of counts. 'a * b' multiplies two columns; 'rows' counts the rows of a table that has one for each cell.
    field_column: The column that tells the fields of a well apart.
    time_unit: The unit of the times, if their heading names none. (days, hours, minutes, seconds)
    decimal: Settles whether 1,234 is about one or over a thousand. (point, comma)
    date_order: Settles whether 01/02/2026 is in February or January. (day-first, month-first)
    sheet: The sheet of a workbook with several.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    channel: Name or index of the channel that shows G1 nuclei.
    preset: 'default' follows the number of nuclei and can run live; 'published' is the paper's recipe. (default, published)
    count: Active tiles, which is quicker, or single nuclei. If left out, tiles; with a nuclear marker, a death dye, a segmenter or your own labels, nuclei. (tiles, nuclei)
    green_channel: The S/G2/M marker. Nuclei that are lit in it are left out of the count. When nuclei are counted, it gives their phases, their total and the G1 share.
    background: Anything wider than this is background. Raise it for dense clumps. (at least 6 and at most 2000 px)
    threshold: How much brighter than its background a nucleus must be. (above 0 grey levels)
    tile: Best about as wide as a nucleus. (at least 2 and at most 1000 px)
    active_fraction: A tile counts when nuclei cover more than this share of it. (at least 0 and below 1)
    nucleus: Width of a typical nucleus. (at least 3 and at most 600 px)
    green_threshold: Less than this is not green. Raise it to leave out fewer nuclei. (above 0 grey levels)
    label_channel: A channel that holds your own labels, a number a nucleus.
    sharpness: Images of under half this sharpness are out of focus; 0 flags none. (at least 0)
    percentile: 'published' keeps the pixels above it. (above 0 and below 100)
    percentile_over: What 'published' takes the percentile of. (image, field, plate)
    segmenter: One that another package adds, to find nuclei in place of the network.
    segmenter_version: Any other version of its package is refused. If left out, the installed one.
    nuclear_channel: A channel that shows every nucleus, such as H2B. Nuclei are found in it.
    sensitivity: Raise it to count fainter and less certain nuclei; lower it to count fewer. (at least 0 and at most 1)
    reporter: A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else 'fucci'. (fucci, fucci-ca, pip-fucci)
    g1_gate: A nucleus is in G1 while its green, or without it the nuclear marker, is under this multiple of its G1 marker. (above 0)
    g2_gate: A nucleus has lost its G1 marker when its green is over this multiple of it. (above 0)
    faintest: Fainter ones are not counted. If left out, the threshold if you gave one, and otherwise it follows the sensitivity. (above 0 grey levels)
    g1_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    green_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    nuclear_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    detector: If left out, 'network'. Work of format version 1 keeps 'watershed', which counts less well, calls no phases and takes most yellow nuclei for G1. (network, watershed)
    death_channel: A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. They are counted as 'dead', and not in the total.
    death_threshold: A nucleus this much brighter than its background in the dye is dead. (above 0 grey levels)
    scheduler: A Dask cluster's address. If left out, this computer.
    exclude: Wells, fields or scans, such as: B2, C3 field 1, scan 5, D4 field 0 scan 7.
    keep_flagged: Use every image that has a count, flagged or not.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> wellpilot.plan(counts, policy="myopic")["light"].tolist()
    [0.5, 1.0]
    """

def read_counts(
    counts: Counts, *, progress: Progress = ..., well_column: str | None = None, time_column: str | None = None,
    count_column: str | None = None, field_column: str | None = None,
    time_unit: Literal['days', 'hours', 'minutes', 'seconds'] | None = None,
    decimal: Literal['point', 'comma'] | None = None, date_order: Literal['day-first', 'month-first'] | None = None,
    sheet: str | None = None, plate_name: str | None = None, pattern: str | None = None,
    labels: str | os.PathLike[str] | None = None, interval: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, channel: str | int | None = None,
    preset: Literal['default', 'published'] = 'default', count: Literal['tiles', 'nuclei'] | None = None,
    green_channel: str | int | None = None, background: int | None = None, threshold: float | None = None,
    tile: int | None = None, active_fraction: float = 0.4, nucleus: float | None = None,
    green_threshold: float | None = None, label_channel: str | int | None = None, sharpness: float | None = None,
    calibration_scans: int = 3, percentile: float = 98.5, percentile_over: Literal['image', 'field', 'plate'] = 'image',
    segmenter: str | None = None, segmenter_version: str | None = None, nuclear_channel: str | int | None = None,
    sensitivity: float = 0.5, reporter: Literal['fucci', 'fucci-ca', 'pip-fucci'] | None = None,
    g1_gate: float | None = None, g2_gate: float | None = None, faintest: float | None = None,
    g1_brightness: float | None = None, green_brightness: float | None = None, nuclear_brightness: float | None = None,
    detector: Literal['network', 'watershed'] | None = None, death_channel: str | int | None = None,
    death_threshold: float | None = None, scheduler: str | None = None, exclude: str | None = None,
    keep_flagged: bool = False, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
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

    Other Parameters
    ----------------
    well_column: The column of well names.
    time_column: The column of times.
    count_column: The column of counts. 'a * b' multiplies two columns; 'rows' counts the rows of a table that has one for each cell.
    field_column: The column that tells the fields of a well apart.
    time_unit: The unit of the times, if their heading names none. (days, hours, minutes, seconds)
    decimal: Settles whether 1,234 is about one or over a thousand. (point, comma)
    date_order: Settles whether 01/02/2026 is in February or January. (day-first, month-first)
    sheet: The sheet of a workbook with several.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    channel: Name or index of the channel that shows G1 nuclei.
    preset: 'default' follows the number of nuclei and can run live; 'published' is the paper's recipe. (default, published)
    count: Active tiles, which is quicker, or single nuclei. If left out, tiles; with a nuclear marker, a death dye, a segmenter or your own labels, nuclei. (tiles, nuclei)
    green_channel: The S/G2/M marker. Nuclei that are lit in it are left out of the count. When nuclei are counted, it gives their phases, their total and the G1 share.
    background: Anything wider than this is background. Raise it for dense clumps. (at least 6 and at most 2000 px)
    threshold: How much brighter than its background a nucleus must be. (above 0 grey levels)
    tile: Best about as wide as a nucleus. (at least 2 and at most 1000 px)
    active_fraction: A tile counts when nuclei cover more than this share of it. (at least 0 and below 1)
    nucleus: Width of a typical nucleus. (at least 3 and at most 600 px)
    green_threshold: Less than this is not green. Raise it to leave out fewer nuclei. (above 0 grey levels)
    label_channel: A channel that holds your own labels, a number a nucleus.
    sharpness: Images of under half this sharpness are out of focus; 0 flags none. (at least 0)
    calibration_scans: First scans, on which the threshold is set. (at least 1)
    percentile: 'published' keeps the pixels above it. (above 0 and below 100)
    percentile_over: What 'published' takes the percentile of. (image, field, plate)
    segmenter: One that another package adds, to find nuclei in place of the network.
    segmenter_version: Any other version of its package is refused. If left out, the installed one.
    nuclear_channel: A channel that shows every nucleus, such as H2B. Nuclei are found in it.
    sensitivity: Raise it to count fainter and less certain nuclei; lower it to count fewer. (at least 0 and at most 1)
    reporter: A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else 'fucci'. (fucci, fucci-ca, pip-fucci)
    g1_gate: A nucleus is in G1 while its green, or without it the nuclear marker, is under this multiple of its G1 marker. (above 0)
    g2_gate: A nucleus has lost its G1 marker when its green is over this multiple of it. (above 0)
    faintest: Fainter ones are not counted. If left out, the threshold if you gave one, and otherwise it follows the sensitivity. (above 0 grey levels)
    g1_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    green_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    nuclear_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    detector: If left out, 'network'. Work of format version 1 keeps 'watershed', which counts less well, calls no phases and takes most yellow nuclei for G1. (network, watershed)
    death_channel: A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. They are counted as 'dead', and not in the total.
    death_threshold: A nucleus this much brighter than its background in the dye is dead. (above 0 grey levels)
    scheduler: A Dask cluster's address. If left out, this computer.
    exclude: Wells, fields or scans, such as: B2, C3 field 1, scan 5, D4 field 0 scan 7.
    keep_flagged: Use every image that has a count, flagged or not.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.

    Examples
    --------
    >>> import numpy as np, wellpilot
    >>> counts = np.array([[5, 9], [6, 8], [7, 9]])
    >>> wellpilot.read_counts(counts, wells="B2:B3", interval="30 min").hours.tolist()
    [0.0, 0.5, 1.0]
    """

def replay(
    counts: Counts, *, progress: Progress = ..., max_gap: str | None = None, min_gap: str | None = None,
    max_looks: int | None = None, max_exposure: str | None = None, exposure: str | None = None,
    always: str | None = None, never: str | None = None, round_time: str | None = None, look_time: str | None = None,
    stage_speed: float = 10, policy: str = 'adaptive',
    goal: Literal['most-active', 'track', 'response', 'lineages'] = 'most-active', signal: str = 'count',
    survey: float | None = None, wells_per_round: int = 1, discount: float = 0.99,
    form: Literal['finite', 'vanishing', 'continuous'] = 'finite', refit: bool = False, seed: int = 0,
    first_scan: int = 0, calibration_scans: int | None = None, tiles: int | None = None,
    plate_map: str | os.PathLike[str] | None = None, map_columns: str | None = None, map_sheet: str | None = None,
    well_column: str | None = None, time_column: str | None = None, count_column: str | None = None,
    field_column: str | None = None, time_unit: Literal['days', 'hours', 'minutes', 'seconds'] | None = None,
    decimal: Literal['point', 'comma'] | None = None, date_order: Literal['day-first', 'month-first'] | None = None,
    sheet: str | None = None, plate_name: str | None = None, pattern: str | None = None,
    labels: str | os.PathLike[str] | None = None, interval: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, channel: str | int | None = None,
    preset: Literal['default', 'published'] = 'default', count: Literal['tiles', 'nuclei'] | None = None,
    green_channel: str | int | None = None, background: int | None = None, threshold: float | None = None,
    tile: int | None = None, active_fraction: float = 0.4, nucleus: float | None = None,
    green_threshold: float | None = None, label_channel: str | int | None = None, sharpness: float | None = None,
    percentile: float = 98.5, percentile_over: Literal['image', 'field', 'plate'] = 'image',
    segmenter: str | None = None, segmenter_version: str | None = None, nuclear_channel: str | int | None = None,
    sensitivity: float = 0.5, reporter: Literal['fucci', 'fucci-ca', 'pip-fucci'] | None = None,
    g1_gate: float | None = None, g2_gate: float | None = None, faintest: float | None = None,
    g1_brightness: float | None = None, green_brightness: float | None = None, nuclear_brightness: float | None = None,
    detector: Literal['network', 'watershed'] | None = None, death_channel: str | int | None = None,
    death_threshold: float | None = None, scheduler: str | None = None, exclude: str | None = None,
    keep_flagged: bool = False, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
) -> Replay:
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

    Other Parameters
    ----------------
    max_gap: The longest that a well may go unseen. A time with its unit, such as '30 min'.
    min_gap: The least time between two looks after calibration. A time with its unit, such as '30 min'.
    max_looks: Light budget of each well, calibration included. (at least 1)
    max_exposure: Light budget of each well, calibration included. A time with its unit, such as '30 min'.
    exposure: Of all its fields and channels. A live run works it out itself. A time with its unit, such as '30 min'.
    always: Controls, such as: B2, C2:C4. They use up places.
    never: Wells that get no light at all, such as: A1:A12.
    round_time: The time a round may take, with stage travel. A time with its unit, such as '30 min'.
    look_time: At one well, without travel. A live run estimates it if it is not given. A time with its unit, such as '30 min'.
    stage_speed: For the time of a round. (above 0 mm/s)
    policy: The rule that chooses wells: one of these, or one that another package adds. 'adaptive' keeps learning. (adaptive, whittle, myopic, whittle-exact, round-robin, epsilon-greedy, ucb, thompson, stay-on-best, whole-plate)
    goal: See the most activity, keep every well's curve accurate, follow the wells that differ most from the controls, or film those without a gap, so that their cells can be followed. Only 'adaptive' chooses differently for it. (most-active, track, response, lineages)
    signal: What is chased: count, total, g1-share, s-g2-m, or another quantity of the input.
    survey: The share of the looks that go evenly over all wells, up to the run's end. If left out, none; under 'response', a third, or more if one pass needs it; under 'lineages', a seventh after an opening survey. (at least 0 and at most 1)
    wells_per_round: How many wells are imaged each round. (at least 1)
    discount: How much the Whittle policies value later rounds; 0 is not at all. (at least 0 and below 1)
    form: The Whittle policies' model: as fitted, or its limit for rare activation, in steps or in continuous time. (finite, vanishing, continuous)
    refit: The Whittle policies fit again as looks arrive.
    seed: The same seed gives the same random choices. (at least 0)
    first_scan: Earlier scans are ignored, as while cells settle. (at least 0)
    calibration_scans: Scans of all wells to fit on. If left out, fitting uses all and replaying 3. (at least 1)
    tiles: For a table with no 'tiles' column. If left out, 22,500 or ten times the largest count. (at least 1)
    plate_map: A table of the wells' treatments, as a grid or a list. It replaces those in a count table.
    map_columns: The columns of a list that make up a treatment, with commas between. If left out, all that vary.
    map_sheet: The sheet of a workbook with several.
    well_column: The column of well names.
    time_column: The column of times.
    count_column: The column of counts. 'a * b' multiplies two columns; 'rows' counts the rows of a table that has one for each cell.
    field_column: The column that tells the fields of a well apart.
    time_unit: The unit of the times, if their heading names none. (days, hours, minutes, seconds)
    decimal: Settles whether 1,234 is about one or over a thousand. (point, comma)
    date_order: Settles whether 01/02/2026 is in February or January. (day-first, month-first)
    sheet: The sheet of a workbook with several.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    channel: Name or index of the channel that shows G1 nuclei.
    preset: 'default' follows the number of nuclei and can run live; 'published' is the paper's recipe. (default, published)
    count: Active tiles, which is quicker, or single nuclei. If left out, tiles; with a nuclear marker, a death dye, a segmenter or your own labels, nuclei. (tiles, nuclei)
    green_channel: The S/G2/M marker. Nuclei that are lit in it are left out of the count. When nuclei are counted, it gives their phases, their total and the G1 share.
    background: Anything wider than this is background. Raise it for dense clumps. (at least 6 and at most 2000 px)
    threshold: How much brighter than its background a nucleus must be. (above 0 grey levels)
    tile: Best about as wide as a nucleus. (at least 2 and at most 1000 px)
    active_fraction: A tile counts when nuclei cover more than this share of it. (at least 0 and below 1)
    nucleus: Width of a typical nucleus. (at least 3 and at most 600 px)
    green_threshold: Less than this is not green. Raise it to leave out fewer nuclei. (above 0 grey levels)
    label_channel: A channel that holds your own labels, a number a nucleus.
    sharpness: Images of under half this sharpness are out of focus; 0 flags none. (at least 0)
    percentile: 'published' keeps the pixels above it. (above 0 and below 100)
    percentile_over: What 'published' takes the percentile of. (image, field, plate)
    segmenter: One that another package adds, to find nuclei in place of the network.
    segmenter_version: Any other version of its package is refused. If left out, the installed one.
    nuclear_channel: A channel that shows every nucleus, such as H2B. Nuclei are found in it.
    sensitivity: Raise it to count fainter and less certain nuclei; lower it to count fewer. (at least 0 and at most 1)
    reporter: A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else 'fucci'. (fucci, fucci-ca, pip-fucci)
    g1_gate: A nucleus is in G1 while its green, or without it the nuclear marker, is under this multiple of its G1 marker. (above 0)
    g2_gate: A nucleus has lost its G1 marker when its green is over this multiple of it. (above 0)
    faintest: Fainter ones are not counted. If left out, the threshold if you gave one, and otherwise it follows the sensitivity. (above 0 grey levels)
    g1_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    green_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    nuclear_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    detector: If left out, 'network'. Work of format version 1 keeps 'watershed', which counts less well, calls no phases and takes most yellow nuclei for G1. (network, watershed)
    death_channel: A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. They are counted as 'dead', and not in the total.
    death_threshold: A nucleus this much brighter than its background in the dye is dead. (above 0 grey levels)
    scheduler: A Dask cluster's address. If left out, this computer.
    exclude: Wells, fields or scans, such as: B2, C3 field 1, scan 5, D4 field 0 scan 7.
    keep_flagged: Use every image that has a count, flagged or not.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> wellpilot.replay(counts, policy="myopic").to_frame()["well"].tolist()
    ['B02', 'B02']
    """

def screen(
    plates: 'Counts | Sequence[Counts]', out: PathLike | None = None, *, progress: Progress = ...,
    plate_map: str | os.PathLike[str] | None = None, map_columns: str | None = None, map_sheet: str | None = None,
    time_zero: str | None = None, first_scan: int = 0, growth_window: Literal['settled', 'published'] = 'settled',
    well_column: str | None = None, time_column: str | None = None, count_column: str | None = None,
    field_column: str | None = None, time_unit: Literal['days', 'hours', 'minutes', 'seconds'] | None = None,
    decimal: Literal['point', 'comma'] | None = None, date_order: Literal['day-first', 'month-first'] | None = None,
    sheet: str | None = None, plate_name: str | None = None, pattern: str | None = None,
    labels: str | os.PathLike[str] | None = None, interval: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, channel: str | int | None = None,
    preset: Literal['default', 'published'] = 'default', count: Literal['tiles', 'nuclei'] | None = None,
    green_channel: str | int | None = None, background: int | None = None, threshold: float | None = None,
    tile: int | None = None, active_fraction: float = 0.4, nucleus: float | None = None,
    green_threshold: float | None = None, label_channel: str | int | None = None, sharpness: float | None = None,
    calibration_scans: int = 3, percentile: float = 98.5, percentile_over: Literal['image', 'field', 'plate'] = 'image',
    segmenter: str | None = None, segmenter_version: str | None = None, nuclear_channel: str | int | None = None,
    sensitivity: float = 0.5, reporter: Literal['fucci', 'fucci-ca', 'pip-fucci'] | None = None,
    g1_gate: float | None = None, g2_gate: float | None = None, faintest: float | None = None,
    g1_brightness: float | None = None, green_brightness: float | None = None, nuclear_brightness: float | None = None,
    detector: Literal['network', 'watershed'] | None = None, death_channel: str | int | None = None,
    death_threshold: float | None = None, scheduler: str | None = None, exclude: str | None = None,
    keep_flagged: bool = False,
) -> Screen:
    """One answer from several plates: a row for each drug and cell line.

    Each plate is set against its own controls. One that cannot be read is named in the
    notes and left out.

    Parameters
    ----------
    plates : path, DataFrame or result, or a list of them
        Tables, plates, workspaces and runs; a table with the column 'plate'; a saved
        screen; or a folder of them. NAME.map.csv is the map of NAME.csv or of the
        folder NAME, and `plate_map` that of the others.
    out : path, optional
        A folder for `report.html`, its figures and tables, and `screen.wellpilot`.
        Given that file and further plates, only those are measured.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Screen

    Other Parameters
    ----------------
    plate_map: A table of the wells' treatments, as a grid or a list. It replaces those in a count table.
    map_columns: The columns of a list that make up a treatment, with commas between. If left out, all that vary.
    map_sheet: The sheet of a workbook with several.
    time_zero: When the drug was added, counted from the first scan. Effects are measured from then on, and earlier looks are each well's baseline. A live run that noted the moment brings its own. A time with its unit, such as '30 min'.
    first_scan: Earlier scans are ignored, as while cells settle. (at least 0)
    growth_window: Where a growth rate starts. 'published' is Thunor's rule, which gives noise for a well that has stopped growing; 'settled' agrees with it where it works. (settled, published)
    well_column: The column of well names.
    time_column: The column of times.
    count_column: The column of counts. 'a * b' multiplies two columns; 'rows' counts the rows of a table that has one for each cell.
    field_column: The column that tells the fields of a well apart.
    time_unit: The unit of the times, if their heading names none. (days, hours, minutes, seconds)
    decimal: Settles whether 1,234 is about one or over a thousand. (point, comma)
    date_order: Settles whether 01/02/2026 is in February or January. (day-first, month-first)
    sheet: The sheet of a workbook with several.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    channel: Name or index of the channel that shows G1 nuclei.
    preset: 'default' follows the number of nuclei and can run live; 'published' is the paper's recipe. (default, published)
    count: Active tiles, which is quicker, or single nuclei. If left out, tiles; with a nuclear marker, a death dye, a segmenter or your own labels, nuclei. (tiles, nuclei)
    green_channel: The S/G2/M marker. Nuclei that are lit in it are left out of the count. When nuclei are counted, it gives their phases, their total and the G1 share.
    background: Anything wider than this is background. Raise it for dense clumps. (at least 6 and at most 2000 px)
    threshold: How much brighter than its background a nucleus must be. (above 0 grey levels)
    tile: Best about as wide as a nucleus. (at least 2 and at most 1000 px)
    active_fraction: A tile counts when nuclei cover more than this share of it. (at least 0 and below 1)
    nucleus: Width of a typical nucleus. (at least 3 and at most 600 px)
    green_threshold: Less than this is not green. Raise it to leave out fewer nuclei. (above 0 grey levels)
    label_channel: A channel that holds your own labels, a number a nucleus.
    sharpness: Images of under half this sharpness are out of focus; 0 flags none. (at least 0)
    calibration_scans: First scans, on which the threshold is set. (at least 1)
    percentile: 'published' keeps the pixels above it. (above 0 and below 100)
    percentile_over: What 'published' takes the percentile of. (image, field, plate)
    segmenter: One that another package adds, to find nuclei in place of the network.
    segmenter_version: Any other version of its package is refused. If left out, the installed one.
    nuclear_channel: A channel that shows every nucleus, such as H2B. Nuclei are found in it.
    sensitivity: Raise it to count fainter and less certain nuclei; lower it to count fewer. (at least 0 and at most 1)
    reporter: A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else 'fucci'. (fucci, fucci-ca, pip-fucci)
    g1_gate: A nucleus is in G1 while its green, or without it the nuclear marker, is under this multiple of its G1 marker. (above 0)
    g2_gate: A nucleus has lost its G1 marker when its green is over this multiple of it. (above 0)
    faintest: Fainter ones are not counted. If left out, the threshold if you gave one, and otherwise it follows the sensitivity. (above 0 grey levels)
    g1_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    green_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    nuclear_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    detector: If left out, 'network'. Work of format version 1 keeps 'watershed', which counts less well, calls no phases and takes most yellow nuclei for G1. (network, watershed)
    death_channel: A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. They are counted as 'dead', and not in the total.
    death_threshold: A nucleus this much brighter than its background in the dye is dead. (above 0 grey levels)
    scheduler: A Dask cluster's address. If left out, this computer.
    exclude: Wells, fields or scans, such as: B2, C3 field 1, scan 5, D4 field 0 scan 7.
    keep_flagged: Use every image that has a count, flagged or not.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> rows = [("B2", "DMSO", 0, 100), ("B2", "DMSO", 48, 400)]
    >>> rows += [("B3", "x", 0, 100), ("B3", "x", 48, 100)]
    >>> plate = pd.DataFrame(rows, columns=["well", "treatment", "hours", "count"])
    >>> wellpilot.screen([plate, plate]).drugs["plates"].tolist()
    [2]
    """

def simulate_plate(
    folder: PathLike, *, progress: Progress = ..., wells: int = 24, fields: int = 2, scans: int = 24, size: int = 256,
    interval: str = '1 h', format: Literal['squid', 'ome-zarr'] = 'squid', seed: int = 0,
    specimen: Literal['varied', 'drugs'] = 'varied', dye: bool = False,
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

    Other Parameters
    ----------------
    wells: How many wells hold a culture. (at least 1 and at most 1536)
    fields: Fields of view in each well. (at least 1 and at most 100)
    scans: Passes over the plate. (at least 1 and at most 10000)
    size: Side of an image. (at least 32 and at most 8192 px)
    interval: Time between scans. A time with its unit, such as '30 min'.
    format: How the images are saved. (squid, ome-zarr)
    seed: The same seed gives the same plate. (at least 0)
    specimen: Cultures that merely differ, or doses of two made-up drugs with their map, whose cells also round up, are born dark and die. (varied, drugs)
    dye: Add a channel in which the dead light up.

    Examples
    --------
    >>> import wellpilot
    >>> plate = wellpilot.simulate_plate("plate", wells=2, fields=1, scans=4, size=96)
    >>> (plate / "truth.csv").is_file()
    True
    """

def study(
    name: str, out: PathLike | None = None, *, progress: Progress = ..., trials: int = 100, steps: int | None = None,
    seed: int = 0, adaptive: bool = False, rested: bool = False,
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

    Other Parameters
    ----------------
    trials: Independent random plates. (at least 1 and at most 2000)
    steps: Length of a trial, if not the study's own. (at least 100 and at most 100000)
    seed: The same seed gives the same result. (at least 0)
    adaptive: Add the adaptive policy, which is not told α and β.
    rested: Wells are frozen while unseen.

    Examples
    --------
    >>> import wellpilot
    >>> list(wellpilot.study("heterogeneous", trials=2, steps=100).to_frame())
    ['policy', 'regret', 'stderr']
    """

def write_report(
    counts: Counts, out: PathLike, *, movie: bool = False, progress: Progress = ..., max_gap: str | None = None,
    min_gap: str | None = None, max_looks: int | None = None, max_exposure: str | None = None,
    exposure: str | None = None, always: str | None = None, never: str | None = None, round_time: str | None = None,
    look_time: str | None = None, stage_speed: float = 10, policy: str = 'adaptive',
    goal: Literal['most-active', 'track', 'response', 'lineages'] = 'most-active', signal: str = 'count',
    survey: float | None = None, wells_per_round: int = 1, discount: float = 0.99,
    form: Literal['finite', 'vanishing', 'continuous'] = 'finite', refit: bool = False, seed: int = 0,
    first_scan: int = 0, calibration_scans: int | None = None, tiles: int | None = None,
    plate_map: str | os.PathLike[str] | None = None, map_columns: str | None = None, map_sheet: str | None = None,
    time_zero: str | None = None, growth_window: Literal['settled', 'published'] = 'settled',
    well_column: str | None = None, time_column: str | None = None, count_column: str | None = None,
    field_column: str | None = None, time_unit: Literal['days', 'hours', 'minutes', 'seconds'] | None = None,
    decimal: Literal['point', 'comma'] | None = None, date_order: Literal['day-first', 'month-first'] | None = None,
    sheet: str | None = None, plate_name: str | None = None, pattern: str | None = None,
    labels: str | os.PathLike[str] | None = None, interval: str | None = None, stack_axes: str | None = None,
    position_wells: str | None = None, channel: str | int | None = None,
    preset: Literal['default', 'published'] = 'default', count: Literal['tiles', 'nuclei'] | None = None,
    green_channel: str | int | None = None, background: int | None = None, threshold: float | None = None,
    tile: int | None = None, active_fraction: float = 0.4, nucleus: float | None = None,
    green_threshold: float | None = None, label_channel: str | int | None = None, sharpness: float | None = None,
    percentile: float = 98.5, percentile_over: Literal['image', 'field', 'plate'] = 'image',
    segmenter: str | None = None, segmenter_version: str | None = None, nuclear_channel: str | int | None = None,
    sensitivity: float = 0.5, reporter: Literal['fucci', 'fucci-ca', 'pip-fucci'] | None = None,
    g1_gate: float | None = None, g2_gate: float | None = None, faintest: float | None = None,
    g1_brightness: float | None = None, green_brightness: float | None = None, nuclear_brightness: float | None = None,
    detector: Literal['network', 'watershed'] | None = None, death_channel: str | int | None = None,
    death_threshold: float | None = None, scheduler: str | None = None, exclude: str | None = None,
    keep_flagged: bool = False, wells: str | Iterable[str] | None = None, hours: Iterable[float] | None = None,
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

    Other Parameters
    ----------------
    max_gap: The longest that a well may go unseen. A time with its unit, such as '30 min'.
    min_gap: The least time between two looks after calibration. A time with its unit, such as '30 min'.
    max_looks: Light budget of each well, calibration included. (at least 1)
    max_exposure: Light budget of each well, calibration included. A time with its unit, such as '30 min'.
    exposure: Of all its fields and channels. A live run works it out itself. A time with its unit, such as '30 min'.
    always: Controls, such as: B2, C2:C4. They use up places.
    never: Wells that get no light at all, such as: A1:A12.
    round_time: The time a round may take, with stage travel. A time with its unit, such as '30 min'.
    look_time: At one well, without travel. A live run estimates it if it is not given. A time with its unit, such as '30 min'.
    stage_speed: For the time of a round. (above 0 mm/s)
    policy: The rule that chooses wells: one of these, or one that another package adds. 'adaptive' keeps learning. (adaptive, whittle, myopic, whittle-exact, round-robin, epsilon-greedy, ucb, thompson, stay-on-best, whole-plate)
    goal: See the most activity, keep every well's curve accurate, follow the wells that differ most from the controls, or film those without a gap, so that their cells can be followed. Only 'adaptive' chooses differently for it. (most-active, track, response, lineages)
    signal: What is chased: count, total, g1-share, s-g2-m, or another quantity of the input.
    survey: The share of the looks that go evenly over all wells, up to the run's end. If left out, none; under 'response', a third, or more if one pass needs it; under 'lineages', a seventh after an opening survey. (at least 0 and at most 1)
    wells_per_round: How many wells are imaged each round. (at least 1)
    discount: How much the Whittle policies value later rounds; 0 is not at all. (at least 0 and below 1)
    form: The Whittle policies' model: as fitted, or its limit for rare activation, in steps or in continuous time. (finite, vanishing, continuous)
    refit: The Whittle policies fit again as looks arrive.
    seed: The same seed gives the same random choices. (at least 0)
    first_scan: Earlier scans are ignored, as while cells settle. (at least 0)
    calibration_scans: Scans of all wells to fit on. If left out, fitting uses all and replaying 3. (at least 1)
    tiles: For a table with no 'tiles' column. If left out, 22,500 or ten times the largest count. (at least 1)
    plate_map: A table of the wells' treatments, as a grid or a list. It replaces those in a count table.
    map_columns: The columns of a list that make up a treatment, with commas between. If left out, all that vary.
    map_sheet: The sheet of a workbook with several.
    time_zero: When the drug was added, counted from the first scan. Effects are measured from then on, and earlier looks are each well's baseline. A live run that noted the moment brings its own. A time with its unit, such as '30 min'.
    growth_window: Where a growth rate starts. 'published' is Thunor's rule, which gives noise for a well that has stopped growing; 'settled' agrees with it where it works. (settled, published)
    well_column: The column of well names.
    time_column: The column of times.
    count_column: The column of counts. 'a * b' multiplies two columns; 'rows' counts the rows of a table that has one for each cell.
    field_column: The column that tells the fields of a well apart.
    time_unit: The unit of the times, if their heading names none. (days, hours, minutes, seconds)
    decimal: Settles whether 1,234 is about one or over a thousand. (point, comma)
    date_order: Settles whether 01/02/2026 is in February or January. (day-first, month-first)
    sheet: The sheet of a workbook with several.
    plate_name: Where a file or folder holds several plates or acquisitions: the name of one, or a part of it.
    pattern: How file names say what they show, such as {well}_s{field}_t{time}_{channel}.tif. Also {row}, {column}, {z} and {plate}; * stands for anything, / for a folder.
    labels: Your own label images (from Cellpose, say), named and laid out like the plate.
    interval: Time between scans, if the files hold none. A time with its unit, such as '30 min'.
    stack_axes: What a stack's axes before y and x are, in order: time, channel, z or position, such as 'position, time'.
    position_wells: The wells of the stage positions. Either in the order of imaging, as 'B2:C4', with as many positions in each; or by name, as 'Pos0=B2, Pos1=B2'.
    channel: Name or index of the channel that shows G1 nuclei.
    preset: 'default' follows the number of nuclei and can run live; 'published' is the paper's recipe. (default, published)
    count: Active tiles, which is quicker, or single nuclei. If left out, tiles; with a nuclear marker, a death dye, a segmenter or your own labels, nuclei. (tiles, nuclei)
    green_channel: The S/G2/M marker. Nuclei that are lit in it are left out of the count. When nuclei are counted, it gives their phases, their total and the G1 share.
    background: Anything wider than this is background. Raise it for dense clumps. (at least 6 and at most 2000 px)
    threshold: How much brighter than its background a nucleus must be. (above 0 grey levels)
    tile: Best about as wide as a nucleus. (at least 2 and at most 1000 px)
    active_fraction: A tile counts when nuclei cover more than this share of it. (at least 0 and below 1)
    nucleus: Width of a typical nucleus. (at least 3 and at most 600 px)
    green_threshold: Less than this is not green. Raise it to leave out fewer nuclei. (above 0 grey levels)
    label_channel: A channel that holds your own labels, a number a nucleus.
    sharpness: Images of under half this sharpness are out of focus; 0 flags none. (at least 0)
    percentile: 'published' keeps the pixels above it. (above 0 and below 100)
    percentile_over: What 'published' takes the percentile of. (image, field, plate)
    segmenter: One that another package adds, to find nuclei in place of the network.
    segmenter_version: Any other version of its package is refused. If left out, the installed one.
    nuclear_channel: A channel that shows every nucleus, such as H2B. Nuclei are found in it.
    sensitivity: Raise it to count fainter and less certain nuclei; lower it to count fewer. (at least 0 and at most 1)
    reporter: A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else 'fucci'. (fucci, fucci-ca, pip-fucci)
    g1_gate: A nucleus is in G1 while its green, or without it the nuclear marker, is under this multiple of its G1 marker. (above 0)
    g2_gate: A nucleus has lost its G1 marker when its green is over this multiple of it. (above 0)
    faintest: Fainter ones are not counted. If left out, the threshold if you gave one, and otherwise it follows the sensitivity. (above 0 grey levels)
    g1_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    green_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    nuclear_brightness: That of a typical lit nucleus in the channel, above its background. (above 0 grey levels)
    detector: If left out, 'network'. Work of format version 1 keeps 'watershed', which counts less well, calls no phases and takes most yellow nuclei for G1. (network, watershed)
    death_channel: A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. They are counted as 'dead', and not in the total.
    death_threshold: A nucleus this much brighter than its background in the dye is dead. (above 0 grey levels)
    scheduler: A Dask cluster's address. If left out, this computer.
    exclude: Wells, fields or scans, such as: B2, C3 field 1, scan 5, D4 field 0 scan 7.
    keep_flagged: Use every image that has a count, flagged or not.
    wells: The well at each position of an array: a list, or a text such as B2:C4, which goes row by row.
    hours: The time of each scan of an array. Or give interval.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> wellpilot.write_report(counts, "results", policy="myopic").name
    'report.html'
    """
