"""A microscope as a world for the one loop. What is on record is not done again."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.data.quantities import COUNT
from wellpilot.live.attendant import Attendant, PlanChanged
from wellpilot.live.engine.faults import Troubles
from wellpilot.live.engine.plate_place import check_place
from wellpilot.live.engine.scheduler import Timekeeper
from wellpilot.live.engine.visits import Visitor
from wellpilot.live.journal.counting import count_calibration
from wellpilot.live.journal.file import Event
from wellpilot.live.playback import Playback
from wellpilot.microscope.guard import Guard
from wellpilot.policy.route import serpentine
from wellpilot.run.loop import Choice, Foresight, Round, Scan, run_loop


class Live(Playback):
    """Plays the record back as far as it goes, and goes on at the microscope."""

    def __init__(
        self,
        keeper: Timekeeper,
        guard: Guard,
        attendant: Attendant,
        troubles: Troubles,
        progress: Progress,
    ) -> None:
        super().__init__(keeper.record)
        self._keeper, self._control, self._progress = keeper, keeper.control, progress
        self._attendant, self._troubles = attendant, troubles
        self._setup = self.record.setup
        self._visitor = Visitor(keeper, guard, attendant, self._report)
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
            self._keeper.note("calibrated", **counted)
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
            self._keeper.alert(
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
                hours = max(self.record.next_start, self._keeper.clock.now())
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
        self._keeper.check_stop()
        choice = self.as_recorded(choice)
        self._control.show(choice=choice)
        self._finish(self.scan, f"Round {choice.number + 1} of {self.schedule.rounds}")
        return super().look(choice)

    def _take_requests(self) -> None:
        while self._control.requests:
            name = str(self._control.requests.popleft())
            if (well := self.record.places.get(name)) is None:
                self._keeper.alert(
                    f"{name} cannot be imaged: it is not in the experiment."
                )
            elif refusal := self.selector().refusal(well, self.scan - self.start):
                self._keeper.alert(f"{name} cannot be imaged next: {refusal}.")
            else:
                self._asked.append(well)
                self.selector().ask([well])
                self._control.show(
                    asked=tuple(self._setup.wells[n] for n in self._asked)
                )

    def _wait_for_scan(self, on_wake: Callable[[], None]) -> float:
        self._show_scan(len(self.record.scans), self.record.next_start)
        hours, self._late = self._keeper.wait_for_scan(on_wake)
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
            self._attendant.hold(self._place_problem)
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
            visitor.photographer,
            lambda well, *exposure: visitor.spend(wells[well], *exposure),
            self._report,
        )
        self._keeper.note("place", **verdict.stored())
        if verdict.outcome == "unsure" and not verdict.problem:
            self._keeper.alert(f"{verdict.words} The run goes on.")
        return verdict.problem

    def _begin(
        self, hours: float, wells: list[int], reasons: list[str], scores: object
    ) -> None:
        names = self.record.names
        self._keeper.note(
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
            self._troubles.rest_if_dead(
                self._visitor.photographer, self._attendant.run_errands
            )
            self._hold()
            self._control.show(activity=f"{activity}: {self.record.names[well]}")
            self._progress(
                "Imaging", self._looks, max(self._setup.looks, self._looks + 1)
            )
            light = self.record.light[well]
            errors = self._visitor.visit(number, well)
            exposed = self.record.light[well] > light
            self._troubles.count(
                self._setup.wells[well], scan.looks[well], errors, exposed
            )
            self._looks += 1
            self._control.show(light=self.record.light.copy())
        self._troubles.tell_of_bad_wells()

    def _report(self, task: str, done: int, total: int) -> None:
        self._keeper.check_stop()
        self._control.show(activity=task)
        self._progress(task, done, total)


def drive(
    keeper: Timekeeper,
    guard: Guard,
    attendant: Attendant,
    troubles: Troubles,
    progress: Progress,
) -> None:
    """Run the loop to the end, from its beginning again whenever the plan changes."""
    guard.frames.extend(keeper.record.frames)  # a camera may be frozen still
    while True:
        with suppress(PlanChanged):
            for _ in run_loop(Live(keeper, guard, attendant, troubles, progress)):
                pass
            # The last look may have been under way when more rounds were asked for.
            attendant.finish()
            return
