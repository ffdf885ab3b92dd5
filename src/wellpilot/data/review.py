"""What the user leaves out, and lets in."""

import re
from collections.abc import Sequence

import numpy as np
from pydantic import field_validator

from wellpilot.base.arrays import Bools
from wellpilot.base.errors import WellpilotError
from wellpilot.base.settings import Settings, setting
from wellpilot.data.wells import Well, parse_wells

_ITEM = re.compile(r"(.*?)\s*(?:field\s*(\d+))?\s*(?:scan\s*(\d+))?", re.I | re.S)
Item = tuple[tuple[Well, ...], int | None, int | None]


def _items(text: str | None) -> list[Item]:
    """Wells, field and scan; what is not named stands for all."""
    items = []
    for part in filter(str.strip, re.split(r"[,;]", text or "")):
        match = _ITEM.fullmatch(part.strip())
        assert match
        field, scan = (None if n is None else int(n) for n in match.groups()[1:])
        items.append((parse_wells(match[1]), field, scan))
    return items


class Review(Settings):
    """What is left out of fits and choices."""

    exclude: str | None = setting(
        None,
        "Leave out",
        "Wells, fields or scans, such as: B2, C3 field 1, scan 5, D4 field 0 scan 7.",
    )
    keep_flagged: bool = setting(
        False, "Use flagged images", "Use every image that has a count, flagged or not."
    )

    @field_validator("exclude")
    @classmethod
    def _readable(cls, text: str | None) -> str | None:
        _items(text)
        return text

    def excluded(self, wells: Sequence[Well], fields: int, scans: int) -> Bools:
        """(well, field, scan)."""
        mask = np.zeros((len(wells), fields, scans), bool)
        for named, field, scan in _items(self.exclude):
            rows = [n for n, well in enumerate(wells) if well in named or not named]
            if not rows or (field or 0) >= fields or (scan or 0) >= scans:
                raise WellpilotError(
                    f"exclude is '{self.exclude}', but this plate has wells from "
                    f"{wells[0]} to {wells[-1]}, fields 0 to {fields - 1} and scans "
                    f"0 to {scans - 1}. Remove what it lacks."
                )
            mask[rows, *(slice(None) if n is None else n for n in (field, scan))] = True
        return mask

    def excluding(self, item: str) -> "Review":
        return self.replace(exclude=", ".join(filter(None, [self.exclude, item])))
