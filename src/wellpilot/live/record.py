"""What a journal's events add up to. A run under way keeps its state the same way."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal import JOURNAL, Event, read_journal
from wellpilot.live.setup import Setup
from wellpilot.measure.flags import Inspector, Trace
from wellpilot.measure.settings import MeasureSettings
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Channel
from wellpilot.model.settings import FitSettings
from wellpilot.plate.wells import parse_well
from wellpilot.policy.settings import PolicySettings


@dataclass(slots=True)
class Look:
    """One visit to a well. The lists have an entry for each field."""

    hours: float
    errors: list[str]
    """Why the field has no images; empty if it has them."""
    counts: list[int | None]
    flags: list[str]
    transitions: list[list[int]] | None = None

    @property
    def count(self) -> float:
        """Scaled up for fields that are lost or flagged; NaN if all are."""
        good = [
            c
            for c, flag in zip(self.counts, self.flags, strict=True)
            if c is not None and not flag
        ]
        return sum(good) / len(good) * len(self.counts) if good else np.nan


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


class Record:
    """A run, as far as it has got."""

    def __init__(self, folder: Path, start: Event) -> None:
        self.folder, self.version = folder, start["wellpilot"]
        self.experiment = experiment = Experiment.parse(start["experiment"])
        self.setup = Setup(
            experiment,
            tuple(map(Channel._make, start["channels"])),
            self._placement(start),
        )
        self.names = [str(well) for well in self.setup.wells]
        self.places = {name: number for number, name in enumerate(self.names)}
        self.treatments: dict[str, Any] = start.get("treatments") or {}
        self.scans: list[Scan] = []
        self.light = np.zeros(len(self.names))
        self.camera: tuple[tuple[int, int], str] | None = None
        self.recipe: MeasureSettings | None = None
        self.inspectors: dict[tuple[int, int], Inspector] = defaultdict(Inspector)
        self.frames: list[tuple[int, str]] = []
        self.old_calibrations: list[Any] = []
        self.alerts: list[tuple[float, str]] = []
        self.ending = self.problem = ""
        self.hours = self.next_start = 0.0
        self._put_off = False
        self.time = datetime.fromisoformat(start["time"])
        self.settled = 0.0
        """The hours at the end of the last look, or the start of its scan."""

    @classmethod
    def of(cls, folder: Path, events: list[Event]) -> Record:
        number = 1
        try:
            record = cls(folder, events[0])
            for event in events[1:]:
                number += 1
                record.apply(event)
        except (LookupError, TypeError, AttributeError) as error:
            cause = f"line {number} is damaged" if events else "nothing is recorded yet"
            raise WellpilotError(
                f"{folder / JOURNAL}: {cause}. Choose another run, or restore the file."
            ) from error
        return record

    @classmethod
    def open(cls, folder: Path) -> Record:
        return cls.of(folder, read_journal(folder)[0])

    @property
    def fit_settings(self) -> FitSettings:
        return FitSettings(calibration_scans=self.experiment.schedule.calibration_scans)

    @property
    def policy_settings(self) -> PolicySettings:
        names = set(PolicySettings.model_fields)
        return PolicySettings.parse(self.setup.rules.settings.model_dump(include=names))

    def apply(self, event: Event) -> None:
        self.hours, self.time = event["hours"], datetime.fromisoformat(event["time"])
        getattr(self, f"_on_{event['event']}")(event)

    def _placement(self, event: Event) -> Placement:
        landmarks = {parse_well(w): place for w, place in event["landmarks"].items()}
        return Placement.fitted(self.experiment.plate.format, landmarks)

    def _on_moved(self, event: Event) -> None:
        self.old_calibrations.append(self.experiment.calibration)
        self.experiment = self.experiment.replace(calibration=event["calibration"])
        self.setup = Setup(self.experiment, self.setup.channels, self._placement(event))

    def _on_scan(self, event: Event) -> None:
        wells, asked = (
            [self.places[w] for w in event[key]] for key in ("wells", "asked")
        )
        scores = {
            name: np.array(value, float) if isinstance(value, list) else value
            for name, value in event["scores"].items()
        }
        start = event["start"]
        self.scans.append(
            Scan(
                start,
                event["late"],
                wells,
                event["reasons"],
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
        self.camera = (event["shape"][0], event["shape"][1]), event["dtype"]

    def _on_look(self, event: Event) -> None:
        blank = len(event["errors"])
        look = Look(event["start"], event["errors"], [None] * blank, [""] * blank)
        self.scans[event["scan"]].looks[self.places[event["well"]]] = look
        if "counts" in event:
            self._take_counts(event)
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
        self.recipe = MeasureSettings.parse(event["recipe"])
        for measured in event["looks"]:
            self._take_counts(measured)

    def _take_counts(self, event: Event) -> None:
        well = self.places[event["well"]]
        look = self.scans[event["scan"]].looks[well]
        look.counts, look.flags = event["counts"], event["flags"]
        look.transitions = event.get("transitions")
        for number, (flags, trace) in enumerate(
            zip(look.flags, event["traces"], strict=True)
        ):
            if trace:
                self.inspectors[well, number].remember(
                    flags.split(";") if flags else [], Trace(*trace)
                )

    def _on_alert(self, event: Event) -> None:
        self.alerts.append((self.hours, event["text"]))

    def _on_pause(self, event: Event) -> None:
        self.ending = "paused"

    def _on_resume(self, event: Event) -> None:
        self.ending = self.problem = ""
        self._put_off |= event["lost"] > 0

    def _on_end(self, event: Event) -> None:
        self.ending, self.problem = event["ending"], event["problem"]
