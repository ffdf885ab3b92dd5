"""OME-Zarr: a plate, an image, or a group or folder of images."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import under
from wellpilot.base.output import check_format
from wellpilot.base.text import natural_order, read_bytes
from wellpilot.data.account import Account
from wellpilot.data.timelapse import Plate
from wellpilot.data.wells import Well, find_well
from wellpilot.io.images.listing import folders_in, some_folders
from wellpilot.io.images.sources import reading
from wellpilot.io.images.stacks.ome_xml import metadata_of_images
from wellpilot.io.images.stacks.plate import plate_of_stacks
from wellpilot.io.images.stacks.stack import Stack, StackMetadata
from wellpilot.io.images.wells import subdivided_well
from wellpilot.io.limits import MOST_XML_MEGABYTES, check_number, check_slots
from wellpilot.io.safe_xml import parse_xml
from wellpilot.io.settings import ImageInput, pick_plate
from wellpilot.io.zarr.image import ZarrImage, attributes_of
from wellpilot.io.zarr.metadata import StorePaths, attributes_in

_RAW = "raw"
_MILLISECONDS_FROM = 1e11


def is_zarr(path: Path) -> bool:
    """Whether it is a group or an array."""
    return any(
        (path / n).is_file() for n in ("zarr.json", ".zattrs", ".zgroup", ".zarray")
    )


def read_ome_zarr(path: Path, settings: ImageInput) -> Plate | None:
    """An image outside a plate is in the well that its name gives."""
    if is_zarr(path):
        stacks, account = stacks_in_store(path, settings)
    elif (
        sum("multiscales" in attributes_in(folder) for folder in some_folders(path)) > 1
    ):
        stores = [f for f in folders_in(path) if "multiscales" in attributes_in(f)]
        stacks = [stack for f in stores for stack in stacks_in_store(f, settings)[0]]
        others = (f.name for f in folders_in(path) if f not in stores)
        account = Account().without("no OME-Zarr image", others)
    else:
        return None
    return plate_of_stacks("ome-zarr", path, stacks, settings, account)


def stacks_in_store(path: Path, settings: ImageInput) -> tuple[list[Stack], Account]:
    """With what was left out."""
    with reading(f"the OME-Zarr metadata in {path}"):
        store, root = StorePaths(path), attributes_of(path)
        check_format(ours := root.get("wellpilot", {}), path)
        described = _ome_metadata(store)
        if "plate" in root:
            stacks, account = _stacks_of_plate(
                store, root["plate"], described, settings
            )
            return _at_real_hours(stacks, ours.get("hours", ())), account
        name = path.name.removesuffix(".zarr").removesuffix(".ome")
        stacks = []
        for folder in _image_folders(store, root):
            facts = replace(described.get(folder, StackMetadata()), file=name)
            found = ZarrImage(store, folder, settings.stack_axes).stacks(facts)
            own = "" if folder == path else folder.name
            stacks += [
                stack.with_metadata(label=stack.facts.label or own) for stack in found
            ]
        return stacks, Account()


def _image_folders(store: StorePaths, root: dict[str, Any]) -> list[Path]:
    if "multiscales" in root:
        return [store.root]
    inner = (store.below(store.root, folder.name) for folder in folders_in(store.root))
    if images := [folder for folder in inner if "multiscales" in attributes_in(folder)]:
        return images
    raise WellpilotError(
        f"{store.root} is Zarr, but no OME-Zarr plate or image. Open the folder of the "
        "whole plate; or, in Python, pass the array with its axes."
    )


def _ome_metadata(store: StorePaths) -> dict[Path, StackMetadata]:
    """bioformats2raw keeps the original's OME-XML, with an image for each series."""
    file = store.below(store.root, "OME/METADATA.ome.xml")
    if not file.is_file():
        return {}
    facts = metadata_of_images(parse_xml(read_bytes(file, MOST_XML_MEGABYTES), file))
    series = attributes_in(file.parent).get("series") or map(str, range(len(facts)))
    return dict(zip((store.root / name for name in series), facts, strict=False))


def _at_real_hours(stacks: list[Stack], real: Sequence[float]) -> list[Stack]:
    """Our own stores list their times. Later scans follow the last, however late."""
    if not real or not stacks:
        return stacks
    planned: dict[int, float] = {}
    for stack in stacks:
        planned |= stack.facts.hours
    last = max(planned, default=0)
    step = planned[last] / last if last else 0
    hours = {scan: real[-1] + (scan + 1 - len(real)) * step for scan in planned}
    hours |= dict(enumerate(real))
    return [stack.with_metadata(hours=hours) for stack in stacks]


class _Listed(NamedTuple):
    """An image that a well lists."""

    well: Well
    field: int
    folder: Path
    acquisition: Any
    copy: str
    """What its name adds to its original's, as Fractal's 'illum_corr'."""


def _stacks_of_plate(
    store: StorePaths,
    plate: dict[str, Any],
    described: Mapping[Path, StackMetadata],
    settings: ImageInput,
) -> tuple[list[Stack], Account]:
    """`described` holds what the store's OME-XML says of an image's folder."""
    wells = _well_folders(store, plate)
    listed = [image for well, at in wells.items() for image in _images(store, well, at)]
    listed, account = _one_copy(store.root, listed, settings.plate_name)
    runs = {run.get("id"): run for run in plate.get("acquisitions", ())}
    shared = len({(i.well, i.acquisition) for i in listed}) > len(
        {i.well for i in listed}
    )
    starts = {key: _start(runs.get(key, {})) for key in {i.acquisition for i in listed}}
    wells_on_plate = len(plate.get("rows", ())) * len(plate.get("columns", ()))
    by_run: dict[Any, list[Stack]] = defaultdict(list)
    fields = scans = channels = 1
    for entry in listed:
        image = ZarrImage(store, entry.folder, settings.stack_axes)
        fields, scans = max(fields, entry.field + 1), max(scans, image.scans)
        channels = max(channels, image.channels)
        check_slots(store.root, len(wells), fields, scans, channels)
        facts = replace(
            described.get(entry.folder, StackMetadata()),
            label=entry.folder.relative_to(store.root).as_posix(),
            plate="",
            plate_format=wells_on_plate,
            well=entry.well,
            field_label=(entry.field,),
        )
        start = starts[entry.acquisition] if shared else None
        by_run[entry.acquisition] += image.stacks(facts, start)
    if not shared:
        return [stack for stacks in by_run.values() for stack in stacks], account
    if _are_scans(by_run, starts):
        in_order = sorted(by_run, key=lambda key: starts[key] or 0)
        return _one_after_another([by_run[key] for key in in_order]), account
    return [
        stack.with_metadata(
            plate=f"{runs.get(key, {}).get('name') or 'acquisition'} ({key})"
        )
        for key, stacks in by_run.items()
        for stack in stacks
    ], account


def _well_folders(store: StorePaths, plate: dict[str, Any]) -> dict[Well, Path]:
    check_number(store.root, len(plate["wells"]), "wells")
    numbers = {str(row["name"]) for row in plate.get("rows", ())}
    folders: dict[Well, Path] = {}
    for entry in plate["wells"]:
        if not (folder := store.below(store.root, entry["path"])).is_dir():
            continue
        well = _well_of(entry, counts_from=0 if "0" in numbers else 1)
        if min(well) < 0:
            raise ValueError(f"'{entry['path']}' has a negative row or column")
        if folders.setdefault(well, folder) != folder:
            raise ValueError(f"it gives two folders for well {well}")
    return folders


def _well_of(entry: dict[str, Any], counts_from: int) -> Well:
    """Names come first: many plates list only the rows and columns that they use."""
    if well := subdivided_well(entry["path"]) or find_well(entry["path"]):
        return well
    if numbers := re.fullmatch(r"(\d\d?)/(\d\d?)", entry["path"]):
        return Well(*(int(number) - counts_from for number in numbers.groups()))
    return Well(entry["rowIndex"], entry["columnIndex"])


def _images(store: StorePaths, well: Well, folder: Path) -> list[_Listed]:
    entries = attributes_of(folder)["well"]["images"]
    check_number(folder, len(entries), "fields in a well")
    runs = {entry["path"]: entry.get("acquisition") for entry in entries}
    fields: dict[Any, dict[str, int]] = defaultdict(dict)
    listed = []
    for name in sorted(runs, key=natural_order):
        original, _, copy = name.partition("_")
        if original not in runs:
            original, copy = name, ""
        own = fields[runs[original]]
        field = own.setdefault(original, len(own))
        if (image := store.below(folder, name)).is_dir():
            listed.append(_Listed(well, field, image, runs[original], copy))
    return listed


def _one_copy(
    path: Path, listed: list[_Listed], wanted: str | None
) -> tuple[list[_Listed], Account]:
    copies = {image.copy or _RAW for image in listed}
    if len(copies) < 2:
        return listed, Account()
    is_named = wanted and any(wanted.casefold() in copy.casefold() for copy in copies)
    copy = pick_plate(path, copies, wanted) if is_named else _RAW
    others = sorted(copies - {copy})
    return [
        image for image in listed if (image.copy or _RAW) == copy
    ], Account().without(
        f"a copy of the same images; to use it, pick '{others[0]}'"
        + under("plate_name"),
        (
            i.folder.relative_to(path).as_posix()
            for i in listed
            if (i.copy or _RAW) != copy
        ),
        routine=bool(is_named),
    )


def _start(run: dict[str, Any]) -> float | None:
    """In hours. The format says seconds, and its own example has milliseconds."""
    if (start := run.get("starttime")) is None:
        return None
    return start / (3_600_000 if start > _MILLISECONDS_FROM else 3600)


def _are_scans(by_run: dict[Any, list[Stack]], starts: dict[Any, float | None]) -> bool:
    """Rounds of staining are acquisitions too, but each has other channels."""
    kinds = {(*s.channels, s.shape) for stacks in by_run.values() for s in stacks}
    dated = {start for start in starts.values() if start is not None}
    return len(kinds) == 1 and len(dated) == len(starts)


def _one_after_another(runs: list[list[Stack]]) -> list[Stack]:
    joined, first = [], 0
    for stacks in filter(None, runs):
        for stack in stacks:
            hours = {first + point: at for point, at in stack.facts.hours.items()}
            joined.append(stack.shifted(first).with_metadata(hours=hours))
        first += 1 + max(int(stack.places[:, 0].max()) for stack in stacks)
    return joined
