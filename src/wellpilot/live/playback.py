"""A recorded run as a world, so that the one loop can go through it again."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from wellpilot.base.arrays import Floats
from wellpilot.data.quantities import stack_looks
from wellpilot.live.journal.file import read_journal
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.results import recorded_choice, table_of
from wellpilot.model.chains.fit import calibration_part
from wellpilot.model.settings import FitSettings
from wellpilot.policy.base import Briefing
from wellpilot.policy.registry import selector_for
from wellpilot.policy.selector import Selector
from wellpilot.run.loop import Choice, Foresight, Round, Scan, brief, run_loop, scans_of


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

    def briefing(self) -> Briefing:
        table = calibration_part(table_of(self.record, self.start), FitSettings())
        return brief(table, self.schedule, self.schedule.rounds, self.schedule.interval)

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


def decide_again(folder: Path) -> list[list[str]]:
    """Each round's wells, as the policy picks them from the journal and its plans."""
    events = read_journal(folder)
    ends = [n for n, event in enumerate(events) if event["event"] == "plan"]
    rounds: list[list[str]] = []
    for end in [*ends, len(events)]:
        if (record := Record.of(folder, events[:end])).recipe:
            played = list(run_loop(Playback(record)))[len(rounds) :]
            rounds += [[record.names[n] for n in each.choice.wells] for each in played]
    return rounds
