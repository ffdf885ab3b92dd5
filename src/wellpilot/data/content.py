"""What one well holds: as a map states it, and as it is used."""

from dataclasses import dataclass
from typing import Any

from wellpilot.data.doses import Agent


@dataclass(frozen=True)
class Content:
    """What one well holds. Texts are the user's, and stay text wherever shown."""

    label: str = ""
    """The treatment's name: equal for replicates, and only for them."""
    drug: str = ""
    dose: float | None = None
    """In `unit`, which is the same for all wells of one drug that can be converted."""
    unit: str = ""
    drug2: str = ""
    dose2: float | None = None
    unit2: str = ""
    replicate: str = ""
    cell_line: str = ""
    control: bool = False
    blank: bool = False
    condition: str = ""
    """Whatever else sets it apart, such as another medium or a third drug."""

    @property
    def series(self) -> tuple[Any, ...] | None:
        """Equal for treatments that differ in the first drug's dose alone."""
        if not self.dose or self.control or self.blank or not self.drug:
            return None
        second = self.drug2, self.dose2, self.unit2
        return self.cell_line, self.drug, self.unit, *second, self.condition


@dataclass(frozen=True)
class Statement:
    """What a map says of a well, before it is compared with the other wells."""

    label: str = ""
    """Only if the user typed it whole."""
    agents: tuple[Agent, ...] = ()
    conditions: tuple[str, ...] = ()
    replicate: str = ""
    cell_line: str = ""
    control: bool | None = None
    """None if the map has no column for it."""
    blank: bool = False
