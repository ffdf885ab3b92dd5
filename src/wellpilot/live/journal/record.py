"""What a journal's events add up to. A run under way keeps its history the same way."""

from __future__ import annotations

import json
import zlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.data.quantities import COUNT, over_fields, stack_looks
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well, parse_well
from wellpilot.live.experiment import Experiment, with_changes
from wellpilot.live.journal.file import JOURNAL, MOST_MEGABYTES, Event, read_journal
from wellpilot.live.setup.plan import Setup
from wellpilot.measure.quality.flags import Inspector, Trace
from wellpilot.measure.settings import MeasureSettings
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Channel, Optics
from wellpilot.model.settings import FitSettings
from wellpilot.policy.base import Scores
from wellpilot.policy.rules import Past
from wellpilot.policy.settings import PolicySettings

NO_FIELD = "the well has no such field"
"""In place of an error, where wells differ in their number of fields."""


@dataclass(slots=True)
class Look:
    """One visit to a well. The lists have an entry for each field."""

    hours: float
    errors: list[str]
    """Why the field has no images; empty if it has them."""
    quantities: list[dict[str, float]]
    """Empty for a field that is not counted."""
    flags: list[str]
    pooled_transitions: Array | None = None
    """In version 1, those of all fields added up."""

    def of_well(self) -> dict[str, float]:
        """Scaled up for fields that are lost or flagged; NaN if all are."""
        used = [
            {} if flag else quantities
            for quantities, flag in zip(self.quantities, self.flags, strict=True)
        ]
        return {
            name: float(over_fields(name, values, axis=0))
            for name, values in stack_looks(used, (len(used),)).items()
        }

    @property
    def count(self) -> float:
        return self.of_well()[COUNT]


@dataclass(slots=True)
class Scan:
    """A calibration scan or a round."""

    hours: float
    late: float
    wells: list[int]
    reasons: list[str]
    asked: list[int]
    scores: dict[str, Any]
    light: Floats
    """Each well's ms when it began."""
    looks: dict[int, Look] = field(default_factory=dict)

    @property
    def done(self) -> bool:
        return len(self.looks) == len(self.wells)

    def renumber(self, places: list[int], wells: int) -> None:
        """Well n becomes `places[n]`, among so many."""
        self.wells, self.asked = (
            [places[n] for n in of] for of in (self.wells, self.asked)
        )
        self.looks = {places[well]: look for well, look in self.looks.items()}
        self.light = _spread(self.light, places, wells, 0)
        for name, values in self.scores.items():
            if isinstance(values, np.ndarray):
                self.scores[name] = _spread(values, places, wells, np.nan)


def _spread(values: Floats, places: list[int], wells: int, fill: float) -> Floats:
    spread = np.full(wells, fill, float)
    spread[places] = values
    return spread


ENDINGS = ("finished", "stopped", "paused", "failed")
_DAMAGED = LookupError, TypeError, AttributeError, ValueError, AssertionError
Value = TypeVar("Value")


class Record:
    """A run, as far as it has got."""

    def __init__(self, folder: Path, start: Event) -> None:
        self.folder, self.version, self.events = folder, start["wellpilot"], 1
        self.format_version: int = start["format_version"]
        """Of the events from here on: a later release may resume the run."""
        experiment = Experiment.parse(start["experiment"])
        objective, pixel_um, shape = start.get("optics") or Optics()
        self._take_setup(
            Setup(
                experiment,
                tuple(Channel(*channel) for channel in start["channels"]),
                _placement(experiment, start),
                optics=Optics(objective, pixel_um, shape and (shape[0], shape[1])),
                focusing_ms=float(start.get("focusing_ms", 0)),
                earlier_fields={
                    parse_well(w): np.array(at, float)
                    for w, at in start.get("fields", {}).items()
                },
            )
        )
        self.treatments = Treatments.from_stored(start.get("treatments") or {})
        self.scans: list[Scan] = []
        spent = start.get("light") or {}
        self.light = np.array([spent.get(name, 0) for name in self.names], float)
        """Each well's ms, with those of checks before the start."""
        self.focus: dict[Well, float] = {}
        self.focus_offset: float | None = start.get("focus_offset")
        self.notes: list[tuple[float, str]] = []
        self.time_zero: float | None = None
        self.plate_out: Event | None = None
        self.earlier_plans: list[Experiment] = []
        self.camera: tuple[tuple[int, int], str] | None = None
        self.recipe: MeasureSettings | None = None
        self.inspectors: dict[tuple[int, int], Inspector] = defaultdict(Inspector)
        self.frames: list[tuple[int, str]] = []
        self.old_calibrations: list[Any] = []
        self.alerts: list[tuple[float, str]] = []
        self.ending = self.problem = ""
        self.jump: WellpilotError | None = None
        """If the problem is a long first move, which the user may yet allow."""
        self.hours = self.next_start = 0.0
        self._put_off = False
        self.time = datetime.fromisoformat(start["time"])
        self.packed = b""
        """The events that it was opened with, for a workspace to hold."""
        self.settled = 0.0
        """The hours at the end of the last look, or the start of its scan."""

    @classmethod
    def of(
        cls, folder: Path, events: list[Event], record: Record | None = None
    ) -> Record:
        """Of a journal's events, or of those that follow what `record` has."""
        number = record.events if record else 0
        try:
            for event in events:
                number += 1
                if record:
                    record.apply(event)
                else:
                    record = cls(folder, event)
            assert record
        except _DAMAGED as error:
            cause = f"line {number} is damaged" if events else "nothing is recorded yet"
            raise WellpilotError(
                f"{folder / JOURNAL}: {cause}. Choose another run, or restore the file."
            ) from error
        return record

    @classmethod
    def open(cls, folder: Path) -> Record:
        record = cls.of(folder, events := read_journal(folder))
        record.packed = zlib.compress(json.dumps(events).encode(), 1)
        return record

    @classmethod
    def unpacked(cls, folder: Path, packed: bytes) -> Record:
        """The inverse of `packed`. The folder need not be there."""
        text = zlib.decompressobj().decompress(packed, MOST_MEGABYTES * 10**6)
        record = cls.of(folder, json.loads(text))
        record.packed = packed
        return record

    @property
    def fit_settings(self) -> FitSettings:
        return FitSettings(calibration_scans=self.experiment.schedule.calibration_scans)

    @property
    def policy_settings(self) -> PolicySettings:
        names = set(PolicySettings.model_fields)
        return PolicySettings.parse(self.setup.rules.settings.model_dump(include=names))

    @property
    def image_bytes(self) -> int:
        """0 before the first image."""
        (height, width), dtype = self.camera or ((0, 0), "u1")
        return height * width * np.dtype(dtype).itemsize

    @property
    def rounds_begun(self) -> int:
        return max(0, len(self.scans) - self.experiment.schedule.calibration_scans)

    def setup_for(self, experiment: Experiment) -> Setup:
        """If this plan came in now."""
        past = None
        if self.rounds_begun:
            light = self.light[~self.setup.rules.never].mean()
            past = Past(
                self.rounds_begun, int(light / sum(self.setup.exposures) + 1e-6)
            )
        used = set(experiment.plate.used)
        fields = {
            w: at for w, at in self.setup.fields.items() if self.scans or w in used
        }
        return replace(
            self.setup, experiment=experiment, earlier_fields=fields, past=past
        )

    def apply(self, event: Event) -> None:
        self.events += 1
        self.hours = float(event["hours"])
        self.time = datetime.fromisoformat(event["time"])
        getattr(self, f"_on_{event['event']}")(event)

    def _on_moved(self, event: Event) -> None:
        self.old_calibrations.append(self.experiment.calibration)
        experiment = self.experiment.replace(calibration=event["calibration"])
        placement = _placement(experiment, event)
        self._take_setup(
            replace(
                self.setup,
                experiment=experiment,
                placement=placement,
                earlier_fields=self.setup.fields,
            )
        )
        self.focus, self.focus_offset = {}, event.get("focus_offset")

    def _take_setup(self, setup: Setup) -> None:
        self.setup, self.experiment = setup, setup.experiment
        self.names = [str(well) for well in setup.wells]
        self.places = {name: number for number, name in enumerate(self.names)}

    def _on_plan(self, event: Event) -> None:
        before, names = self.experiment, self.names
        self._take_setup(self.setup_for(with_changes(before, event["changes"])))
        self.earlier_plans.append(before)
        changes = "; ".join(self.experiment.changes_from(before))
        self.notes.append((self.hours, f"The plan was changed: {changes}."))
        light = dict(zip(names, self.light, strict=True))
        self.light = np.array([light.get(name, 0.0) for name in self.names])
        if self.scans:
            self._renumber([self.places[name] for name in names])
            self.next_start += (
                self.experiment.schedule.interval - before.schedule.interval
            )
        if (
            self.ending == "finished"
            and len(self.scans) < self.experiment.schedule.scans
        ):
            self.ending = "stopped"

    def _renumber(self, places: list[int]) -> None:
        for scan in self.scans:
            scan.renumber(places, len(self.names))
        moved = {(places[w], f): kept for (w, f), kept in self.inspectors.items()}
        self.inspectors = defaultdict(Inspector, moved)

    def _on_note(self, event: Event) -> None:
        self.notes.append((self.hours, str(event["text"])))
        if event["time_zero"]:
            self.time_zero = self.hours

    def _on_plate_out(self, event: Event) -> None:
        if self.plate_out:  # asked for twice
            self._on_note(self.plate_out)
        self.plate_out = event

    def _on_plate_in(self, event: Event) -> None:
        assert self.plate_out
        text = self.plate_out["text"] or "The plate was taken out and put back."
        self._on_note(self.plate_out | {"text": text})
        self.plate_out, self.focus = None, {}

    def _on_place(self, event: Event) -> None:
        """A check of the plate's place is there to be read by people."""

    def _on_scan(self, event: Event) -> None:
        wells, asked = (
            [self.places[w] for w in event[key]] for key in ("wells", "asked")
        )
        scores: dict[str, Any] = {
            name: np.array(value, float) if isinstance(value, list) else value
            for name, value in event["scores"].items()
        }
        start, reasons = float(event["start"]), list(map(str, event["reasons"]))
        if len(reasons) != len(wells):
            raise ValueError("each well has a reason")
        if len(self.scans) >= self.experiment.schedule.calibration_scans:
            _check_scores(Scores(**scores), len(self.names))
        self.scans.append(
            Scan(
                start,
                float(event["late"]),
                wells,
                reasons,
                asked,
                scores,
                self.light.copy(),
            )
        )
        self.next_start, self._put_off = (
            start + self.experiment.schedule.interval,
            False,
        )
        self.settled = self.hours

    def _on_exposure(self, event: Event) -> None:
        self.light[self.places[event["well"]]] += event["ms"]

    def _on_camera(self, event: Event) -> None:
        height, width = map(int, event["shape"])
        self.camera = (height, width), np.dtype(event["dtype"]).name

    def _on_look(self, event: Event) -> None:
        errors = self._for_each_field(event["errors"], str)
        look = Look(
            float(event["start"]), errors, [{} for _ in errors], [""] * len(errors)
        )
        self.scans[event["scan"]].looks[self.places[event["well"]]] = look
        if "flags" in event:
            self._take_counts(event)
        if (lift := event.get("focus")) is not None:
            self.focus[parse_well(event["well"])] = float(lift)
        self.frames = [(digest, of) for digest, of in event.get("frames", ())]
        interval, usual = (
            self.experiment.schedule.interval,
            self.setup.rules.longest_round(1),
        )
        if self._put_off or self.hours - self.settled > max(interval / 2, 3 * usual):
            # After a pause or a stall, the next round must not follow at once.
            self.next_start = self.hours + interval
        self._put_off = False
        self.settled = self.hours

    def _on_calibrated(self, event: Event) -> None:
        self.recipe = MeasureSettings.parse(event["recipe"]).of_version_1()
        if not (self.camera and self.recipe.tile and self.recipe.threshold):
            raise ValueError("a recipe is complete, and follows the first image")
        for measured in event["looks"]:
            self._take_counts(measured)

    def _take_counts(self, event: Event) -> None:
        well = self.places[event["well"]]
        look = self.scans[event["scan"]].looks[well]
        if self.format_version == 1:
            counted = [{} if n is None else {COUNT: n} for n in event["counts"]]
            if "transitions" in event:
                look.pooled_transitions = np.reshape(event["transitions"], (2, 2)) + 0
        else:
            counted = event["quantities"]
        look.quantities = self._for_each_field(counted, _numbers)
        look.flags = self._for_each_field(event["flags"], str)
        for number, (flags, trace) in enumerate(
            zip(look.flags, event["traces"], strict=True)
        ):
            if trace:
                self.inspectors[well, number].remember(
                    flags.split(";") if flags else [], Trace(*trace)
                )

    def _for_each_field(self, values: Any, read: Callable[[Any], Value]) -> list[Value]:
        if len(values) != self.experiment.plate.fields:
            raise ValueError("a look has an entry for each field")
        return list(map(read, values))

    def _on_format(self, event: Event) -> None:
        self.format_version = event["format_version"]

    def _on_alert(self, event: Event) -> None:
        self.alerts.append((self.hours, event["text"]))

    def _on_pause(self, event: Event) -> None:
        self.ending = "paused"

    def _on_resume(self, event: Event) -> None:
        self.ending = self.problem = ""
        self._put_off |= event["lost"] > 0

    def _on_end(self, event: Event) -> None:
        if event["ending"] not in ENDINGS:
            raise ValueError("no such ending")
        self.ending, self.problem = event["ending"], str(event["problem"])


def _placement(experiment: Experiment, event: Event) -> Placement:
    landmarks = {parse_well(w): place for w, place in event["landmarks"].items()}
    return Placement.fitted(experiment.plate.format, landmarks)


def _numbers(quantities: dict[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in quantities.items()}


def _check_scores(scores: Scores, wells: int) -> None:
    forecast = scores.index if scores.expected is None else scores.expected
    if not np.shape(scores.index) == np.shape(forecast) == (wells,):
        raise ValueError("each well has a score")
