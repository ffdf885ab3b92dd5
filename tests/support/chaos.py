"""A run that is killed again and again, with bad devices, held files and new plans."""

import contextlib
import json
import multiprocessing
import os
import time
import zlib
from collections import Counter
from pathlib import Path

import numpy as np
import yaozarrs
from deciding import decide_again

import wellpilot
from rigs import events
from wellpilot.live.journal.amending import PlanChange, amend
from wellpilot.microscope.simulated import Simulated

CHANGES = [
    {"wells": "A1, B2:C4"},
    {"wells_per_round": 3, "max_gap": "6 h"},
    {"interval": "20 min"},
    {"wells": "B2:D4", "always": "B2"},
    {"wells": "B2:C3, H12", "always": "", "wells_per_round": 2, "interval": "1 h"},
]


def note_the_truth(file):
    """Where each image was really taken, written before anyone gets to see it."""
    render, truth = Simulated._render, os.open(file, os.O_APPEND | os.O_WRONLY)

    def noting(self):
        image = render(self)
        at, name = self._position[:2], self._channel[0]
        column, row = place = self.placement.grid_at(*at)
        field = int(place[0] > round(column))
        line = [zlib.crc32(image.tobytes()), round(row), round(column), field, name]
        os.write(truth, json.dumps(line).encode() + b"\n")
        return image

    Simulated._render = noting


def hold_files(folder, dice):
    """On Windows, a file that a scanner has open cannot be written or replaced."""

    def held(function, place):
        def refusing(*arguments, **options):
            path = Path(arguments[place])
            if path.is_relative_to(folder) and path.is_file() and dice.random() < 0.03:
                raise PermissionError(13, "It is being used by another process")
            return function(*arguments, **options)

        return refusing

    reading, writing = Path.open, held(Path.open, 0)
    Path.open = lambda path, mode="r", *more, **options: (
        reading if mode in ("r", "rb") else writing
    )(path, mode, *more, **options)
    os.replace = held(os.replace, 1)


def attempt(sections, folder, number):
    dice, connect = np.random.default_rng(number), Simulated.connect

    def with_new_luck(self):
        self._dice = np.random.default_rng(dice.integers(1 << 30))
        connect(self)

    Simulated.connect = with_new_luck
    note_the_truth(folder.parent / "truth")
    hold_files(folder, dice)
    control, wishes = wellpilot.RunControl(), [CHANGES[number // 3 % len(CHANGES)]]

    def progress(task, *_):
        if task == "Imaging" and number % 3 == 1 and wishes:
            control.send(PlanChange(wishes.pop()))

    resume = (folder / "journal.jsonl").exists()
    wellpilot.acquire(
        sections, folder, resume=resume, control=control, progress=progress
    )


def whole_lines(folder):
    journal = folder / "journal.jsonl"
    data = journal.read_bytes() if journal.exists() else b""
    return data[: data.rfind(b"\n") + 1]


def check_chaos(tmp_path, kills):
    """Returns the numbers of images and of plan changes that it has checked."""
    sections = {
        "plate": {"wells": "B2:C4", "fields": 2},
        "microscope": {"size": 96, "faults": 0.1, "timeout": "50 ms"},
        "channels": {"561": "100 ms", "488": "100 ms"},
        "schedule": {
            "calibration_scans": 1,
            "rounds": 20 * kills,
            "wells_per_round": 2,
        },
    }
    folder, dice, kept = tmp_path / "run", np.random.default_rng(0), b""
    (tmp_path / "truth").touch()
    can_fork = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if can_fork else "spawn")
    if can_fork:
        context.set_forkserver_preload(["wellpilot.api.live"])
    for number in range(kills):
        process = context.Process(target=attempt, args=(sections, folder, number))
        process.start()
        lines = kept.count(b"\n") + dice.integers(1, 60 if number else 120)
        while whole_lines(folder).count(b"\n") < lines:
            assert process.is_alive(), "the run ended by itself"
            time.sleep(0.005)
        time.sleep(dice.uniform(0, 0.02))
        process.kill()
        process.join()
        assert whole_lines(folder).startswith(kept)
        kept = whole_lines(folder)
        if number % 3 == 2:
            with contextlib.suppress(wellpilot.WellpilotError):  # it may not fit
                amend(folder, PlanChange(CHANGES[dice.integers(len(CHANGES))]))
    amend(folder, PlanChange({"rounds": len(events(folder, "scan")) + 1}))
    last = context.Process(target=attempt, args=(sections, folder, 3 * kills))
    last.start()
    last.join()
    assert events(folder, "end")[-1]["ending"] == "finished"
    return check_run(folder), len(events(folder, "plan"))


def check_run(folder):
    lines = map(json.loads, (folder.parent / "truth").read_bytes().splitlines())
    truth = [(digest, (row, column), *rest) for digest, row, column, *rest in lines]
    plate, taken, seen = wellpilot.open_plate(folder), set(truth), set()
    looks = events(folder, "look")
    planned = [(e["scan"], w) for e in events(folder, "scan") for w in e["wells"]]
    assert [(look["scan"], look["well"]) for look in looks] == planned
    assert plate.present.sum() == 2 * sum(look["errors"].count("") for look in looks)
    for well, field, scan, channel in np.argwhere(plate.present).tolist():
        digest = zlib.crc32(plate.read(well, field, scan, channel).tobytes())
        key = digest, plate.wells[well], field, plate.channels[channel]
        assert key in taken
        assert key not in seen
        seen.add(key)
    on_record = Counter(e["well"] for e in events(folder, "exposure"))
    shone = Counter(well for _, well, *_ in truth)
    assert all(shone[well] <= on_record[str(well)] for well in plate.wells)
    assert decide_again(folder) == [e["wells"] for e in events(folder, "scan")[1:]]
    yaozarrs.validate_zarr_store(folder / "images.ome.zarr")
    return len(seen)
