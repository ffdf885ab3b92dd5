"""Named files that each hold several images."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.data.account import Account, Basis
from wellpilot.data.timelapse import Plate, UnreadableImage
from wellpilot.io.planes import Planes
from wellpilot.io.settings import ImageInput
from wellpilot.io.stacks.files import stacks_in
from wellpilot.io.stacks.plate import plate_of_stacks
from wellpilot.io.stacks.stack import Stack


def plate_of_named_stacks(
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
            "time (--stack-axes)."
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
    return moved.stating(
        well=position.well,
        field_label=(position.field, number),
        label=position.name,
        file="",
        plate="",
        channels=_channels(named, named.channels[named.channel[row]], stack),
        hours=hours,
    )


def _channels(named: Planes, outer: str, stack: Stack) -> list[str]:
    inner, is_named = stack.channels, any(stack.facts.channels)
    if outer == "C:0" or (is_named and len(named.channels) == 1):
        return inner
    if len(listed := outer.split(",")) == len(inner):  # Nikon lists them all
        return listed
    return [f"{outer} {name}" for name in inner]
