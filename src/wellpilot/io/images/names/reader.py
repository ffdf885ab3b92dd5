"""Opening a folder by an instrument's names, or by the user's pattern."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from wellpilot.base.errors import WellpilotError
from wellpilot.data.account import Account, Basis
from wellpilot.data.channels import Hint, hint_in
from wellpilot.data.timelapse import Plate
from wellpilot.data.wells import find_well
from wellpilot.io.images.assemble import FROM_NAMES, DuplicateImage
from wellpilot.io.images.listing import image_names, some_names
from wellpilot.io.images.names.formats import NAME_FORMATS, NameFormat
from wellpilot.io.images.names.parsing import (
    WELL_PARTS,
    NamePart,
    ParsedNames,
    compile_pattern,
    depends_on_digits,
    parse_names,
    place_keys,
)
from wellpilot.io.images.names.plate import plate_of_names
from wellpilot.io.images.sources import TIFF_SUFFIXES, tiff_description
from wellpilot.io.images.stacks.files import UnclearNames
from wellpilot.io.settings import OTHER_PLATE, ImageInput, pick_plate

NO_SAMPLE = re.compile(
    r"(?i:thumb)|(^|/)(SC|DC|DB)_|_CH\d\d\.|CAM\d\.|MeasurementResult"
)
"""Thumbnails, and Yokogawa's images for correcting the camera."""
_BY_PATTERN = NameFormat("pattern", "", "")

_PLACE = (*WELL_PARTS, "region", "field", "time", "channel", "z")
_VESSEL = re.compile(r"VID\d+")
_CHANNEL_NUMBER = re.compile(r"(?<![a-z])(c|ch|channel)[-_ ]?\d+", re.IGNORECASE)


def read_by_names(path: Path, settings: ImageInput) -> Plate | None:
    """By the format that most of the first names have."""
    seen = some_names(path)
    fitting = {
        kind: [*filter(None, map(kind.form.fullmatch, seen))] for kind in NAME_FORMATS
    }
    kind = max(NAME_FORMATS, key=lambda kind: len(fitting[kind]))
    if not fitting[kind] or not _is_marked(kind, path, fitting[kind][0]):
        return None
    files, others = parse_names(image_names(path), kind.form)
    account = _without(others, f"its name is not {kind.title}'s")
    try:
        return _read(kind, path, files, settings, account)
    except DuplicateImage as duplicate:
        first, second = duplicate.images
        raise UnclearNames(
            f"In {kind.title}'s way of naming files, {first} and {second} are the same "
            "image. Move one away."
        ) from None


def read_by_pattern(
    path: Path, settings: ImageInput, names: list[str] | None = None
) -> Plate:
    """Two files in one place are refused: the pattern would have hidden one."""
    pattern = settings.pattern or ""
    form = compile_pattern(pattern)
    folder = path.parent if path.is_file() else path
    names = names or ([path.name] if path.is_file() else image_names(path))
    if not names:
        raise WellpilotError(f"{path} holds no images. Check the folder.")
    files, others = parse_names(names, form, depends_on_digits(pattern))
    if not len(files):
        raise UnclearNames(f"No image in {path} fits '{pattern}'.")
    account = _without(others, "it does not fit the pattern")
    try:
        plate = _read(_BY_PATTERN, folder, files, settings, account)
    except DuplicateImage as duplicate:
        first, second = duplicate.images
        raise WellpilotError(
            f"The pattern does not tell {first} from {second}. Add what differs: "
            "{field}, {time}, {channel}, {z} or {plate}."
        ) from None
    return _as_given(plate)


def _read(
    kind: NameFormat,
    path: Path,
    files: ParsedNames,
    settings: ImageInput,
    account: Account,
) -> Plate:
    files, account = _one_plate(path, files, settings.plate_name, account)
    if kind.z0_is_projection:
        files, account = _without_projected(files, account)
    files, account = _without_duplicates(files, account)
    return plate_of_names(kind, path, files, settings, account)


def _is_marked(kind: NameFormat, path: Path, match: re.Match[str]) -> bool:
    """'x_B02.tif' may be ImageXpress's, or anybody's."""
    if "guid" not in kind.form.groupindex:
        return True
    has_marks = any(match[part] for part in ("time", "z", "channel", "guid"))
    return has_marks or "MetaData" in tiff_description(path / match[0])


def _without(names: list[str], reason: str) -> Account:
    extras = "a thumbnail, or an image for calibration"
    account = Account().without(extras, filter(NO_SAMPLE.search, names), routine=True)
    return account.without(reason, (n for n in names if not NO_SAMPLE.search(n)))


def _as_given(plate: Plate) -> Plate:
    given = Basis("given", "the name pattern")
    bases = plate.account.bases.items()
    own = {
        subject: given for subject, basis in bases if basis.where == FROM_NAMES.where
    }
    return replace(plate, account=plate.account.knowing(**own))


def _has_duplicates(files: ParsedNames, *more: str) -> bool:
    """Whether two names have one place."""
    return not np.diff(np.sort(place_keys(files, *_PLACE, *more))).all()


def _one_plate(
    path: Path, files: ParsedNames, wanted: str | None, account: Account
) -> tuple[ParsedNames, Account]:
    """Folders are plates, unless they only sort the files by time, well or channel."""
    if "export" in files.parts:
        files = _with_export_read(files)
    plates = files["plate"]
    if len(files["folder"].texts) > 1 and not _folders_are_one_plate(files):
        plates = files["folder"].paired(plates).mapped(lambda p: "".join(p).strip("/"))
    plates = plates.mapped(lambda name: name or "." * (len(plates.texts) > 1))
    plate = pick_plate(path, plates.texts, wanted)
    if len(plates.texts) == 1:
        return files, account
    others = (name for name in plates.texts if name != plate)
    kept = files.where(plates.codes == plates.texts.index(plate))
    return kept, account.without(OTHER_PLATE, others, routine=True)


def _without_duplicates(
    files: ParsedNames, account: Account
) -> tuple[ParsedNames, Account]:
    """Two takes of one channel become two channels; a TIFF beats its copy as PNG."""
    if not _has_duplicates(files):
        return files, account
    is_tiff = np.array([name.lower().endswith(TIFF_SUFFIXES) for name in files.names])
    keys = place_keys(files, *_PLACE, "variant", "order")
    if (is_copy := ~is_tiff & np.isin(keys, keys[is_tiff])).any():
        account = account.without(
            "a copy of a TIFF", sorted(files.names[is_copy]), True
        )
        files = files.where(~is_copy)
    if _has_duplicates(files):
        take = files["variant"].paired(files["order"]).mapped(" ".join)
        files = files.with_part("take", take)
    return files, account


def _without_projected(
    files: ParsedNames, account: Account
) -> tuple[ParsedNames, Account]:
    """Where the instrument saved a projection as plane 0, that alone is used."""
    z = files["z"].mapped(lambda text: int(text or 0))
    if len(z.texts) == 1 or z.texts[0] != 0:
        return files, account
    keys = place_keys(files, *_PLACE[:-1])
    is_spare = (z.codes > 0) & np.isin(keys, keys[z.codes == 0])
    reason = "the instrument's projection of it is used"
    account = account.without(reason, sorted(files.names[is_spare]), routine=True)
    return files.where(~is_spare), account


def _folders_are_one_plate(files: ParsedNames) -> bool:
    folder = files["folder"]
    codes, distinct = pd.factorize(place_keys(files, *WELL_PARTS))
    well = NamePart(codes, distinct.tolist())
    return (
        files["time"].decides(folder)
        or files["channel"].decides(folder)
        or (well.decides(folder) and folder.decides(well))
        or (
            folder.decides(files["time"])
            and folder.decides(well)
            and not _has_duplicates(files)
        )
    )


def _with_export_read(files: ParsedNames) -> ParsedNames:
    """An Incucyte export has no channel. Its prefix may be one, or a plate."""
    export = files["export"]
    if len(export.texts) > 1 and files["well"].decides(export):  # a folder for each
        export = export.mapped(
            lambda text: "/".join(p for p in text.split("/") if not find_well(p))
        )
    export = export.mapped(lambda text: text.strip("/"))
    if len(export.texts) > 1 and files["time"].decides(export):
        vessels = {tuple(_VESSEL.findall(text)) for text in export.texts}
        if len(vessels) == 1:  # a folder for each day
            export = export.mapped(lambda text: text.rpartition("/")[2])
    plate = export.mapped(lambda text: " ".join(dict.fromkeys(_VESSEL.findall(text))))
    if len(export.texts) > len(plate.texts) and not all(map(_is_channel, export.texts)):
        plate = export
    return files.with_part("plate", plate).with_part("channel", export)


def _is_channel(text: str) -> bool:
    text = _VESSEL.sub("", text)
    return hint_in(text) != Hint(None, None) or bool(_CHANNEL_NUMBER.search(text))
