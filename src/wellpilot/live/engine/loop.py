"""A run as a world for the one loop: played back from its record, and then live."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.data.quantities import COUNT, stack_looks
from wellpilot.live.engine.faults import FaultMonitor
from wellpilot.live.engine.plate_place import check_place
from wellpilot.live.engine.scheduler import Interlock, PlanChanged, Scheduler
from wellpilot.live.engine.visits import Visitor
from wellpilot.live.journal.counting import count_calibration
from wellpilot.live.journal.file import Event
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.results import recorded_choice, table_of
from wellpilot.model.chains.fit import calibration_part
from wellpilot.model.settings import FitSettings
from wellpilot.policy.base import PolicyContext
from wellpilot.policy.registry import selector_for
from wellpilot.policy.route import serpentine
from wellpilot.policy.selector import Selector
from wellpilot.run.loop import (
    Choice,
    Foresight,
    Round,
    Scan,
    calibrated_context,
    run_loop,
    scans_of,
)


class Playback:
    """Gives the policy what it was given then: times, counts, light and requests."""

    def __init__(self, record: Record) -> None:
        self.record, self.schedule = record, record.experiment.schedule
        self.start = self.scan = self.schedule.calibration_scans
        look_ms = sum(record.setup.exposures)
        self._selector = selector_for(
            record.setup.rules,
            record.treatments.design(record.setup.wells),
            lambda: self._light() / look_ms,
        )

    def selector(self) -> Selector:
        return self._selector

    def calibration(self) -> Iterable[Scan]:
        return scans_of(table_of(self.record, self.start))

    def context(self) -> PolicyContext:
        table = calibration_part(table_of(self.record, self.start), FitSettings())
        return calibrated_context(
            table, self.schedule, self.schedule.rounds, self.schedule.interval
        )

    def rounds(self, foresee: Foresight) -> Iterator[float]:
        for scan in self.record.scans[self.start :]:
            self._selector.ask(scan.asked)
            yield scan.hours
            self.scan += 1

    def as_recorded(self, choice: Choice) -> Choice:
        scan = self.record.scans[self.scan]
        return recorded_choice(
            scan, choice.number, choice.last_count, choice.last_hours
        )

    def look(self, choice: Choice) -> Round:
        past = self.record.setup.past
        if past and choice.number < past.rounds:  # it was chosen under another plan
            choice = self.as_recorded(choice)
        looks = self.record.scans[self.scan].looks
        seen = [looks[w].of_well() if w in looks else {} for w in choice.wells.tolist()]
        return Round(choice, stack_looks(seen, (len(seen),)))

    def _light(self) -> Floats:
        scans = self.record.scans
        return scans[self.scan].light if self.scan < len(scans) else self.record.light


class Live(Playback):
    """Plays the record back as far as it goes, and goes on at the microscope."""

    def __init__(
        self,
        scheduler: Scheduler,
        interlock: Interlock,
        faults: FaultMonitor,
        progress: Progress,
    ) -> None:
        super().__init__(scheduler.record)
        self._scheduler, self._control, self._progress = (
            scheduler,
            scheduler.control,
            progress,
        )
        self._interlock, self._faults = interlock, faults
        self._setup = self.record.setup
        self._visitor = Visitor(scheduler, interlock, self._report)
        self._asked: list[int] = []
        self._late = 0.0
        self._looks = sum(len(scan.looks) for scan in self.record.scans)
        self._control.show(
            experiment=self.record.experiment,
            wells=self._setup.wells,
            light=self.record.light.copy(),
            choice=None,
        )

    def calibration(self) -> Iterable[Scan]:
        rules = self._setup.rules
        wells = serpentine(rules.places, np.flatnonzero(~rules.never)).tolist()
        for scan in range(self.start):
            if scan == len(self.record.scans):
                hours = self._wait_for_scan(self._hold)
                self._begin(hours, wells, ["calibration"] * len(wells), {})
            is_fresh = not self.record.scans[scan].done
            self._finish(scan, f"Calibration scan {scan + 1} of {self.start}")
            if scan == 0 and self.start > 1 and is_fresh:
                self._count_calibration()  # while someone may be there to hear of it
        if self.record.recipe is None:
            if (counted := self._count_calibration()) is None:
                raise WellpilotError(
                    "The calibration scans hold no usable image, so the run cannot go "
                    "on. Check the light, exposure and focus, and start a new run."
                )
            self._scheduler.note("calibrated", **counted)
        return super().calibration()

    def _count_calibration(self) -> Event | None:
        """The counts so far, if any is usable. If none shows a cell, an alert."""
        counted = (
            count_calibration(self.record, self._report) if self.record.camera else {}
        )
        images = [
            image
            for look in counted.get("looks", ())
            for image in zip(look["quantities"], look["flags"], strict=True)
        ]
        usable = [found[COUNT] for found, flag in images if found and not flag]
        if not any(usable):
            cause = next(
                (f"are {flag}" for _, flag in images if flag), "show no nuclei"
            )
            self._scheduler.alert(
                f"The calibration's images {cause}. Check the light, exposure and "
                "focus."
            )
        return counted if usable else None

    def rounds(self, foresee: Foresight) -> Iterator[float]:
        yield from super().rounds(foresee)

        def take_requests() -> None:
            self._hold()
            self._take_requests()
            if self._control.watched:
                hours = max(self.record.next_start, self._scheduler.clock.now())
                self._control.show(choice=foresee(hours))

        while self.scan < self.schedule.scans:
            yield self._wait_for_scan(take_requests)
            self.scan += 1

    def look(self, choice: Choice) -> Round:
        if self.scan == len(self.record.scans):
            scores = {
                name: value.tolist() if isinstance(value, np.ndarray) else value
                for name, value in vars(choice.scores).items()
            }
            self._begin(
                choice.hours, choice.wells.tolist(), list(choice.reasons), scores
            )
        self._scheduler.check_stop()
        choice = self.as_recorded(choice)
        self._control.show(choice=choice)
        self._finish(self.scan, f"Round {choice.number + 1} of {self.schedule.rounds}")
        return super().look(choice)

    def _take_requests(self) -> None:
        while self._control.requests:
            name = str(self._control.requests.popleft())
            if (well := self.record.places.get(name)) is None:
                self._scheduler.alert(
                    f"{name} cannot be imaged: it is not in the experiment."
                )
            elif refusal := self.selector().refusal(well, self.scan - self.start):
                self._scheduler.alert(f"{name} cannot be imaged next: {refusal}.")
            else:
                self._asked.append(well)
                self.selector().ask([well])
                self._control.show(
                    asked=tuple(self._setup.wells[n] for n in self._asked)
                )

    def _wait_for_scan(self, on_wake: Callable[[], None]) -> float:
        self._show_scan(len(self.record.scans), self.record.next_start)
        hours, self._late = self._scheduler.wait_for_scan(on_wake)
        return hours

    def _show_scan(self, scan: int, start: float) -> None:
        longest = self._setup.rules.longest_round(self.schedule.wells_per_round)
        step, later = (
            max(self.schedule.interval, longest),
            self.schedule.scans - scan - 1,
        )
        self._control.show(scan=scan, ends=start + later * step + longest)

    def _hold(self) -> None:
        try:
            self._interlock.hold(self._place_problem)
        except PlanChanged:
            self._control.requests.extend(
                self._control.status.asked if self._asked else ()
            )
            raise

    def _place_problem(self) -> str:
        if not self.record.camera:
            return ""
        visitor, wells = self._visitor, self._setup.wells
        verdict = check_place(
            self.record,
            visitor.imager,
            lambda well, *exposure: visitor.spend(wells[well], *exposure),
            self._report,
        )
        self._scheduler.note("place", **verdict.stored())
        if verdict.outcome == "unsure" and not verdict.problem:
            self._scheduler.alert(f"{verdict.words} The run goes on.")
        return verdict.problem

    def _begin(
        self, hours: float, wells: list[int], reasons: list[str], scores: object
    ) -> None:
        names = self.record.names
        self._scheduler.note(
            "scan",
            scan=len(self.record.scans),
            start=hours,
            late=self._late,
            wells=[names[well] for well in wells],
            reasons=reasons,
            asked=[names[well] for well in self._asked],
            scores=scores,
        )
        self._asked = []
        self._control.show(asked=())

    def _finish(self, number: int, activity: str) -> None:
        scan = self.record.scans[number]
        if scan.done:
            return
        self._show_scan(number, scan.hours)
        self._visitor.keep_times()
        for well in scan.wells[len(scan.looks) :]:
            self._faults.rest_if_dead(
                self._visitor.imager, self._interlock.take_amendments
            )
            self._hold()
            self._control.show(activity=f"{activity}: {self.record.names[well]}")
            self._progress(
                "Imaging", self._looks, max(self._setup.looks, self._looks + 1)
            )
            light = self.record.light[well]
            errors = self._visitor.visit(number, well)
            exposed = self.record.light[well] > light
            self._faults.count(
                self._setup.wells[well], scan.looks[well], errors, exposed
            )
            self._looks += 1
            self._control.show(light=self.record.light.copy())
        self._faults.tell_of_bad_wells()

    def _report(self, task: str, done: int, total: int) -> None:
        self._scheduler.check_stop()
        self._control.show(activity=task)
        self._progress(task, done, total)


def drive(scheduler: Scheduler, interlock: Interlock, progress: Progress) -> None:
    """Run the loop to the end, from its beginning again whenever the plan changes."""
    faults = FaultMonitor(scheduler)
    scheduler.guard.frames.extend(
        scheduler.record.frames
    )  # a camera may be frozen still
    while True:
        with suppress(PlanChanged):
            for _ in run_loop(Live(scheduler, interlock, faults, progress)):
                pass
            # The last look may have been under way when more rounds were asked for.
            interlock.finish()
            return
