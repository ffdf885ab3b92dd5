"""OME-Zarr: a plate, an image, or a group or folder of images."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import check_format
from wellpilot.base.text import read_bytes
from wellpilot.data.account import Account
from wellpilot.data.timelapse import Plate
from wellpilot.io.listing import folders_in, some_folders
from wellpilot.io.safe_xml import parse_xml
from wellpilot.io.settings import ImageInput
from wellpilot.io.sources import reading
from wellpilot.io.stacks.ome_xml import facts_of_images
from wellpilot.io.stacks.plate import plate_of_stacks
from wellpilot.io.stacks.stack import Facts, Stack
from wellpilot.io.zarr_metadata import attributes_in
from wellpilot.io.zarr_paths import StorePaths
from wellpilot.io.zarrs.image import ZarrImage, attributes_of
from wellpilot.io.zarrs.plate import stacks_of_plate

_MOST_XML_MEGABYTES = 1000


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
        described = _described(store)
        if "plate" in root:
            stacks, account = stacks_of_plate(store, root["plate"], described, settings)
            return _at_real_hours(stacks, ours.get("hours", ())), account
        name = path.name.removesuffix(".zarr").removesuffix(".ome")
        stacks = []
        for folder in _image_folders(store, root):
            facts = replace(described.get(folder, Facts()), file=name)
            found = ZarrImage(store, folder, settings.stack_axes).stacks(facts)
            own = "" if folder == path else folder.name
            stacks += [stack.stating(label=stack.facts.label or own) for stack in found]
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


def _described(store: StorePaths) -> dict[Path, Facts]:
    """bioformats2raw keeps the original's OME-XML, with an image for each series."""
    file = store.below(store.root, "OME/METADATA.ome.xml")
    if not file.is_file():
        return {}
    facts = facts_of_images(parse_xml(read_bytes(file, _MOST_XML_MEGABYTES), file))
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
    return [stack.stating(hours=hours) for stack in stacks]
