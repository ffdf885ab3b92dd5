"""Killing a real `wellpilot acquire` process, again and again."""

import subprocess
import sys
import time

import numpy as np
import tomli_w
import yaozarrs

import wellpilot


def start(file, folder, *flags):
    command = [
        sys.executable,
        "-m",
        "wellpilot",
        "acquire",
        file,
        "--out",
        folder,
        *flags,
    ]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )


def wait_for_lines(process, folder, lines):
    journal, deadline = folder / "journal.jsonl", time.monotonic() + 200
    while not journal.exists() or journal.read_bytes().count(b"\n") < lines:
        assert process.poll() is None, "the run ended too early"
        assert time.monotonic() < deadline
        time.sleep(0.002)


def check_kills(tmp_path, sections, kills):
    file, calm, rough = tmp_path / "e.toml", tmp_path / "calm", tmp_path / "rough"
    file.write_text(tomli_w.dumps(sections))
    wellpilot.acquire(file, calm)
    rng, total = (
        np.random.default_rng(0),
        len((calm / "journal.jsonl").read_bytes().splitlines()),
    )
    points = np.sort(rng.choice(np.arange(1, int(0.85 * total)), kills, replace=False))
    written = 0
    for number, lines in enumerate(points):
        with start(file, rough, *["--resume"] * (number > 0)) as process:
            wait_for_lines(process, rough, max(lines, written + 1))
            time.sleep(rng.uniform(0, 0.015))
            process.kill()
        written = (rough / "journal.jsonl").read_bytes().count(b"\n")
        if number % 2:
            with (rough / "journal.jsonl").open("ab") as journal:
                journal.write(b'{"event": "look", "hou\0\0')
    assert wellpilot.acquire(file, rough, resume=True).ending == "finished"
    for name in ("decisions.csv", "counts.csv"):
        assert (rough / name).read_text() == (calm / name).read_text()
    yaozarrs.validate_zarr_store(rough / "images.ome.zarr")
    first, second = wellpilot.open_plate(calm), wellpilot.open_plate(rough)
    for key in np.argwhere(first.present).tolist():
        np.testing.assert_array_equal(first.read(*key), second.read(*key))
