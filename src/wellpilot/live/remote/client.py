"""Watching and steering a run that another process has."""

from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.data.wells import parse_well
from wellpilot.live.engine.control import Note, Picture, PlanChange, PlateOut, Status
from wellpilot.live.journal.amending import amend
from wellpilot.live.journal.follower import Course, Follower
from wellpilot.live.journal.state import State, Summary
from wellpilot.live.remote.control_folder import Desk, read_json
from wellpilot.live.remote.mailbox import answer_to, post
from wellpilot.live.remote.snapshots import unpack_picture, unpack_status
from wellpilot.live.remote.state import Witness, summary_in
from wellpilot.live.remote.steering import check_not_elsewhere


@dataclass(frozen=True, eq=False)
class Sight:
    """A run at one moment. Nothing in it changes later."""

    summary: Summary
    """With the round, and the next look and the end by the wall clock."""
    status: Status
    courses: Mapping[str, Course]
    """By well. The same object until there is a new look."""
    unit: str | None = None
    """What the courses count, 'nuclei' or 'tiles'."""

    @property
    def state(self) -> State:
        return self.summary.state


class RemoteRun:
    """Steered as a `RunControl` is, without waiting. One thread may `poll` it.

    A run that is not under way refuses with a `WellpilotError`, except that `stop`
    does nothing and `send` journals a note or a new plan at once. The run's own
    refusals come as alerts.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._desk = folder, Desk.of(folder)
        self.status = Status()
        self.paused = False
        self._follower, self._witness = Follower(folder), Witness(folder, self._desk)
        self._unanswered: deque[Path] = deque()
        self._refusals: tuple[str, ...] = ()
        self._alerts: tuple[str, ...] = ()
        self._picture: tuple[object, Picture | None] = None, None

    def stop(self) -> None:
        if self._desk.is_held():
            self._post("stop")

    def pause(self) -> None:
        self._post("pause")
        self.paused = True

    def resume(self) -> None:
        self._post("resume")
        self.paused = False

    def resume_anyway(self) -> None:
        self._post("resume_anyway")
        self.paused = False

    def image_next(self, well: str) -> None:
        self._post("image_next", well=str(parse_well(well)))

    def send(self, errand: Note | PlanChange) -> None:
        if not self._desk.is_held():
            check_not_elsewhere(self.folder)
            amend(self.folder, errand)
        elif isinstance(errand, PlanChange):
            self._post("change", changes=dict(errand.changes))
        else:
            action = "plate_out" if isinstance(errand, PlateOut) else "note"
            self._post(action, **asdict(errand))

    def poll(self) -> Sight:
        """It reads the run's folder, which may be slow: keep it off the GUI thread."""
        with suppress(OSError):
            self._desk.watcher.touch()
        self._collect_answers()
        beat = self._desk.live_beat()
        self._follower.catch_up()
        beat = beat or self._desk.live_beat()  # it may have begun meanwhile
        record = self._follower.record
        if beat:
            summary = summary_in(beat)
            status = unpack_status(beat["status"])
        else:
            summary = self._witness.judge(self._follower.ledger.summary())
            status = Status(
                summary.activity or summary.state.capitalize(),
                light=record.light.copy() if record else None,
                wells=record.setup.wells if record else (),
                over=not summary.is_under_way,
            )
        if not self._unanswered:
            self.paused = beat.get("paused", False)
        self.status = replace(
            status,
            alerts=self._with_refusals(tuple(summary.alerts)),
            picture=self._newest_picture(),
            experiment=record.experiment if record else None,
        )
        unit = record.recipe.unit if record and record.recipe else None
        return Sight(summary, self.status, self._follower.courses, unit)

    def _post(self, action: str, **facts: Any) -> None:
        if not (beat := self._desk.live_beat()):
            raise WellpilotError(
                f"The run in {self.folder} is not under way on this computer. Resume "
                "it, or steer it where it runs."
            )
        self._unanswered.append(post(self._desk, beat["token"], action, **facts))

    def _collect_answers(self) -> None:
        while self._unanswered:
            is_live = self._desk.is_held()
            refusal = answer_to(self._unanswered[0])
            if refusal is None:
                token = read_json(self._desk.beat).get("token", "")
                if is_live and self._unanswered[0].name.startswith(token):
                    return
                refusal = "The run ended before it could take your last request."
            self._unanswered.popleft()
            self._refusals += (refusal,) if refusal else ()

    def _with_refusals(self, alerts: tuple[str, ...]) -> tuple[str, ...]:
        """The same object until there is news, and the news last."""
        if alerts != self._alerts:
            self._alerts = shown = alerts
        else:
            shown = self.status.alerts
        refusals, self._refusals = self._refusals, ()
        return (*shown, *refusals) if refusals else shown

    def _newest_picture(self) -> Picture | None:
        """The same object until there is a new one."""
        with suppress(OSError):
            file = self._desk.picture.stat()
            if (mark := (file.st_mtime_ns, file.st_ino)) != self._picture[0]:
                self._picture = mark, unpack_picture(self._desk.picture.read_bytes())
        return self._picture[1]
