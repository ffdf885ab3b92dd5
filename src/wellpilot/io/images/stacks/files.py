"""One stack file, or a folder of them, whose names follow no instrument's rule."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from wellpilot.base.errors import WellpilotError
from wellpilot.base.text import natural_order
from wellpilot.data.account import Account, Basis
from wellpilot.data.timelapse import Plate
from wellpilot.data.wells import Well
from wellpilot.io.images.listing import image_names, some_names
from wellpilot.io.images.sources import (
    TIFF_SUFFIXES,
    VENDOR_SUFFIXES,
    is_micro_manager_stack,
)
from wellpilot.io.images.stacks.micro_manager import STACK_NAME, stacks_of_micro_manager
from wellpilot.io.images.stacks.plate import plate_of_stacks
from wellpilot.io.images.stacks.stack import Stack
from wellpilot.io.images.stacks.tiff import Contents, stacks_in_tiff
from wellpilot.io.images.stacks.vendors import stacks_in_lif, stacks_in_scenes
from wellpilot.io.images.wells import wells_in_names
from wellpilot.io.settings import OTHER_PLATE, ImageInput, pick_plate

_FIELD = re.compile(
    r"(?<![a-z])(s|site|f|fov|field|p|pos|position|point|xy|r|seq)[-_ ]?\d+", re.I
)
_OTHER_AXIS = re.compile(
    r"(?<![a-z])(t|tp|time|timepoint|frame|scan|day|c|ch|channel|w|z)[-_ ]?\d+"
    r"|\d+ ?(h|hrs?|min|d)(?![a-z])",
    re.I,
)
_MOST_CHANNEL_FILES = 8


class UnclearNames(WellpilotError):
    """The files need a pattern. The message lacks its remedy."""


def stacks_in(path: Path, given_axes: str | None) -> Contents:
    """Whatever the file's kind."""
    if path.suffix.lower() == ".lif":
        stacks, others = stacks_in_lif(path, given_axes)
        return Contents(stacks, {path.name}, Account().without("no picture", others))
    if path.suffix.lower() in VENDOR_SUFFIXES:
        return Contents(stacks_in_scenes(path, given_axes), {path.name})
    return stacks_in_tiff(path, given_axes)


def _all_stacks(
    files: Iterable[Path], given_axes: str | None, account: Account
) -> tuple[list[Stack], Account]:
    """A set of files with common metadata is read once."""
    stacks, done = [], set[Path]()
    for file in files:
        if file not in done:
            contents = stacks_in(file, given_axes)
            stacks += contents.stacks
            done |= {file.with_name(name) for name in contents.files}
            for reason, names, is_routine in contents.left_out.left_out:
                account = account.without(reason, names, is_routine)
    return stacks, account


def read_micro_manager_stacks(path: Path, settings: ImageInput) -> Plate | None:
    """One run, or from one file its positions, wherever they go on."""
    folder, one = (path.parent, path.name) if path.is_file() else (path, None)
    seen = next(filter(STACK_NAME.fullmatch, [one] if one else some_names(path)), None)
    if seen is None or not is_micro_manager_stack(folder / seen):
        return None
    names = [file.name for file in folder.iterdir()] if one else image_names(folder)
    runs = defaultdict(list)
    for match in filter(None, map(STACK_NAME.fullmatch, names)):
        runs[match["run"].strip("/")].append(match.string)
    account = Account()
    if one:
        part = re.escape(re.sub(r"\.ome\.tiff?$", "", one)) + r"(_\d+)?\.ome\.tiff?"
        own = [name for name in names if re.fullmatch(part, name) and name[0] != "."]
    else:
        own = runs[run := pick_plate(path, runs, settings.plate_name)]
        account = account.without(OTHER_PLATE, sorted(set(runs) - {run}), True)
        others = sorted(name for name in names if not STACK_NAME.fullmatch(name))
        account = account.without("no Micro-Manager stack", others)
    files = [folder / name for name in sorted(own, key=natural_order)]
    stacks = stacks_of_micro_manager(files, settings.stack_axes)
    return plate_of_stacks("micro-manager", path, stacks, settings, account)


def read_stack_files(path: Path, settings: ImageInput) -> Plate | None:
    """Stacks that name no well are the channels or fields of A01."""
    folder = path.parent if path.is_file() else path
    names = [path.name] if path.is_file() else image_names(path)
    top = [name for name in names if "/" not in name]
    own = [n for n in top if n.lower().endswith(VENDOR_SUFFIXES)] or [
        n for n in top if n.lower().endswith(TIFF_SUFFIXES)
    ]
    if not own:
        return None
    files = [folder / name for name in sorted(own, key=natural_order)]
    is_tiff = files[0].suffix.lower() in TIFF_SUFFIXES
    if is_tiff and len(own) < 3 and len(names) > len(top) + 4 * len(own):
        raise _unclear(path, files)  # a stray picture above the plate's folders
    others = sorted(set(names) - set(own))
    account = Account().without("in a folder below", (n for n in others if "/" in n))
    account = account.without("of another type", (n for n in others if "/" not in n))
    stacks, account = _stacks_of_folder(path, files, settings, account)
    kind = "tiff" if is_tiff else files[0].suffix[1:].lower()
    return plate_of_stacks(kind, path, stacks, settings, account)


def _stacks_of_folder(
    path: Path, files: list[Path], settings: ImageInput, account: Account
) -> tuple[list[Stack], Account]:
    stems = [file.stem for file in files]
    named = wells_in_names(stems)
    with_well = (
        [f for f, w in zip(files, named.wells, strict=True) if w] if named else []
    )
    first = stacks_in((with_well or files)[0], settings.stack_axes)
    if len(files) == 1 or _has_own_layout(first):
        stacks, account = _all_stacks(files, settings.stack_axes, account)
        return _as_acquisitions(stacks), account
    is_deep = len(first.stacks[0].places) > 1
    if named:
        rests = {
            (found.well, stem[: found.start] + stem[found.end :])
            for stem, found in zip(stems, named.found, strict=True)
            if found
        }
        _refuse_unless_fields(path, files, rests, is_deep)
        account = account.without(
            "it names no well, as the others do",
            (file.name for file in files if file not in set(with_well)),
        ).knowing(fields=Basis("guessed", "the files of each well"))
        return _all_stacks(with_well, settings.stack_axes, account)
    kinds = {re.sub(r"\d+", "", stem) for stem in stems}
    other_axes = {tuple(m[0] for m in _OTHER_AXIS.finditer(stem)) for stem in stems}
    if len(kinds) == 1 and is_deep and len(other_axes) == 1:
        return _all_stacks(files, settings.stack_axes, account)
    if len(kinds) < len(files) or len(files) > _MOST_CHANNEL_FILES:
        raise _unclear(path, files)
    return _as_channels(files, settings, account)


def _has_own_layout(contents: Contents) -> bool:
    """Whether its metadata say more than its name could."""
    labels = wells_in_names([stack.facts.label for stack in contents.stacks])
    has_wells = any(stack.facts.well for stack in contents.stacks)
    is_labelled = labels and (labels.is_certain or len(set(labels.wells)) > 1)
    return len(contents.files) > 1 or has_wells or bool(is_labelled)


def _as_acquisitions(stacks: list[Stack]) -> list[Stack]:
    """Files that each hold the same several wells are not more fields of them."""
    labelled = wells_in_names([stack.facts.label for stack in stacks])
    wells = [stack.facts.well for stack in stacks]
    wells = labelled.wells if labelled and not any(wells) else wells
    of_file: dict[str, set[Well | None]] = defaultdict(set)
    for stack, well in zip(stacks, wells, strict=True):
        of_file[stack.facts.file].add(well)
    sets = list(of_file.values())
    if max(map(len, sets)) < 2 or sum(map(len, sets)) == len(
        set[object]().union(*sets)
    ):
        return stacks
    return [
        s.with_metadata(plate=f"{s.facts.file} {s.facts.plate}".strip()) for s in stacks
    ]


def _refuse_unless_fields(
    path: Path, files: list[Path], rests: set[tuple[Well, str]], is_deep: bool
) -> None:
    """A well's files may differ by field; by time or channel, they need a pattern."""
    kinds = {(well, _FIELD.sub("", rest)) for well, rest in rests}
    if is_deep:
        kinds = {(well, re.sub(r"[\W_]\d+(\.ome)?$", "", k)) for well, k in kinds}
    if len(kinds) > len({well for well, _ in kinds}):
        raise _unclear(path, files)


def _unclear(path: Path, files: Sequence[Path]) -> UnclearNames:
    return UnclearNames(
        f"The names in {path}, such as {files[0].name}, follow no format that "
        "Wellpilot knows."
    )


def _as_channels(
    files: list[Path], settings: ImageInput, account: Account
) -> tuple[list[Stack], Account]:
    stacks = []
    for file in files:
        own, account = _all_stacks([file], settings.stack_axes, account)
        for number, stack in enumerate(own):
            names = [
                f"{file.stem} {c or ''}".strip() for c in range(len(stack.channels))
            ]
            stacks.append(
                stack.with_metadata(
                    channels=names, well=Well(0, 0), field_label=(number,), label=""
                )
            )
    return stacks, account.knowing(
        wells=Basis("guessed", "no well is named, so this is taken as A01"),
        channels=Basis("guessed", "each file is taken as a channel"),
    )
