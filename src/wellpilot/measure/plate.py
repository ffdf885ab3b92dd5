"""Measuring a whole plate, in memory that does not grow with it."""

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import product
from math import prod

import numpy as np

from wellpilot.base.errors import warn
from wellpilot.base.progress import Progress, silent
from wellpilot.data.channels import suggest_reporter
from wellpilot.data.counts import CountTable
from wellpilot.data.nuclei import Field, FieldFiles
from wellpilot.data.quantities import stack_looks
from wellpilot.data.timelapse import OWN_LABELS, Plate
from wellpilot.measure.calibrate import resolve
from wellpilot.measure.checkpoint import Checkpoint, job_key
from wellpilot.measure.cluster import run_on_cluster
from wellpilot.measure.field import FieldJob, FieldResult, field_job, load_published
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.published import percentile_floor
from wellpilot.measure.segment import Segmenter
from wellpilot.measure.segmenters import built
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.threads import THREADS, fields_at_once, run_in_threads
from wellpilot.measure.tiles import tile_grid


def measure(
    plate: Plate,
    settings: MeasureSettings,
    progress: Progress = silent,
    scheduler: str | None = None,
    segmenter: Segmenter | type[Segmenter] | None = None,
    keep_checkpoint: bool = False,
    every_channel: bool = False,
    on_outlines: Callable[[Field, FieldResult], None] | None = None,
) -> Measurement:
    """Count every image of the G1 channel, going on from an interrupted try.

    Nuclei are described in the channels that counting reads, or in `every_channel`.
    Their outlines are not kept; `on_outlines` gets each field's as it is done.
    """
    places = list(product(range(len(plate.wells)), range(plate.fields)))
    progress("Calibrating", 0, len(places))
    function = None if segmenter is None else built(segmenter)
    wishes, settings = settings, resolve(plate, settings, function is not None)
    _warn_of_overruled(plate, wishes, settings)
    assert settings.tile
    tile_grid(plate.shape, settings.tile)  # refuses tiles that do not fit
    floor = None

    def job_of(number: int) -> FieldJob:
        job = field_job(plate, settings, *places[number], whole=every_channel)
        return replace(
            job, plate_floor=floor, segmenter=function, with_outlines=bool(on_outlines)
        )

    numbers = range(len(places))
    if settings.preset == "published" and settings.percentile_over == "plate":
        jobs = map(job_of, numbers)
        floor = _plate_floor(jobs, len(places), settings.percentile, progress)
    # Nothing tells whether a user's function has changed since the last try.
    checkpoint = Checkpoint(plate.path) if plate.path and not function else None
    # Before any image is read: a file that changes meanwhile must not pass as counted.
    stamps = [job_of(number).stamps() for number in numbers]
    width = fields_at_once(settings, plate.shape)
    arriving = _run(job_of, stamps, width, scheduler, checkpoint, progress)

    def results() -> Iterator[tuple[Field, FieldResult]]:
        for number, result in arriving:
            if on_outlines:
                on_outlines(places[number], result)
            yield places[number], result

    with closing(arriving):
        measured = measurement_of(plate, settings, results())
    if checkpoint and not keep_checkpoint:
        checkpoint.discard()
    stamped = np.array(stamps, np.uint32).reshape(measured.flags.shape)
    return replace(measured, asked=wishes.acting(), stamps=stamped)


def measurement_of(
    plate: Plate, settings: MeasureSettings, fields: Iterable[tuple[Field, FieldResult]]
) -> Measurement:
    """From all the plate's fields, in any order. Their nuclei go to the disk."""
    assert settings.tile
    files, done, shape = FieldFiles(), {}, plate.present.shape[:3]
    for place, result in fields:
        if result.nuclei:
            files.put(place, result.nuclei)
        done[place] = replace(result, nuclei=b"", outlines={})
    results = [done[place] for place in sorted(done)]
    quantities = stack_looks([q for r in results for q in r.quantities], shape)
    table = CountTable(plate.wells, plate.plate_format, plate.hours, quantities)
    signs = np.reshape([r.signs for r in results], (*shape, -1))
    return Measurement(
        replace(table, treatments=plate.treatments),
        settings,
        tiles=prod(tile_grid(plate.shape, settings.tile)),
        flags=np.array([r.flags for r in results], object).reshape(shape),
        brightness=np.reshape([r.brightness for r in results], shape),
        checksums=np.array([r.checksums for r in results], np.uint32).reshape(shape),
        signs=signs if settings.unit == "nuclei" else None,
        files=files,
        image_shape=plate.shape,
        plate=plate,
    )


def _warn_of_overruled(
    plate: Plate, wishes: MeasureSettings, used: MeasureSettings
) -> None:
    """The settings alone tell nothing of a script's function, labels or a reporter."""
    idle = used.idle()
    if not used.green_channel and suggest_reporter((used.channel or "",)) not in (
        None,
        "fucci",
    ):
        warn(
            f"By its name, '{used.channel}' is lit in G2 as well as in G1, and both "
            "are counted. To count G1 alone, give geminin as the green channel."
        )
    for name in ("threshold", "background"):
        if name in idle and name in wishes.acting():
            warn(f"The setting '{name}' is not used on this input: {idle[name]}.")
    if used.segmenter and (wishes.label_channel or OWN_LABELS in plate.channels):
        warn("The label images are not used: your function finds the nuclei.")


def _run(
    job_of: Callable[[int], FieldJob],
    stamps: list[list[int]],
    width: int,
    scheduler: str | None,
    checkpoint: Checkpoint | None,
    progress: Progress,
) -> Generator[tuple[int, FieldResult], None, None]:
    """Each job's number and result: first those of an earlier try."""
    total, keys = len(stamps), {}
    for number in range(total):
        key = job_key(job_of(number), stamps[number]) if checkpoint else ""
        if result := checkpoint and checkpoint.load(key):
            progress("Measuring fields", number - len(keys), total)
            yield number, result
        else:
            keys[number] = key

    def poll() -> None:
        progress("Measuring fields", total - len(keys), total)

    jobs = ((number, job_of(number)) for number in list(keys))
    if scheduler:
        arriving = run_on_cluster(jobs, poll, scheduler)
    else:
        arriving = run_in_threads(jobs, poll, width)
    for number, result in arriving:
        key = keys.pop(number)
        # An unreadable image may have been a hiccup of the network.
        if checkpoint and "unreadable" not in result.flags:
            checkpoint.add(key, result)
        yield number, result


def _plate_floor(
    jobs: Iterator[FieldJob], total: int, percentile: float, progress: Progress
) -> float:
    counts = np.zeros(1, int)
    with ThreadPoolExecutor(THREADS) as pool:
        for done, job in enumerate(jobs):
            progress("Finding the plate's percentile", done, total)
            if field := load_published(job, pool.map)[2]:
                counts = counts + field.histogram()
    return percentile_floor(counts, percentile)
