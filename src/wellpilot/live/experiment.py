"""The experiment file: all that a live run is told, and what may change later."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import ValidationInfo, field_serializer, field_validator, model_validator

from wellpilot.base.durations import format_duration, parse_duration
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.messages import Message, key
from wellpilot.base.settings import (
    Duration,
    Settings,
    setting,
    setting_name,
    write_toml,
)
from wellpilot.data.wells import FORMATS, Well, parse_well, parse_wells
from wellpilot.io.sheets.settings_file import read_settings
from wellpilot.live.alerts import Alerts
from wellpilot.measure.settings import MeasureSettings
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.policy.settings import Limits, PolicySettings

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
                key("format") + f" cannot be {self.format}. Choose from: "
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


_MS = 3_600_000
_BY_CHANNEL = {"z_offsets": (-200, 200, "µm"), "intensities": (0, 100, "per cent")}
_FREE_TO_CHANGE = (
    "alerts.",
    "safety.",
    "microscope.speed",
    "microscope.confirm_jump",
    "plate.map",
)


def _numbers(place: Any) -> Any:
    """A position from a table comes as text."""
    if not isinstance(place, str):
        return place
    with suppress(ValueError):
        return [float(part.strip("[],;").replace(",", ".")) for part in place.split()]


class Schedule(PolicySettings):
    """When the microscope looks, and how it chooses."""

    interval: Duration = setting(
        0.5, "Interval", "From the start of one round to the next.", gt=0, le=240
    )
    calibration_scans: int = setting(
        3,
        "Calibration scans",
        "Scans of all wells before the first round.",
        ge=1,
        le=1000,
    )
    rounds: int = setting(
        48, "Rounds", "Rounds after the calibration.", ge=1, le=100_000
    )

    @property
    def scans(self) -> int:
        return self.calibration_scans + self.rounds


class Safety(Settings):
    """What is checked before a run goes ahead, and what happens after a crash."""

    preflight: bool = setting(
        False,
        "Check before starting",
        "Visit the corner wells first, and start only if all is well. The window has "
        "this on.",
    )
    check_place: bool = setting(
        True,
        "Check the plate's place",
        "After a resume, or when the plate was out, compare it with earlier images.",
    )
    resume_after_crash: bool = setting(
        False, "Resume after a crash", "If the run dies or hangs, go on unattended."
    )


class Experiment(Settings):
    """One section for each group of settings."""

    plate: PlateSettings = PlateSettings()
    microscope: MicroscopeSettings = MicroscopeSettings()
    schedule: Schedule = Schedule()
    measure: MeasureSettings = MeasureSettings()
    alerts: Alerts = Alerts()
    safety: Safety = Safety()
    channels: dict[str, float] = {}  # noqa: RUF012
    """Exposures in ms, by the microscope's names."""
    calibration: dict[str, tuple[float, ...]] = {}  # noqa: RUF012
    """The stage's x, y and perhaps z in mm, by well."""
    z_offsets: dict[str, float] = {}  # noqa: RUF012
    """In µm from the focus, by channel."""
    intensities: dict[str, float] = {}  # noqa: RUF012
    """Of the light in per cent, by channel. Others stay as the microscope has them."""
    positions: dict[str, tuple[tuple[float, float], ...]] = {}  # noqa: RUF012
    """By well, its fields in place of the pattern: mm right of and below its centre."""

    @classmethod
    def load(cls, path: Path) -> Self:
        """Paths in the file count from its own folder."""
        values = read_settings(path)
        try:
            loaded = cls.parse(values)
        except WellpilotError as error:
            raise WellpilotError(Message(f"{path}: ", error)) from None
        for group, name in (
            ("plate", "map"),
            ("plate", "position_list"),
            ("microscope", "config"),
            ("microscope", "folder"),
        ):
            section = getattr(loaded, group)
            if (given := getattr(section, name)) and given != "napari":
                whole = section.replace(**{name: str(path.absolute().parent / given)})
                loaded = loaded.replace(**{group: whole})
        return loaded

    def save(self, path: Path) -> None:
        write_toml(path, self.stored())

    def without_secrets(self) -> Self:
        return self.replace(alerts=self.alerts.without_secrets())

    def flat(self) -> dict[str, Any]:
        """Every value under a name such as 'schedule.rounds'."""
        return {
            f"{group}.{name}": value
            for group, values in self.stored().items()
            for name, value in values.items()
        }

    def changes_from(self, before: "Experiment") -> Iterator[str]:
        """In words, the differences that matter to a run."""
        old, new = before.flat(), self.flat()
        for name in dict.fromkeys([*old, *new]):
            if old.get(name) != new.get(name) and not name.startswith(_FREE_TO_CHANGE):
                was, now = (values.get(name, "not set") for values in (old, new))
                yield f"{name} was {was} and is {now}"

    @property
    def landmarks(self) -> dict[Well, tuple[float, ...]]:
        return {parse_well(well): place for well, place in self.calibration.items()}

    @field_validator(
        "plate", "microscope", "schedule", "measure", "alerts", "safety", mode="before"
    )
    @classmethod
    def _is_section(cls, values: Any) -> Any:
        if not isinstance(values, Mapping | Settings):
            raise ValueError(
                "it is a section. Write it in brackets, on a line of its own."
            )
        return values

    @field_validator("channels", mode="before")
    @classmethod
    def _read_exposures(cls, channels: Any) -> dict[str, float]:
        if not isinstance(channels, Mapping):
            raise ValueError('under [channels], write each as "DAPI" = "100 ms".')
        found = {
            name: round(parse_duration(ms) * _MS, 6) for name, ms in channels.items()
        }
        for name, ms in found.items():
            if not 0.1 <= ms <= 60_000:
                raise ValueError(f"'{name}' must be exposed from 0.1 ms to 1 min.")
        return found

    @field_serializer("channels")
    def _write_exposures(self, channels: dict[str, float]) -> dict[str, str]:
        return {name: format_duration(ms / _MS, 9) for name, ms in channels.items()}

    @field_validator("calibration", mode="before")
    @classmethod
    def _read_landmarks(cls, wells: Any) -> dict[str, tuple[float, ...]]:
        def is_place(place: Any) -> bool:
            return (
                isinstance(place, list | tuple)
                and len(place) in (2, 3)
                and all(isinstance(v, int | float) and abs(v) < 1e6 for v in place)
            )

        if isinstance(wells, Mapping):
            wells = {well: _numbers(place) for well, place in wells.items()}
        if not isinstance(wells, Mapping) or not all(map(is_place, wells.values())):
            raise ValueError(
                "under [calibration], write each as B2 = [x, y, z], in mm."
            )
        return {str(parse_well(well)): tuple(place) for well, place in wells.items()}

    @field_validator("z_offsets", "intensities", mode="before")
    @classmethod
    def _read_by_channel(cls, values: Any, info: ValidationInfo) -> dict[str, float]:
        low, high, unit = _BY_CHANNEL[info.field_name or ""]
        how = f'write each as "NAME" = a number from {low} to {high}, in {unit}.'
        if not isinstance(values, Mapping):
            raise ValueError(how)
        read = {}
        for name, value in values.items():
            number = _numbers(re.sub(r"\s*(%|[uµμ]m)$", "", str(value).strip()))
            if not (number and len(number) == 1 and low <= number[0] <= high):
                raise ValueError(f"'{name}' cannot be '{value}': {how}")
            read[name] = number[0]
        return read

    @field_validator("positions", mode="before")
    @classmethod
    def _read_positions(cls, wells: Any) -> dict[str, Any]:
        how = "write each well as B2 = [[x, y], [x, y]], in mm from its centre."
        if not isinstance(wells, Mapping):
            raise ValueError(how)
        read = {}
        for well, places in wells.items():
            try:
                pairs = np.array(_numbers(places), float).reshape(-1, 2)
            except (TypeError, ValueError):
                raise ValueError(how) from None
            is_flat = isinstance(places, str) or np.shape(places)[-1:] in ((2,), (0,))
            if not (is_flat and np.isfinite(pairs).all()):
                raise ValueError(how)
            read[str(parse_well(well))] = pairs.tolist()
        return read

    @model_validator(mode="before")
    @classmethod
    def _into_sections(cls, values: Any) -> Any:
        """[policy] and [limits] mean [schedule]; a bare setting finds its section."""
        if not isinstance(values, Mapping):
            return values
        sections: dict[str, Any] = {}
        for given, value in values.items():
            name = setting_name(given)
            if isinstance(value, Mapping | Settings):
                name = "schedule" if name in ("policy", "limits") else name
            elif name not in cls.model_fields:
                name, value = _section_of(name), {given: value}
            if name in sections:
                for twice in sections[name].keys() & value.keys():
                    raise ValueError(
                        f"The setting '{twice}' is given twice. Remove one."
                    )
                value = {**sections[name], **value}
            sections[name] = value
        return sections


def _section_of(name: str) -> str:
    groups = {
        section: spec.kind.model_fields  # type: ignore[attr-defined]
        for section, spec in Experiment.specs().items()
        if isinstance(spec.default, Settings)
    }
    if name == "calibration_scans":
        return "schedule"
    homes = [section for section, names in groups.items() if name in names]
    if not homes:
        known = [name for names in groups.values() for name in names]
        raise ValueError(f"There is no setting '{name}'. {suggest(name, known)}")
    if len(homes) > 1:
        raise ValueError(
            f"'{name}' could belong to {' or '.join(homes)}. Name its section."
        )
    return homes[0]


# The light of a look follows from the channels.
_LIMITS = [name for name in Limits.model_fields if name != "exposure"]
CHANGEABLE = ("rounds", "interval", "wells", "wells_per_round", *_LIMITS)


def with_changes(experiment: Experiment, changes: Mapping[str, Any]) -> Experiment:
    """By the settings' bare names. None or an empty text lifts a limit."""
    values = {setting_name(name): value for name, value in changes.items()}
    for name in sorted(values.keys() - set(CHANGEABLE)):
        raise WellpilotError(
            f"'{name}' cannot change in a run that has begun. Start a new run, or "
            f"change one of: {', '.join(CHANGEABLE)}."
        )
    plate = experiment.plate
    if "wells" in values:
        plate = plate.replace(wells=values.pop("wells"))
    return experiment.replace(
        plate=plate, schedule=experiment.schedule.replace(**values)
    )


def plan_changes(before: Experiment, after: Experiment) -> dict[str, Any]:
    """What `with_changes` needs to go from one to the other, as plain values."""
    old, new = (e.schedule.stored() | {"wells": e.plate.wells} for e in (before, after))
    return {n: new.get(n) for n in CHANGEABLE if old.get(n) != new.get(n)}
