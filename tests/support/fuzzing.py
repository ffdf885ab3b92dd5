"""Damaged inputs for our own parsers. Each must be read, or refused in our words."""

import io
import json
import re
import shutil
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import wellpilot
from exports import MAPS, TABLES
from wellpilot.base.durations import parse_duration
from wellpilot.data.wells import parse_wells
from wellpilot.export.words import summarise_run
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.results import counts_frame, replay_of
from wellpilot.project.exporting import result_tables
from wellpilot.project.saving import open_workspace, save_workspace

STORED = Path(__file__).parents[1] / "stored" / "1"
PIECES = [
    *'\t,;\n"\'{}*/\\:()[]<>&-+.=#%_ \0\r',
    *("0", "-1", "1e999", "1e-320", "9" * 30, "9" * 5000, "nan", "inf", "²", "٣", "µ"),
    *("对照", "\ufeff", "a" * 3000, "A1", "AF48", "Z99", "B2:AF48", "1,500"),
    *(" h", "ms", "dose"),
    *("well", "time", "count", "row", "column", "plate", "barcode", "Timepoint"),
    *("Elapsed:", "Metric: ", "2026-02-30", "0:00:00", "99:99", "{well}", "{time}"),
]  # fmt: skip
VALUES = [None, True, -1, 0, 2, 1e308, 10**12, -0.5, "", "x", "B02", [], [[]], {}, [0]]
FILES = [f"p1/B0{w}_s1_t{t}_ch{c}.png" for w in (2, 3) for t in (1, 2) for c in "ab"]


def mutated(text, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        form = rng.choice([r"(?s).", r"\w+|\W", r"\w+|\W", r".*\n|.+"])
        parts = re.findall(form, text) or [""]
        here, there = (rng.randrange(len(parts)) for _ in range(2))
        parts[here] = rng.choice(
            [
                "",
                parts[there],
                parts[here] * rng.choice([2, 2, 40]),
                rng.choice(PIECES),
                parts[here] + rng.choice(PIECES),
            ]
        )
        text = "".join(parts)[:100_000]
    return text


def spoil(document, rng):
    """Put an odd value somewhere, or take one away."""
    node = document
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (
            isinstance(node[key], dict | list) and node[key] and rng.random() < 0.8
        ):
            break
        node = node[key]
    if rng.random() < 0.2:
        del node[key]
    else:
        node[key] = json.loads(json.dumps(rng.choice(VALUES)))


def _saved(folder, name, text, rng):
    encoding = rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252", "gbk"])
    (folder / name).write_bytes(mutated(text, rng).encode(encoding, "replace"))
    return folder / name


def tables(folder):
    def attempt(rng):
        file = _saved(folder, "a.txt", rng.choice(list(TABLES.values())), rng)
        wellpilot.read_counts(file).to_frame()

    return attempt


def maps(folder):
    def attempt(rng):
        name = rng.choice(list(MAPS))
        wellpilot.read_plate_map(_saved(folder, name, MAPS[name], rng)).to_frame()

    return attempt


def patterns(folder):
    from PIL import Image

    (folder / "p1").mkdir()
    for name in FILES:
        Image.new("L", (4, 4)).save(folder / name)
    seeds = (
        "{plate}/{well}_s{field}_t{time}_ch{channel}.png",
        "{row}{column}_*_t{t}_{c}",
    )
    return lambda rng: wellpilot.open_plate(
        folder, pattern=mutated(rng.choice(seeds), rng)
    )


def durations(folder):
    seeds = "30 min", "1,5 h", "00d05h30m", "1e3 ms"

    def attempt(rng):
        assert 0 <= parse_duration(mutated(rng.choice(seeds), rng)) < float("inf")

    return attempt


def well_lists(folder):
    seeds = "A1, B2:D7", "b02-c12; AA1", "B2 C3 – D4"
    return lambda rng: parse_wells(mutated(rng.choice(seeds), rng))


def journal(folder):
    shutil.unpack_archive(STORED / "killed.zip", folder)
    wellpilot.acquire(folder / "experiment.toml", folder, resume=True)
    lines = (folder / "journal.jsonl").read_text().splitlines()

    def attempt(rng):
        events = list(map(json.loads, lines))
        for _ in range(rng.choice([1, 1, 3])):
            spoil(events, rng)
        text = "".join(json.dumps(event) + "\n" for event in events)
        text = mutated(text, rng) if rng.random() < 0.1 else text
        (folder / "journal.jsonl").write_bytes(text.encode())
        record = Record.open(folder)
        summarise_run(record), counts_frame(record), replay_of(record).to_frame()

    return attempt


def workspace(folder):
    seeds = [STORED / "plate.wellpilot", STORED / "table.wellpilot"]
    seeds += [save_workspace(open_workspace(s), folder / s.stem) for s in seeds]

    def attempt(rng):
        with zipfile.ZipFile(rng.choice(seeds)) as file:
            parts = {name: bytearray(file.read(name)) for name in file.namelist()}
        if rng.random() < 0.2:
            part = rng.choice(list(parts.values()))
            part[rng.randrange(len(part))] = rng.randrange(256)
        else:
            spoil(index := json.loads(parts["workspace.json"]), rng)
            parts["workspace.json"] = json.dumps(index).encode()
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as file:
            for name, content in parts.items():
                file.writestr(name, bytes(content))
        (folder / "a.wellpilot").write_bytes(packed.getvalue())
        result_tables(open_workspace(folder / "a.wellpilot"))

    return attempt


PARSERS = [tables, maps, patterns, durations, well_lists, journal, workspace]


def is_read(attempt, rng):
    """False if it is refused; any other error is the caller's finding."""
    with warnings.catch_warnings(action="ignore"), suppress(wellpilot.WellpilotError):
        attempt(rng)
        return True
    return False
