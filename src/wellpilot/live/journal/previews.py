"""What is shown of a run as it goes: its newest picture, and each well's course."""

import io
import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.data.quantities import TRANSITIONS
from wellpilot.measure.nuclei.outlines import Nuclei
from wellpilot.measure.tiles.grid import Segmentation


@dataclass(frozen=True, eq=False)
class Course:
    """A well's counted looks. It never changes; a new look gives a new one."""

    hours: Floats = field(default_factory=lambda: np.empty(0))
    quantities: dict[str, Floats] = field(default_factory=dict)
    """For the whole well; NaN where a look failed or was flagged."""

    def extended(self, hours: list[float], looks: list[dict[str, float]]) -> "Course":
        names = dict.fromkeys([*self.quantities, *(n for look in looks for n in look)])
        unseen = np.full(len(self.hours), np.nan)
        return Course(
            np.append(self.hours, hours),
            {
                name: np.append(
                    self.quantities.get(name, unseen),
                    [look.get(name, np.nan) for look in looks],
                )
                for name in names
                if name not in TRANSITIONS
            },
        )


@dataclass(frozen=True, eq=False)
class Picture:
    """An image of the G1 channel; `found` is None until the threshold is set."""

    label: str
    image: Array
    found: Segmentation | None
    hours: float = 0.0


def pack_picture(picture: Picture) -> bytes:
    """For another process, with what was found in it."""
    found = picture.found
    nuclei = found.nuclei if found else None
    arrays: dict[str, Any] = {"image": picture.image}
    facts: dict[str, Any] = {"label": picture.label, "hours": picture.hours}
    if found:
        arrays["pixels"] = found.pixels
        names = "factor", "threshold", "shape", "tile", "active_fraction", "names"
        facts["found"] = {name: getattr(found, name) for name in names}
    if nuclei:
        arrays |= {"labels": nuclei.labels, "phases": nuclei.phases}
        arrays |= {} if nuclei.colours is None else {"colours": nuclei.colours}
        facts["doubtful"] = nuclei.doubtful
    text = json.dumps(facts, default=lambda value: value.tolist())
    np.savez(file := io.BytesIO(), facts=text, **arrays)
    return file.getvalue()


def unpack_picture(content: bytes) -> Picture:
    """The reverse of `pack_picture`."""
    with np.load(io.BytesIO(content)) as arrays:
        facts, found = json.loads(str(arrays["facts"])), None
        if given := facts.get("found"):
            given |= {name: tuple(given[name]) for name in ("shape", "names")}
            found = Segmentation(arrays["pixels"], **given)
        if found and "labels" in arrays:
            parts = arrays["labels"], arrays["phases"], arrays.get("colours")
            found = replace(found, nuclei=Nuclei(*parts, facts["doubtful"]))
        return Picture(facts["label"], arrays["image"], found, facts["hours"])
