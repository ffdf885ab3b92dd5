"""Small live runs, and what they filed."""

import json
import threading
from contextlib import contextmanager

import numpy as np

import wellpilot


@contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


def experiment(**changes):
    """A small run on the simulator, with some sections added to."""
    sections = {
        "plate": {"wells": "B2:C4"},
        "microscope": {"size": 96, "seed": 1},
        "schedule": {"calibration_scans": 2, "rounds": 6, "wells_per_round": 2},
    }
    return {
        name: sections.get(name, {}) | changes.get(name, {})
        for name in sections | changes
    }


def events(folder, kind=None):
    lines = (folder / "journal.jsonl").read_bytes().split(b"\n")[:-1]
    return [e for e in map(json.loads, lines) if kind in (None, e["event"])]


def note_frames(hardware):
    """From now on, where each image was really taken, by its pixels."""
    frames, render = {}, hardware._render

    def noting():
        image = render()
        column, row = hardware.placement.grid_at(*hardware._position[:2]).round()
        frames[image.tobytes()] = (row, column), hardware._channel[0]
        return image

    hardware._render = noting
    return frames


def check_filing(plate, frames):
    """Every stored image was taken of the well and in the channel that it is under."""
    keys = np.argwhere(plate.present).tolist()
    for key in keys:
        assert frames[plate.read(*key).tobytes()] == (
            plate.wells[key[0]],
            plate.channels[key[3]],
        )
    return len(keys)


def before_look(number, action):
    """A progress callback that acts once, just before a look."""
    pending = [action]
    return lambda task, done, _: (
        task == "Imaging" and done == number and pending and pending.pop()()
    )


def stopped_at(look, sections, folder):
    control = wellpilot.RunControl()
    progress = before_look(look, control.stop)
    assert (
        wellpilot.acquire(sections, folder, control=control, progress=progress).ending
        == "stopped"
    )
