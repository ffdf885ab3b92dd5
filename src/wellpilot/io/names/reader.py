"""Opening a folder by an instrument's names, or by the user's pattern."""

import re
from dataclasses import replace
from pathlib import Path

from wellpilot.base.errors import WellpilotError
from wellpilot.data.account import Account, Basis
from wellpilot.data.timelapse import Plate
from wellpilot.io.listing import glimpse, image_names
from wellpilot.io.names.formats import NAME_FORMATS, NameFormat
from wellpilot.io.names.parsing import Parsed, parse_names
from wellpilot.io.names.pattern import compile_pattern, minds_digits
from wellpilot.io.names.plate import plate_of_names
from wellpilot.io.names.sorting_out import one_plate, told_apart, without_projected
from wellpilot.io.planes import Clash
from wellpilot.io.settings import ImageInput
from wellpilot.io.sources import tiff_description
from wellpilot.io.stacks.files import UnclearNames

NO_SAMPLE = re.compile(
    r"(?i:thumb)|(^|/)(SC|DC|DB)_|_CH\d\d\.|CAM\d\.|MeasurementResult"
)
"""Thumbnails, and Yokogawa's images for correcting the camera."""
_BY_PATTERN = NameFormat("pattern", "", "")


def read_by_names(path: Path, settings: ImageInput) -> Plate | None:
    """By the format that most of the first names have."""
    seen = glimpse(path)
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
    except Clash as clash:
        first, second = clash.images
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
    files, others = parse_names(names, form, minds_digits(pattern))
    if not len(files):
        raise UnclearNames(f"No image in {path} fits '{pattern}'.")
    account = _without(others, "it does not fit the pattern")
    try:
        plate = _read(_BY_PATTERN, folder, files, settings, account)
    except Clash as clash:
        first, second = clash.images
        raise WellpilotError(
            f"The pattern does not tell {first} from {second}. Add what differs: "
            "{field}, {time}, {channel}, {z} or {plate}."
        ) from None
    return _as_given(plate)


def _read(
    kind: NameFormat, path: Path, files: Parsed, settings: ImageInput, account: Account
) -> Plate:
    files, account = one_plate(path, files, settings.plate_name, account)
    if kind.z0_is_projection:
        files, account = without_projected(files, account)
    files, account = told_apart(files, account)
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
        subject: given for subject, basis in bases if basis.where == "the file names"
    }
    return replace(plate, account=plate.account.knowing(**own))
