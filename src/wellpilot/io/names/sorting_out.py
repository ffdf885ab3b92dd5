"""Which of the files that fit a form make one plate, each in a place of its own."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from wellpilot.data.account import Account
from wellpilot.data.channel_names import Hint, hint_in
from wellpilot.data.wells import find_well
from wellpilot.io.choosing import OTHER_PLATE, pick_plate
from wellpilot.io.names.parsing import Parsed, Part
from wellpilot.io.sources import TIFF_SUFFIXES

WELL_PARTS = ("well", "row", "column", "number", "position")
_PLACE = (*WELL_PARTS, "region", "field", "time", "channel", "z")
_VESSEL = re.compile(r"VID\d+")
_CHANNEL_NUMBER = re.compile(r"(?<![a-z])(c|ch|channel)[-_ ]?\d+", re.IGNORECASE)


def place_keys(files: Parsed, *groups: str) -> np.ndarray:
    """Equal for the names that agree in these parts."""
    keys, size = np.zeros(len(files), np.int64), 1
    for part in (files.parts[group] for group in groups if group in files.parts):
        if len(part.texts) > 1:
            if size * len(part.texts) > 2**62:
                keys, size = pd.factorize(keys)[0], len(keys)
            keys, size = keys * len(part.texts) + part.codes, size * len(part.texts)
    return keys


def has_clashes(files: Parsed, *more: str) -> bool:
    """Whether two names have one place."""
    return not np.diff(np.sort(place_keys(files, *_PLACE, *more))).all()


def one_plate(
    path: Path, files: Parsed, wanted: str | None, account: Account
) -> tuple[Parsed, Account]:
    """Folders are plates, unless they only sort the files by time, well or channel."""
    if "export" in files.parts:
        files = _with_export_read(files)
    plates = files["plate"]
    if len(files["folder"].texts) > 1 and not _only_sorts(files):
        plates = files["folder"].paired(plates).mapped(lambda p: "".join(p).strip("/"))
    plates = plates.mapped(lambda name: name or "." * (len(plates.texts) > 1))
    plate = pick_plate(path, plates.texts, wanted)
    if len(plates.texts) == 1:
        return files, account
    others = (name for name in plates.texts if name != plate)
    kept = files.where(plates.codes == plates.texts.index(plate))
    return kept, account.without(OTHER_PLATE, others, routine=True)


def told_apart(files: Parsed, account: Account) -> tuple[Parsed, Account]:
    """Two takes of one channel become two channels; a TIFF beats its copy as PNG."""
    if not has_clashes(files):
        return files, account
    is_tiff = np.array([name.lower().endswith(TIFF_SUFFIXES) for name in files.names])
    keys = place_keys(files, *_PLACE, "variant", "order")
    if (is_copy := ~is_tiff & np.isin(keys, keys[is_tiff])).any():
        account = account.without(
            "a copy of a TIFF", sorted(files.names[is_copy]), True
        )
        files = files.where(~is_copy)
    if has_clashes(files):
        take = files["variant"].paired(files["order"]).mapped(" ".join)
        files = files.with_part("take", take)
    return files, account


def without_projected(files: Parsed, account: Account) -> tuple[Parsed, Account]:
    """Where the instrument saved a projection as plane 0, that alone is used."""
    z = files["z"].mapped(lambda text: int(text or 0))
    if len(z.texts) == 1 or z.texts[0] != 0:
        return files, account
    keys = place_keys(files, *_PLACE[:-1])
    is_spare = (z.codes > 0) & np.isin(keys, keys[z.codes == 0])
    reason = "the instrument's projection of it is used"
    account = account.without(reason, sorted(files.names[is_spare]), routine=True)
    return files.where(~is_spare), account


def _only_sorts(files: Parsed) -> bool:
    folder = files["folder"]
    codes, distinct = pd.factorize(place_keys(files, *WELL_PARTS))
    well = Part(codes, distinct.tolist())
    return (
        files["time"].decides(folder)
        or files["channel"].decides(folder)
        or (well.decides(folder) and folder.decides(well))
        or (
            folder.decides(files["time"])
            and folder.decides(well)
            and not has_clashes(files)
        )
    )


def _with_export_read(files: Parsed) -> Parsed:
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
