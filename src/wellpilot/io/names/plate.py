"""From names that are taken apart to a `Plate`."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Ints
from wellpilot.base.durations import parse_duration
from wellpilot.base.names import distinct_names, natural_order
from wellpilot.data.account import Account, Basis
from wellpilot.data.channels import suggest_g1
from wellpilot.data.timelapse import Plate
from wellpilot.io.names.formats import NameFormat
from wellpilot.io.names.parsing import Parsed, Part
from wellpilot.io.names.places import positions_of
from wellpilot.io.names.sorting_out import WELL_PARTS, place_keys
from wellpilot.io.names.stacked import plate_of_named_stacks
from wellpilot.io.names.stated import Examples, Stated
from wellpilot.io.passes import scans_of
from wellpilot.io.planes import Planes, plate_of_planes
from wellpilot.io.settings import ImageInput
from wellpilot.io.sources import ImageFile, Probe, probe
from wellpilot.io.timeline import Timeline, timeline

_DATE = re.compile(
    r"(20\d\d)\D?(\d\d)\D?(\d\d)(?:\D{0,2}(\d\d)\D?(\d\d)\D?(\d\d)?)?\D?"
)
_NAMES = "the file names"
_MOST_PROBED = 20


def hours_in(text: str) -> float | None:
    """The time in a date or a duration; None for a bare number."""
    with suppress(ValueError):
        if date := _DATE.fullmatch(text):
            parts: list[Any] = [int(part) for part in date.groups("0")]
            return datetime(*parts[:6]).replace(tzinfo=UTC).timestamp() / 3600
        return parse_duration(text)
    return None


def plate_of_names(
    kind: NameFormat, path: Path, files: Parsed, settings: ImageInput, account: Account
) -> Plate:
    """The files are of one plate, and each has a place of its own."""
    labels = {
        group: files[group].mapped(_sortable)
        for group in ("time", "channel", "field", "z")
    }
    codes, distinct = pd.factorize(place_keys(files, *WELL_PARTS, "region", "field"))
    position = Part(codes, list(range(len(distinct))))
    example = _example_picker(path, files, labels)
    examples = Examples(
        example(labels["channel"]), example(labels["time"]), lambda: example(position)
    )
    told = kind.read_metadata(examples)
    positions, account = positions_of(files, position, told, settings, account)
    if None in positions:
        is_kept = np.array([place is not None for place in positions])[position.codes]
        account = account.without(
            "it names no well, as the others do", sorted(files.names[~is_kept])
        )
        return plate_of_names(kind, path, files.where(is_kept), settings, account)
    channel = _channels(kind, files, labels["channel"], told)
    probes = {
        name: probe(file)
        for name, file in list(example(channel).items())[:_MOST_PROBED]
    }
    if odd := _of_another_size(probes):
        is_kept = ~np.isin(channel.codes, [channel.texts.index(name) for name in odd])
        account = account.without(
            "its channel has another size than the G1 channel; open it by a pattern",
            sorted(files.names[~is_kept]),
        )
        return plate_of_names(kind, path, files.where(is_kept), settings, account)
    image = position.codes * len(channel.texts) + channel.codes
    times, scan = _scans(files, labels["time"], told, image)
    names = files.names
    planes = Planes(
        [place for place in positions if place],
        times,
        channel.texts,
        position.codes,
        scan,
        channel.codes,
        labels["z"].codes,
        lambda row: ImageFile(path / names[row]),
    )
    is_named = any(told.channels.values())
    account = account.knowing(
        channels=Basis("stated", told.where if is_named else _NAMES)
    )
    if any(found.is_stack for found in probes.values()):
        stacks = [path / name for name in names]
        return plate_of_named_stacks(kind.name, path, stacks, planes, settings, account)
    plate = plate_of_planes(kind.name, path, planes, account, told.plate_format)
    return replace(plate, pixel_um=told.pixel_um)


def _sortable(text: str) -> tuple[Any, ...]:
    """Its last item is the label: a number if the text is one, and else the text."""
    if re.fullmatch(r"-?\d{1,18}", text) and not _DATE.fullmatch(text):
        return 0, 0.0, ("", int(text)), int(text)
    return 1, hours_in(text) or 0.0, tuple(natural_order(text)), text


def _example_picker(
    path: Path, files: Parsed, labels: dict[str, Part]
) -> Callable[[Part], dict[Any, Path]]:
    """For each value of a part, the file that was taken first, as far as names tell."""
    wells = {g: files[g].mapped(_sortable) for g in WELL_PARTS if g in files.parts}
    keys = place_keys(Parsed(files.names, wells | labels), "time", *wells, *labels)

    def example(part: Part) -> dict[Any, Path]:
        least = np.full(len(part.texts), np.iinfo(np.int64).max)
        np.minimum.at(least, part.codes, keys)
        rows = np.flatnonzero(keys == least[part.codes])
        first = dict(zip(part.codes[rows].tolist(), rows.tolist(), strict=True))
        return {
            text[-1] if isinstance(text, tuple) else text: path
            / files.names[first[code]]
            for code, text in enumerate(part.texts)
        }

    return example


def _channels(kind: NameFormat, files: Parsed, label: Part, told: Stated) -> Part:
    """Named, in the instrument's order."""
    taken = label.paired(files["take"]) if files.has("take") else None
    part = taken or Part(label.codes, [(key, "") for key in label.texts])
    order = files["order"].mapped(_sortable)
    place = np.full(len(part.texts), len(order.texts))
    np.minimum.at(place, part.codes, order.codes)
    ordered = sorted(range(len(part.texts)), key=lambda at: (place[at], part.texts[at]))

    def name(key: tuple[Any, ...], take: str) -> str:
        own = key[-1] if isinstance(key[-1], str) else f"{kind.channel_prefix}{key[-1]}"
        own = own or ("w1" if kind.channel_prefix == "w" else "C:0")
        return f"{told.channels.get(key[-1]) or own} {take}".strip()

    names = distinct_names({at: name(*part.texts[at]) for at in ordered})
    return Part(np.argsort(ordered)[part.codes], list(names.values()))


def _of_another_size(probes: dict[str, Probe]) -> list[str]:
    shapes = {name: found.shape for name, found in probes.items() if found.shape}
    if len(set(shapes.values())) < 2:
        return []
    usual = list(shapes.values())[suggest_g1(tuple(shapes)).index]
    return [name for name, shape in shapes.items() if shape != usual]


def _scans(
    files: Parsed, label: Part, told: Stated, image: Ints
) -> tuple[Timeline, Ints]:
    labels = [key[-1] for key in label.texts]
    numbers = [_number_in(text) for text in labels]
    stamps = [told.hours.get(text) for text in labels]
    if sum(stamp is not None for stamp in stamps) > 1:
        return timeline(stamps, numbers, told.where), label.codes
    if files.has("stamp"):
        ms = np.array([float(text or "nan") for text in files["stamp"].texts])
        first = np.full(len(labels), np.nan)
        np.fmin.at(first, label.codes, ms[files["stamp"].codes])
        return timeline((first / 3_600_000).tolist(), numbers, _NAMES), label.codes
    stamps = [hours_in(text) if isinstance(text, str) else None for text in labels]
    if None in stamps or len(set(stamps)) < len(stamps):
        return timeline(stamps, numbers, _NAMES), label.codes
    # Each well may carry the minute at which its own turn came.
    looks = pd.factorize(image)[0]
    hours, scan = scans_of(np.array(stamps, float)[label.codes], looks)
    return timeline(hours.tolist(), [None] * len(hours), _NAMES), scan


def _number_in(label: int | str) -> float | None:
    digits = re.findall(r"-?\d+", str(label))
    return float(digits[0]) if len(digits) == 1 else None
