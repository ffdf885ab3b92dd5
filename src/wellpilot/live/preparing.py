"""What costs light before a run begins: the check, and scouting for fields."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.progress import Progress
from wellpilot.data.wells import Well
from wellpilot.live.preflight import Checklist, earlier_light, preflight
from wellpilot.live.preflight.files import PAGE, CheckLog
from wellpilot.live.setup import scouting
from wellpilot.live.setup.imaging import NoLight, Photographer
from wellpilot.live.setup.plan import Setup
from wellpilot.microscope.clock import RealClock
from wellpilot.microscope.guard import Guard, Target
from wellpilot.microscope.protocol import Channel, Virtual


class _Meter:
    """Keeps within each well's light budget, and its light on record for the run."""

    def __init__(self, setup: Setup, folder: Path | None) -> None:
        self._budget = setup.budget_ms
        self._light = earlier_light(folder) if folder else {}
        self.log = CheckLog(folder) if folder else None

    def spend(self, well: Well, _: int | None, channel: Channel, __: Target) -> None:
        total = self._light.get(str(well), 0.0) + channel.ms
        if total > self._budget + 1e-6:
            raise NoLight
        self._light[str(well)] = total
        if self.log:
            self.log.spend(str(well), channel.ms)


def run_check(
    guard: Guard, setup: Setup, folder: Path | None, progress: Progress
) -> Checklist:
    """Its page and its light go into the folder, which stays fit for a new run."""
    device, meter = guard.device, _Meter(setup, folder)
    clock = device.clock if isinstance(device, Virtual) else RealClock()
    checklist = preflight(
        guard, setup, folder, meter.spend, clock.now, setup.experiment.alerts, progress
    )
    if meter.log:
        meter.log.finish(checklist)
    return checklist


def refuse_if_failed(checklist: Checklist, folder: Path) -> None:
    """The items that only warn do not hold a run up."""
    if not checklist.ok:
        failed = " ".join(i.words for i in checklist.items if i.verdict == "fail")
        raise WellpilotError(
            f"The check failed, so the run has not begun. {failed} Its images are in "
            f"{folder / PAGE}."
        )


def scouted(guard: Guard, setup: Setup, folder: Path, progress: Progress) -> Setup:
    """With the fields that scouting chose as the wells' own positions."""
    if not (wells := scouting.wells_to_scout(setup)):
        return setup
    meter, photographer = _Meter(setup, folder), Photographer(guard, setup)
    found: dict[str, scouting.Scouted] = {}
    failures = 0
    for done, well in enumerate(wells):
        progress("Scouting for fields", done, len(wells))
        spend = partial(meter.spend, well)
        found[str(well)] = seen = scouting.scout_well(photographer, setup, well, spend)
        failures = failures + 1 if seen["error"] else 0
        if failures >= setup.experiment.alerts.failures:
            raise WellpilotError(
                f"Scouting failed in {failures} wells in a row: {seen['error']}. Mend "
                "the cause, and start again."
            )
    for note in scouting.scouting_notes(found, setup):
        warn(note)
    positions = setup.experiment.positions | scouting.choose_fields(found, setup)
    return replace(setup, experiment=setup.experiment.replace(positions=positions))
