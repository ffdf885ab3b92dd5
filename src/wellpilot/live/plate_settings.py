"""The [plate] section of an experiment."""

from typing import Literal, Self

from pydantic import model_validator

from wellpilot.base.errors import WellpilotError
from wellpilot.base.settings import Settings, setting
from wellpilot.data.wells import FORMATS, Well, parse_wells

MOST_FIELDS = 100


class PlateSettings(Settings):
    """The plate, and the wells in use."""

    format: int = setting(96, "Plate format", "The number of wells on the plate.")
    wells: str | None = setting(
        None, "Wells", "Such as: B2:D7, F3. If left out, all of them."
    )
    fields: int = setting(
        1, "Fields", "Fields of view in each well.", ge=1, le=MOST_FIELDS
    )
    field_spacing: float | None = setting(
        None,
        "Field spacing",
        "From centre to centre. If left out, 1.2 mm, or less in a small well.",
        unit="mm",
        ge=0.05,
    )
    map: str | None = setting(None, "Plate map", "A table of the wells' treatments.")
    pattern: Literal["grid", "tiles", "spread", "ring", "random"] = setting(
        "grid",
        "Pattern",
        "Where the fields lie: on a grid around the centre, side by side, spread over "
        "the well, on a ring, or at random.",
    )
    field_seed: int = setting(
        0, "Field seed", "Another number gives other random fields.", ge=0
    )
    position_list: str | None = setting(
        None,
        "Position list",
        "A file of stage positions from Micro-Manager, useq or Squid, in place of the "
        "pattern.",
    )
    scout: int | None = setting(
        None,
        "Places to scout",
        "Image this many places in each well first, and keep fields with a countable "
        "number of cells. If left out, there is no scouting.",
        ge=2,
        le=MOST_FIELDS,
    )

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
        if self.scout is not None and self.scout < self.fields:
            raise ValueError(
                f"{self.fields} fields cannot be chosen from {self.scout} scouted "
                "places. Scout more places, or use fewer fields."
            )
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
