"""A run's record as tables, images and rounds."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.data.counts import CountTable
from wellpilot.data.quantities import COUNT, Place
from wellpilot.data.review import Review
from wellpilot.data.timelapse import ImageKey, ImageSource, Plate
from wellpilot.io.zarr.store import PlateStore
from wellpilot.live.journal.record import NO_FIELD, Record, Scan
from wellpilot.measure.tiles.grid import tile_grid
from wellpilot.policy.base import Belief, Scores
from wellpilot.run.loop import Choice, Round
from wellpilot.run.replay import Replay, round_in

IMAGES = "images.ome.zarr"


def plate_of(record: Record) -> Plate:
    """Only the images of recorded looks: a crash may have left others half made."""
    if record.camera is None:
        raise WellpilotError(
            f"The run in {record.folder} has no image yet. Wait, or resume it."
        )
    setup, store = record.setup, PlateStore(record.folder / IMAGES)
    sizes = (
        len(setup.wells),
        setup.experiment.plate.fields,
        len(record.scans),
        len(setup.channels),
    )
    present = np.zeros(sizes, bool)
    for number, scan in enumerate(record.scans):
        for well, look in scan.looks.items():
            present[well, np.equal(look.errors, ""), number] = True

    def locate(key: ImageKey) -> ImageSource:
        return store.plane(setup.wells[key.well], *key[1:])

    return Plate(
        "wellpilot run",
        record.folder,
        setup.wells,
        record.experiment.plate.format,
        setup.channel_names,
        np.array([scan.hours for scan in record.scans]),
        record.camera[0],
        np.dtype(record.camera[1]),
        present,
        locate,
        pixel_um=setup.optics.pixel_um,
    )


def stored_plate(record: Record) -> Plate:
    """As `plate_of`, less the images whose files have been deleted since."""
    return PlateStore(record.folder / IMAGES).without_lost(plate_of(record))


def _tiles(record: Record, table: CountTable) -> float:
    """In one image; small nuclei can outnumber the tiles."""
    assert record.camera and record.recipe and record.recipe.tile
    rows, columns = tile_grid(record.camera[0], record.recipe.tile)
    return float(np.nanmax(table.quantities[COUNT], initial=rows * columns))


def check_counted(record: Record) -> None:
    """Refuse a run that is still in its calibration."""
    if record.recipe is None:
        raise WellpilotError(
            f"The run in {record.folder} has no counts yet. They come when its "
            "calibration scans are done: wait, or resume it."
        )


def table_of(record: Record, scans: int | None = None) -> CountTable:
    """The quantities so far; NaN where there was no look."""
    check_counted(record)
    table = _counted(record, scans)
    tiles = _tiles(record, table) * table.fields
    return replace(table, tiles=np.full(len(table.wells), tiles))


def _counted(record: Record, scans: int | None = None) -> CountTable:
    setup, taken = record.setup, record.scans[:scans]
    shape = len(setup.wells), setup.experiment.plate.fields, len(taken)
    quantities: dict[str, Floats] = defaultdict(lambda: np.full(shape, np.nan))
    quantities[COUNT], flagged = np.full(shape, np.nan), np.zeros(shape, bool)
    pooled = np.zeros((len(taken), len(setup.wells), 2, 2), int)
    for number, scan in enumerate(taken):
        for well, look in scan.looks.items():
            flagged[well, :, number] = np.not_equal(look.flags, "")
            if look.pooled_transitions is not None:
                pooled[number, well] = look.pooled_transitions
            for field, found in enumerate(look.quantities):
                for name, value in found.items():
                    quantities[name][well, field, number] = value
    return CountTable(
        setup.wells,
        record.experiment.plate.format,
        np.array([scan.hours for scan in taken]),
        dict(quantities),
        flagged=flagged,
        pooled_transitions=pooled if pooled.any() else None,
        treatments=record.treatments,
        unit=(record.recipe or record.experiment.measure).unit,
    )


def counts_frame(
    record: Record,
    review: Review | None = None,
    corrected: Mapping[Place, Mapping[str, float]] | None = None,
) -> pd.DataFrame:
    """The columns of `wellpilot measure`, and the hours at which each look began."""
    review, corrected = review or Review(), corrected or {}
    table = _counted(record).corrected(corrected)
    excluded = review.excluded(table.wells, table.fields, table.scans)
    flags, rows, taken, errors = np.full(excluded.shape, "", object), [], [], []
    for number, scan in enumerate(record.scans):
        for well, look in scan.looks.items():
            for field, error in enumerate(look.errors):
                if error == NO_FIELD:
                    continue
                place = well, field, number
                if error or excluded[place]:
                    flags[place] = "failed" if error else "excluded"
                elif not (review.keep_flagged or place in corrected):
                    flags[place] = look.flags[field]
                rows.append((well * table.fields + field) * table.scans + number)
                taken.append(look.hours)
                errors.append(error)
    tiles = _tiles(record, table) if record.recipe else np.nan
    frame = table.image_frame(tiles, flags, corrected).iloc[rows]
    frame.insert(7, "taken", taken)
    frame.insert(8, "error", errors)
    return frame.reset_index(drop=True)


def recorded_choice(
    scan: Scan, number: int, last_count: Floats, last_hours: Floats
) -> Choice:
    """The choice that was made then, whatever the policy would make now."""
    wells, scores = np.array(scan.wells, np.intp), Scores(**scan.scores)
    return Choice(
        number, scan.hours, wells, tuple(scan.reasons), scores, last_count, last_hours
    )


def _recorded_rounds(record: Record, table: CountTable) -> Iterator[Round]:
    start, belief = (
        record.experiment.schedule.calibration_scans,
        Belief((len(table.wells),)),
    )
    signal = record.experiment.schedule.chased.for_policies(table.by_well)
    for number, (scan, values) in enumerate(
        zip(record.scans, signal, strict=True), -start
    ):
        if number >= 0:
            choice = recorded_choice(
                scan, number, belief.count.copy(), belief.hours.copy()
            )
            yield round_in(table, start, choice)
        belief.update(scan.hours, values)


def replay_of(record: Record) -> Replay:
    """The run's own rounds: read, and never worked out again."""
    table, start = table_of(record), record.experiment.schedule.calibration_scans
    rounds = list(_recorded_rounds(record, table))
    return Replay(table, 0, start, record.policy_settings, rounds, live=True)
