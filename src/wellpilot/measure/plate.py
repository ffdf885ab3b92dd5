"""Measuring a whole plate, in memory that does not grow with it."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import product

import numpy as np

from wellpilot.base.errors import warn
from wellpilot.base.progress import Progress, silent
from wellpilot.data.channels import find_channel, suggest_reporter
from wellpilot.data.quantities import stack_looks
from wellpilot.data.timelapse import OWN_LABELS, ImageKey, Plate
from wellpilot.measure.calibrate import resolve
from wellpilot.measure.checkpoint import Checkpoint, job_key
from wellpilot.measure.cluster import run_on_cluster
from wellpilot.measure.corrections import Corrections, suiting
from wellpilot.measure.field import FieldJob, FieldResult, load_published
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.published import percentile_floor
from wellpilot.measure.segment import Segmenter
from wellpilot.measure.segmenters import built
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.threads import THREADS, Jobs, fields_at_once, run_in_threads
from wellpilot.measure.tiles import tile_grid


def channels_used(
    channels: tuple[str, ...], settings: MeasureSettings
) -> dict[str, int]:
    """The channel of each image that measuring takes, by its role."""
    return {r: find_channel(channels, name) for r, name in settings.channels().items()}


def field_job(
    plate: Plate, settings: MeasureSettings, well: int, field: int, whole: bool = False
) -> FieldJob:
    """The work for one field; `whole` has each nucleus described in every channel."""
    used = channels_used(plate.channels, settings)
    wanted = range(len(plate.channels)) if whole else used.values()
    scans = [
        {c: plate.source(ImageKey(well, field, scan, c)) for c in wanted}
        for scan in range(plate.scans)
    ]
    return FieldJob(
        tuple({role: sources[c] for role, c in used.items()} for sources in scans),
        tuple(plate.hours.tolist()),
        plate.shape,
        settings,
        channels=tuple(tuple(sources.values()) for sources in scans if whole),
    )


def measure(
    plate: Plate,
    settings: MeasureSettings,
    progress: Progress = silent,
    scheduler: str | None = None,
    segmenter: Segmenter | type[Segmenter] | None = None,
    keep_checkpoint: bool = False,
    on_field: Callable[[int, int, FieldResult], None] | None = None,
    corrections: Corrections | None = None,
) -> Measurement:
    """Count every image of the G1 channel, going on from an interrupted try.

    `on_field` gets each well and field in turn, with every nucleus as corrected.
    """
    places = list(product(range(len(plate.wells)), range(plate.fields)))
    progress("Calibrating", 0, len(places))
    asked = settings.acting()
    function = None if segmenter is None else built(segmenter)
    wishes, settings = settings, resolve(plate, settings, function is not None)
    _warn_of_overruled(plate, wishes, settings)
    assert settings.tile
    rows, columns = tile_grid(plate.shape, settings.tile)

    corrected = suiting(corrections or {}, settings)

    def jobs() -> Iterator[FieldJob]:
        for place in places:
            own = {at[2]: c for at, c in corrected.items() if at[:2] == place}
            job = field_job(plate, settings, *place, whole=on_field is not None)
            yield replace(job, corrections=own)

    shape, floor = plate.present.shape[:3], None
    if settings.preset == "published" and settings.percentile_over == "plate":
        floor = _plate_floor(jobs(), len(places), settings.percentile, progress)
    # Nothing tells whether a user's function has changed since the last try.
    can_resume = function is None and on_field is None
    checkpoint = Checkpoint(plate.path) if plate.path and can_resume else None
    # Before any image is read: a file that changes meanwhile must not pass as counted.
    stamps = [job.stamps() for job in jobs()]
    full = (replace(job, plate_floor=floor, segmenter=function) for job in jobs())
    width, results = fields_at_once(settings, plate.shape), []
    arriving = _run(full, stamps, width, scheduler, checkpoint, progress)
    with closing(arriving):
        for place, result in zip(places, arriving, strict=True):
            if on_field:
                on_field(*place, result)
            results.append(replace(result, objects={}))
    if checkpoint and not keep_checkpoint:
        checkpoint.discard()
    return Measurement(
        wells=plate.wells,
        plate_format=plate.plate_format,
        hours=plate.hours,
        settings=settings,
        tiles=rows * columns,
        quantities=stack_looks([q for r in results for q in r.quantities], shape),
        flags=np.array([r.flags for r in results], object).reshape(shape),
        brightness=np.reshape([r.brightness for r in results], shape),
        checksums=np.array([r.checksums for r in results], np.uint32).reshape(shape),
        asked=asked,
        stamps=np.array(stamps, np.uint32).reshape(shape),
        treatments=plate.treatments,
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
    jobs: Iterator[FieldJob],
    stamps: list[list[int]],
    width: int,
    scheduler: str | None,
    checkpoint: Checkpoint | None,
    progress: Progress,
) -> Generator[FieldResult, None, None]:
    """In the order of the jobs."""
    finished, total = checkpoint.load() if checkpoint else {}, len(stamps)
    results: dict[int, FieldResult] = {}
    keys: dict[int, str] = {}
    handed = 0

    def unfinished() -> Jobs:
        for number, job in enumerate(jobs):
            keys[number] = job_key(job, stamps[number])
            if keys[number] in finished:
                results[number] = finished[keys[number]]
            else:
                yield number, job

    def poll() -> None:
        progress("Measuring fields", handed + len(results), total)

    if scheduler:
        arriving = run_on_cluster(unfinished(), poll, scheduler)
    else:
        arriving = run_in_threads(unfinished(), poll, width)
    for number, result in arriving:
        results[number] = result
        # An unreadable image may have been a hiccup of the network.
        if checkpoint and "unreadable" not in result.flags:
            checkpoint.add(keys[number], result)
        while handed in results:
            handed += 1
            yield results.pop(handed - 1)
    yield from (results[number] for number in range(handed, total))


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
