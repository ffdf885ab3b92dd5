"""Measuring a whole plate, in memory that does not grow with it."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np

from wellpilot.base.progress import Progress, silent
from wellpilot.measure.calibrate import resolve
from wellpilot.measure.field import FieldJob, FieldResult, load_published
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.published import percentile_floor
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.threads import THREADS, run_in_threads
from wellpilot.measure.tiles import tile_grid
from wellpilot.plate.timelapse import ImageKey, Plate, find_channel


def field_job(
    plate: Plate, settings: MeasureSettings, well: int, field: int
) -> FieldJob:
    """The work for one field."""
    channel = find_channel(plate.channels, settings.channel)
    keys = (ImageKey(well, field, scan, channel) for scan in range(plate.scans))
    return FieldJob(tuple(map(plate.source, keys)), plate.shape, settings)


def measure(
    plate: Plate, settings: MeasureSettings, progress: Progress = silent
) -> Measurement:
    """Count every image of the G1 channel."""
    places = list(product(range(len(plate.wells)), range(plate.fields)))
    progress("Choosing the threshold", 0, len(places))
    settings = resolve(plate, settings)
    assert settings.tile
    rows, columns = tile_grid(plate.shape, settings.tile)
    is_published = settings.preset == "published"

    def jobs() -> Iterator[FieldJob]:
        return (field_job(plate, settings, *place) for place in places)

    floor = None
    if is_published and settings.percentile_over == "plate":
        floor = _plate_floor(jobs(), len(places), settings.percentile, progress)
    results: dict[int, FieldResult] = {}

    def poll() -> None:
        progress("Measuring fields", len(results), len(places))

    numbered = enumerate(replace(job, plate_floor=floor) for job in jobs())
    for number, result in run_in_threads(numbered, poll, is_published):
        results[number] = result
    ordered = [results[number] for number in range(len(places))]
    shape = plate.present.shape[:3]
    return Measurement(
        wells=plate.wells,
        plate_format=plate.plate_format,
        hours=plate.hours,
        settings=settings,
        tiles=rows * columns,
        counts=np.reshape([r.counts for r in ordered], shape),
        flags=np.array([r.flags for r in ordered], object).reshape(shape),
        transitions=np.reshape([r.transitions for r in ordered], (*shape, 2, 2)),
    )


def _plate_floor(
    jobs: Iterator[FieldJob], total: int, percentile: float, progress: Progress
) -> float:
    counts = np.zeros(1, int)
    with ThreadPoolExecutor(THREADS) as pool:
        for done, job in enumerate(jobs):
            progress("Finding the plate's percentile", done, total)
            if field := load_published(job, [""] * len(job.sources), pool.map)[1]:
                counts = counts + field.histogram()
    return percentile_floor(counts, percentile)
