"""A run's record as tables, images and rounds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.io.store import PlateStore
from wellpilot.live.record import Record, Scan
from wellpilot.measure.tiles import tile_grid
from wellpilot.plate.counts import CountTable
from wellpilot.plate.timelapse import ImageKey, ImageSource, Plate
from wellpilot.policy.base import Belief, Scores
from wellpilot.run.loop import Choice, Round
from wellpilot.run.replay import Replay

IMAGES = "images.ome.zarr"


def plate_of(record: Record) -> Plate:
    """Only the images of recorded looks: a crash may have left others half made."""
    if record.camera is None:
        raise WellpilotError(
            f"The run in {record.folder} has no image yet. Wait, or resume it."
        )
    setup, store = record.setup, PlateStore(record.folder / IMAGES)
    sizes = len(setup.wells), len(setup.offsets), len(record.scans), len(setup.channels)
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
    )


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
    """The counts so far, without the flagged ones; NaN where there was no look."""
    check_counted(record)
    setup, taken = record.setup, record.scans[:scans]
    counts = np.full((len(taken), len(setup.wells), len(setup.offsets)), np.nan)
    moves = np.zeros((*counts.shape[:2], 2, 2), int)
    for number, scan in enumerate(taken):
        for well, look in scan.looks.items():
            measured = np.array(look.counts, float)
            counts[number, well] = np.where(np.equal(look.flags, ""), measured, np.nan)
            moves[number, well] = look.transitions or 0
    tiles = np.full(len(setup.wells), _tiles(record, np.nanmax(counts, initial=0)))
    hours = np.array([scan.hours for scan in taken])
    plate_format = record.experiment.plate.format
    return CountTable.from_fields(
        setup.wells, plate_format, hours, counts, tiles, moves
    )


def counts_frame(record: Record) -> pd.DataFrame:
    """The columns of `wellpilot measure`, and the hours at which each look began."""
    rows = [
        (record.names[well], field, number, scan.hours, count, flag, look.hours, error)
        for number, scan in enumerate(record.scans)
        for well, look in scan.looks.items()
        for field, (count, flag, error) in enumerate(
            zip(look.counts, look.flags, look.errors, strict=True)
        )
    ]
    names = ["well", "field", "scan", "hours", "count", "flags", "taken", "error"]
    frame = pd.DataFrame(rows, columns=names).astype({"count": "Int64"})
    frame.loc[frame.error != "", "flags"] = "failed"
    most = frame["count"].fillna(0).to_numpy().max(initial=0)
    frame.insert(5, "tiles", _tiles(record, most) if record.recipe else np.nan)
    return frame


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
    for number, (scan, counts) in enumerate(
        zip(record.scans, table.counts, strict=True), -start
    ):
        if number >= 0:
            choice = recorded_choice(
                scan, number, belief.count.copy(), belief.hours.copy()
            )
            yield Round(choice, counts[choice.wells])
        belief.update(scan.hours, counts)


def replay_of(record: Record, rounds: list[Round] | None = None) -> Replay:
    """With these rounds; else with the run's own, read and not computed again."""
    table, start = table_of(record), record.experiment.schedule.calibration_scans
    if rounds is None:
        rounds = list(_recorded_rounds(record, table))
    return Replay(table, 0, start, record.policy_settings, rounds, live=True)
