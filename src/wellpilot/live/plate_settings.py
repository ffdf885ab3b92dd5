"""The [plate] section of an experiment."""

from typing import Self

from pydantic import model_validator

from wellpilot.base.errors import WellpilotError
from wellpilot.base.settings import Settings, setting
from wellpilot.plate.wells import FORMATS, Well, parse_wells


class PlateSettings(Settings):
    """The plate, and the wells in use."""

    format: int = setting(96, "Plate format", "The number of wells on the plate.")
    wells: str | None = setting(
        None, "Wells", "Such as: B2:D7, F3. If left out, all of them."
    )
    fields: int = setting(1, "Fields", "Fields of view in each well.", ge=1, le=100)
    field_spacing: float | None = setting(
        None,
        "Field spacing",
        "From centre to centre. If left out, 1.2 mm, or less in a small well.",
        unit="mm",
        ge=0.05,
    )
    map: str | None = setting(None, "Plate map", "A table of the wells' treatments.")

    @property
    def used(self) -> tuple[Well, ...]:
        rows, columns = FORMATS[self.format]
        return parse_wells(self.wells or f"A1:{Well(rows - 1, columns - 1)}")

    @model_validator(mode="after")
    def _on_the_plate(self) -> Self:
        if self.format not in FORMATS:
            raise ValueError(
                f"format cannot be {self.format}. Choose from: "
                f"{', '.join(map(str, FORMATS))}."
            )
        if not self.used:
            raise ValueError("wells names no well. Write them as B2:D7, F3.")
        self.check(self.used)
        return self

    def check(self, wells: tuple[Well, ...]) -> None:
        rows, columns = FORMATS[self.format]
        for well in wells:
            if well.row >= rows or well.column >= columns:
                raise WellpilotError(
                    f"{well} is not on a {self.format}-well plate, which ends at "
                    f"{Well(rows - 1, columns - 1)}. Change the wells or the format."
                )
