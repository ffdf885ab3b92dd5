"""Measuring a whole plate, in flat memory, and going on after an interruption."""

import hashlib
import json
import os
import shutil
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path

import numpy as np
import platformdirs

from wellpilot.base.errors import warn
from wellpilot.base.output import stamp
from wellpilot.base.progress import Progress, silent
from wellpilot.data.channels import suggest_reporter
from wellpilot.data.counts import CountTable
from wellpilot.data.nuclei import Field, FieldFiles, pack, unpack
from wellpilot.data.quantities import stack_looks
from wellpilot.data.timelapse import OWN_LABELS, Plate
from wellpilot.measure.batch.workers import (
    THREADS,
    fields_at_once,
    run_in_threads,
    run_on_cluster,
)
from wellpilot.measure.calibrate import resolve
from wellpilot.measure.field import (
    FieldJob,
    FieldResult,
    field_job,
    load_published,
    measure_field,
)
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.nuclei.segmenters import Segmenter, built
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.tiles.grid import tile_grid
from wellpilot.measure.tiles.published import percentile_floor

_KEPT_DAYS = 30


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def job_key(job: FieldJob, stamps: list[int]) -> str:
    """It changes with the release, the settings, a segmenter's version and any file."""
    others = [s and s.fingerprint() for of_scan in job.others for s in of_scan.values()]
    work = job.settings.stored(), job.plate_floor, job.hours, job.with_outlines
    return _digest(repr((stamp(), work, job.channels, stamps, others)))


class Checkpoint:
    """A file a field, in the user's cache folder. Losing it only costs time."""

    def __init__(self, plate: Path) -> None:
        cache = os.environ.get("WELLPILOT_CACHE") or platformdirs.user_cache_dir(
            "wellpilot"
        )
        self._folder = Path(cache, f"fields-{_digest(str(plate.resolve()))}")

    def load(self, key: str) -> FieldResult | None:
        with suppress(OSError):
            if arrays := unpack((self._folder / key).read_bytes()):
                parts = {name: array.tobytes() for name, array in arrays.items()}
                plain, nuclei = json.loads(parts.pop("plain")), parts.pop("nuclei")
                outlines = {int(scan): packed for scan, packed in parts.items()}
                return FieldResult(**plain, nuclei=nuclei, outlines=outlines)
        return None

    def add(self, key: str, result: FieldResult) -> None:
        plain = dict(vars(result))
        parts = {str(scan): packed for scan, packed in plain.pop("outlines").items()}
        parts |= {"nuclei": plain.pop("nuclei"), "plain": json.dumps(plain).encode()}
        arrays = {name: np.frombuffer(part, np.uint8) for name, part in parts.items()}
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / key).write_bytes(pack(arrays))

    def discard(self) -> None:
        """And those of other plates that nobody has gone on with."""
        for folder in self._folder.parent.glob("fields-" + "[0-9a-f]" * 32):
            with suppress(OSError):
                days = (time.time() - folder.stat().st_mtime) / 86_400
                if folder == self._folder or days > _KEPT_DAYS:
                    shutil.rmtree(folder)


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
    total, keys = len(stamps), dict[int, str]()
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
        arriving = run_on_cluster(jobs, poll, scheduler, measure_field)
    else:
        arriving = run_in_threads(jobs, poll, width, measure_field)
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
