"""A run's record as tables, images and rounds."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.data.counts import CountTable
from wellpilot.data.quantities import COUNT, COUNTED, Place, as_columns, stack_looks
from wellpilot.data.review import Review
from wellpilot.data.timelapse import ImageKey, ImageSource, Plate
from wellpilot.io.zarr.store import PlateStore
from wellpilot.live.journal.record import NO_FIELD, Record, Scan
from wellpilot.measure.tiles import tile_grid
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


def _tiles(record: Record, most: float) -> float:
    """In one image; small nuclei can outnumber the tiles."""
    assert record.camera and record.recipe and record.recipe.tile
    rows, columns = tile_grid(record.camera[0], record.recipe.tile)
    return max(float(rows * columns), most)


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
    assert record.recipe
    setup, taken = record.setup, record.scans[:scans]
    shape = len(setup.wells), setup.experiment.plate.fields, len(taken)
    quantities: dict[str, Floats] = defaultdict(lambda: np.full(shape, np.nan))
    counts, flagged = quantities[COUNT], np.zeros(shape, bool)
    pooled = np.zeros((len(taken), len(setup.wells), 2, 2), int)
    for number, scan in enumerate(taken):
        for well, look in scan.looks.items():
            flagged[well, :, number] = np.not_equal(look.flags, "")
            if look.pooled_transitions is not None:
                pooled[number, well] = look.pooled_transitions
            for field, found in enumerate(look.quantities):
                for name, value in found.items():
                    quantities[name][well, field, number] = value
    tiles = _tiles(record, float(np.nanmax(counts, initial=0)))
    return CountTable(
        setup.wells,
        record.experiment.plate.format,
        np.array([scan.hours for scan in taken]),
        dict(quantities),
        tiles=np.full(len(setup.wells), tiles * setup.experiment.plate.fields),
        flagged=flagged,
        pooled_transitions=pooled if pooled.any() else None,
        treatments=record.treatments,
        unit=record.recipe.unit,
    )


def counts_frame(
    record: Record,
    review: Review | None = None,
    corrected: Mapping[Place, Mapping[str, float]] | None = None,
) -> pd.DataFrame:
    """The columns of `wellpilot measure`, and the hours at which each look began."""
    review, setup, corrected = review or Review(), record.setup, corrected or {}
    excluded = review.excluded(
        setup.wells, setup.experiment.plate.fields, len(record.scans)
    )
    rows, found, by_user = [], [], []
    for number, scan in enumerate(record.scans):
        for well, look in scan.looks.items():
            for field, error in enumerate(look.errors):
                if error == NO_FIELD:
                    continue
                own = corrected.get((well, field, number))
                found.append(own or look.quantities[field])
                by_user.append(own is not None)
                flag = "" if review.keep_flagged or own else look.flags[field]
                if error or excluded[well, field, number]:
                    flag = "failed" if error else "excluded"
                place = record.names[well], field, number, scan.hours
                rows.append((*place, flag, look.hours, error))
    names = ["well", "field", "scan", "hours", "flags", "taken", "error"]
    frame = pd.DataFrame(rows, columns=names)
    quantities = stack_looks(found, (len(found),))
    most = float(np.nanmax(quantities[COUNT], initial=0))
    columns = as_columns(quantities)
    frame.insert(4, COUNT, columns.pop(COUNT))
    frame.insert(5, "tiles", _tiles(record, most) if record.recipe else np.nan)
    if corrected:
        columns["corrected"] = by_user
    columns[COUNTED] = (record.recipe or record.experiment.measure).unit
    return frame.assign(**columns)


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
