"""What is in each well, by the user's plate map."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from wellpilot.plate.wells import Well, parse_well


@dataclass(frozen=True)
class Treatments:
    """Labels are the user's text, and stay text wherever they are shown."""

    labels: dict[Well, str] = field(default_factory=dict)
    controls: frozenset[Well] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.labels or self.controls)

    def describe(self, well: Well) -> str:
        label = self.labels.get(well, "")
        is_marked = well in self.controls and "control" not in label.casefold()
        return f"{label} {'(control)' * is_marked}".strip()

    def groups(self, wells: Sequence[Well]) -> dict[str, list[int]]:
        """The positions of each treatment's wells; controls come first."""
        found: dict[str, list[int]] = {}
        for at in sorted(
            range(len(wells)), key=lambda n: wells[n] not in self.controls
        ):
            if name := self.describe(wells[at]):
                found.setdefault(name, []).append(at)
        return found

    def stored(self) -> dict[str, Any]:
        labels = {str(well): label for well, label in self.labels.items()}
        return {"labels": labels, "controls": list(map(str, sorted(self.controls)))}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        labels = {parse_well(w): text for w, text in stored.get("labels", {}).items()}
        return cls(labels, frozenset(map(parse_well, stored.get("controls", ()))))
