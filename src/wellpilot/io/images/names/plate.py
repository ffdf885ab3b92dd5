"""From names that are taken apart to a `Plate`."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Ints
from wellpilot.base.durations import parse_duration
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import under
from wellpilot.base.text import distinct_names, natural_order
from wellpilot.data.account import Account, Basis
from wellpilot.data.channels import suggest_g1
from wellpilot.data.timelapse import Plate, UnreadableImage
from wellpilot.data.wells import FORMATS, Well, parse_well, well_name
from wellpilot.io.images.assemble import FROM_NAMES, Planes, Position, plate_of_planes
from wellpilot.io.images.names.formats import NameFormat
from wellpilot.io.images.names.metadata import ExampleFiles, InstrumentMetadata
from wellpilot.io.images.names.parsing import (
    WELL_PARTS,
    NamePart,
    ParsedNames,
    place_keys,
)
from wellpilot.io.images.sources import ImageFile, Probe, probe
from wellpilot.io.images.stacks.files import stacks_in
from wellpilot.io.images.stacks.plate import plate_of_stacks
from wellpilot.io.images.stacks.stack import Stack
from wellpilot.io.images.wells import locate_positions, numbers_beside, subdivided_well
from wellpilot.io.settings import ImageInput
from wellpilot.io.timeline import Timeline, scans_of, timeline

_DATE = re.compile(
    r"(20\d\d)\D?(\d\d)\D?(\d\d)(?:\D{0,2}(\d\d)\D?(\d\d)\D?(\d\d)?)?\D?"
)
_MOST_PROBED = 20


def _hours_in(text: str) -> float | None:
    """The time in a date or a duration; None for a bare number."""
    with suppress(ValueError):
        if date := _DATE.fullmatch(text):
            parts: list[Any] = [int(part) for part in date.groups("0")]
            return datetime(*parts[:6]).replace(tzinfo=UTC).timestamp() / 3600
        return parse_duration(text)
    return None


def plate_of_names(
    kind: NameFormat,
    path: Path,
    files: ParsedNames,
    settings: ImageInput,
    account: Account,
) -> Plate:
    """The files are of one plate, and each has a place of its own."""
    labels = {
        group: files[group].mapped(_sortable)
        for group in ("time", "channel", "field", "z")
    }
    codes, distinct = pd.factorize(place_keys(files, *WELL_PARTS, "region", "field"))
    position = NamePart(codes, list(range(len(distinct))))
    example = _example_picker(path, files, labels)
    examples = ExampleFiles(
        example(labels["channel"]), example(labels["time"]), lambda: example(position)
    )
    metadata = kind.read_metadata(examples)
    positions, account = _positions_of(files, position, metadata, settings, account)
    if None in positions:
        is_kept = np.array([place is not None for place in positions])[position.codes]
        account = account.without(
            "it names no well, as the others do", sorted(files.names[~is_kept])
        )
        return plate_of_names(kind, path, files.where(is_kept), settings, account)
    channel = _channels(kind, files, labels["channel"], metadata)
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
    times, scan = _scans(files, labels["time"], metadata, image)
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
    is_named = any(metadata.channels.values())
    account = account.knowing(
        channels=Basis("stated", metadata.where if is_named else FROM_NAMES.where)
    )
    if any(found.is_stack for found in probes.values()):
        stacks = [path / name for name in names]
        return _plate_of_named_stacks(
            kind.name, path, stacks, planes, settings, account
        )
    plate = plate_of_planes(kind.name, path, planes, account, metadata.plate_format)
    return replace(plate, pixel_um=metadata.pixel_um)


def _sortable(text: str) -> tuple[Any, ...]:
    """Its last item is the label: a number if the text is one, and else the text."""
    if re.fullmatch(r"-?\d{1,18}", text) and not _DATE.fullmatch(text):
        return 0, 0.0, ("", int(text)), int(text)
    return 1, _hours_in(text) or 0.0, tuple(natural_order(text)), text


def _example_picker(
    path: Path, files: ParsedNames, labels: dict[str, NamePart]
) -> Callable[[NamePart], dict[Any, Path]]:
    """For each value of a part, the file that was taken first, as far as names tell."""
    wells = {g: files[g].mapped(_sortable) for g in WELL_PARTS if g in files.parts}
    keys = place_keys(ParsedNames(files.names, wells | labels), "time", *wells, *labels)

    def example(part: NamePart) -> dict[Any, Path]:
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


def _channels(
    kind: NameFormat, files: ParsedNames, label: NamePart, metadata: InstrumentMetadata
) -> NamePart:
    """Named, in the instrument's order."""
    taken = label.paired(files["take"]) if files.has("take") else None
    part = taken or NamePart(label.codes, [(key, "") for key in label.texts])
    order = files["order"].mapped(_sortable)
    place = np.full(len(part.texts), len(order.texts))
    np.minimum.at(place, part.codes, order.codes)
    ordered = sorted(range(len(part.texts)), key=lambda at: (place[at], part.texts[at]))

    def name(key: tuple[Any, ...], take: str) -> str:
        own = key[-1] if isinstance(key[-1], str) else f"{kind.channel_prefix}{key[-1]}"
        own = own or ("w1" if kind.channel_prefix == "w" else "C:0")
        return f"{metadata.channels.get(key[-1]) or own} {take}".strip()

    names = distinct_names({at: name(*part.texts[at]) for at in ordered})
    return NamePart(np.argsort(ordered)[part.codes], list(names.values()))


def _of_another_size(probes: dict[str, Probe]) -> list[str]:
    shapes = {name: found.shape for name, found in probes.items() if found.shape}
    if len(set(shapes.values())) < 2:
        return []
    usual = list(shapes.values())[suggest_g1(tuple(shapes)).index]
    return [name for name, shape in shapes.items() if shape != usual]


def _scans(
    files: ParsedNames, label: NamePart, metadata: InstrumentMetadata, image: Ints
) -> tuple[Timeline, Ints]:
    labels = [key[-1] for key in label.texts]
    numbers = [_number_in(text) for text in labels]
    stamps = [metadata.hours.get(text) for text in labels]
    if sum(stamp is not None for stamp in stamps) > 1:
        return timeline(stamps, numbers, metadata.where), label.codes
    if files.has("stamp"):
        ms = np.array([float(text or "nan") for text in files["stamp"].texts])
        first = np.full(len(labels), np.nan)
        np.fmin.at(first, label.codes, ms[files["stamp"].codes])
        return timeline(
            (first / 3_600_000).tolist(), numbers, FROM_NAMES.where
        ), label.codes
    stamps = [_hours_in(text) if isinstance(text, str) else None for text in labels]
    if None in stamps or len(set(stamps)) < len(stamps):
        return timeline(stamps, numbers, FROM_NAMES.where), label.codes
    # Each well may carry the minute at which its own turn came.
    looks = pd.factorize(image)[0]
    hours, scan = scans_of(np.array(stamps, float)[label.codes], looks)
    return timeline(hours.tolist(), [None] * len(hours), FROM_NAMES.where), scan


def _number_in(label: int | str) -> float | None:
    digits = re.findall(r"-?\d+", str(label))
    return float(digits[0]) if len(digits) == 1 else None


def _positions_of(
    files: ParsedNames,
    position: NamePart,
    metadata: InstrumentMetadata,
    settings: ImageInput,
    account: Account,
) -> tuple[list[Position | None], Account]:
    """None for a position without a well, where the others have one."""
    rows = np.zeros(len(position.texts), int)
    rows[position.codes] = np.arange(len(files))

    def texts(group: str) -> list[str]:
        part = files[group]
        return [part.texts[code] for code in part.codes[rows].tolist()]

    pairs = zip(texts("region"), texts("field"), strict=True)
    fields: list[Any] = [
        numbers_beside(f"{region} {field}", None) for region, field in pairs
    ]
    names = [""] * len(rows)
    wells: list[Well | None]
    if all(texts("well")):
        wells, basis = (
            [subdivided_well(t) or parse_well(t) for t in texts("well")],
            FROM_NAMES,
        )
    elif files.has("row"):
        spelled = map(well_name, texts("row"), texts("column"))
        wells, basis = [parse_well(text) for text in spelled], FROM_NAMES
    elif files.has("number"):
        wells, basis = _numbered([int(text) for text in texts("number")], metadata)
    else:
        folders = texts("position")
        names = [
            metadata.positions.get(at) or folder or (field and f"Pos{int(field)}")
            for at, (folder, field) in enumerate(
                zip(folders, texts("field"), strict=True)
            )
        ]
        keep_all = settings.position_wells is not None
        wells, _, basis = locate_positions(names, folders, keep_all)
        if "position" not in files.parts:  # the user's pattern calls them fields
            basis = basis._replace(needs_check=False)
        orders = (tuple(natural_order(name)) for name in names)
        fields = list(zip(fields, orders, folders, strict=True))
    positions = [
        well and Position(well, field, name)
        for well, field, name in zip(wells, fields, names, strict=True)
    ]
    return positions, account.knowing(wells=basis, fields=FROM_NAMES)


def _numbered(
    numbers: list[int], metadata: InstrumentMetadata
) -> tuple[list[Well | None], Basis]:
    """Wells that are counted along the rows, from 1."""
    size, basis = (
        metadata.plate_format,
        Basis("stated", f"their numbers, and {metadata.where}"),
    )
    if size not in FORMATS or max(numbers) > size:
        size = next((n for n in (96, 384, 1536) if n >= max(numbers)), 0)
        text = (
            f"they are only numbered, and are taken as those of a plate of {size}. If "
            "it is another, copy the instrument's metadata beside the images"
        )
        basis = Basis("guessed", text, needs_check=True)
    if not size or min(numbers) < 1:
        raise WellpilotError(
            f"The wells are numbered from {min(numbers)} to {max(numbers)}, which fits "
            "no plate. Give a name pattern" + under("pattern") + "."
        )
    return [Well(*divmod(number - 1, FORMATS[size][1])) for number in numbers], basis


def _plate_of_named_stacks(
    format_name: str,
    path: Path,
    files: Sequence[Path],
    named: Planes,
    settings: ImageInput,
    account: Account,
) -> Plate:
    """`named` has a row for each file. What a file holds goes within its place."""
    found: list[tuple[int, int, Stack]] = []
    for row in np.lexsort(
        (named.z, named.scan, named.channel, named.position)
    ).tolist():
        try:
            contents = stacks_in(files[row], settings.stack_axes)
        except UnreadableImage:
            if len(files) == 1:
                raise
            account = account.without("it cannot be read", [files[row].name])
            continue
        if len(contents.files) > 1:
            raise WellpilotError(
                f"{files[row]} is one of a set whose metadata say where each image "
                "belongs. Open the folder without a pattern."
            )
        found += [(row, number, stack) for number, stack in enumerate(contents.stacks)]
    if not found:
        return plate_of_stacks(format_name, path, [], settings, account)
    length = 1 + max(int(stack.places[:, 0].max()) for _, _, stack in found)
    depth = 1 + max(int(stack.places[:, 2].max()) for _, _, stack in found)
    is_dated = len(named.times.hours) > 1
    if (
        is_dated
        and length > 1
        and any(s.axes and s.axes.how == "guessed" for *_, s in found)
    ):
        raise WellpilotError(
            f"The names give the time, so what the {length} images within "
            f"{files[found[0][0]]} are is unclear. Say whether they are z, channel or "
            "time" + under("stack_axes") + "."
        )
    stacks = [_placed(named, *each, length, depth) for each in found]
    if any(any(stack.facts.channels) for *_, stack in found):
        account = account.knowing(channels=Basis("stated", "the files' metadata"))
    plate = plate_of_stacks(
        format_name, path, stacks, settings.replace(plate_name=None), account
    )
    if length > 1 or len(named.times.hours) != plate.scans:
        return plate
    hours, timed, basis = named.times
    return replace(
        plate, hours=hours, timed=timed, account=plate.account.knowing(times=basis)
    )


def _placed(
    named: Planes, row: int, number: int, stack: Stack, length: int, depth: int
) -> Stack:
    position, scan = named.positions[named.position[row]], int(named.scan[row])
    hours = stack.facts.hours
    if len(named.times.hours) > 1:
        start = named.times.hours[scan] - min(hours.values(), default=0)
        known = hours.items() if named.times.timed and length > 1 else ()
        hours = {scan * length + point: start + at for point, at in known}
    moved = stack.shifted(scan * length, int(named.z[row]) * depth)
    return moved.with_metadata(
        well=position.well,
        field_label=(position.field, number),
        label=position.name,
        file="",
        plate="",
        channels=_channels_of_stack(named, named.channels[named.channel[row]], stack),
        hours=hours,
    )


def _channels_of_stack(named: Planes, outer: str, stack: Stack) -> list[str]:
    inner, is_named = stack.channels, any(stack.facts.channels)
    if outer == "C:0" or (is_named and len(named.channels) == 1):
        return inner
    if len(listed := outer.split(",")) == len(inner):  # Nikon lists them all
        return listed
    return [f"{outer} {name}" for name in inner]
