"""Watching and steering a run by its folder, whichever process has it.

The commands start in a moment, so what is heavy is imported where it is used.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import Message, joined
from wellpilot.data.wells import parse_well
from wellpilot.live.journal.file import EXPERIMENT, damage_error, is_run, read_journal
from wellpilot.live.journal.state import HANGS, SILENT_SECONDS, STATUS, RunState
from wellpilot.live.remote.control_folder import (
    ControlFolder,
    answer_to,
    ask,
    post,
    read_json,
)

if TYPE_CHECKING:
    from wellpilot.live.experiment import Experiment
    from wellpilot.live.journal.follower import Follower
    from wellpilot.live.journal.previews import Picture

PATIENCE_SECONDS, PARKING_SECONDS = 30, 600
DOUBT_SECONDS = 35
"""Two writings of `STATUS`. The other computer's clock may be wrong."""
_FROZEN_SECONDS = 30


class RemoteRun:
    """One thread may `poll` it, and any may steer it.

    Steering says what happened. Where it does not `wait`, it says nothing, and the
    run's refusal comes as an alert in a later `poll`.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._files = folder, ControlFolder.of(folder)
        self.paused = False
        """As last asked for, even if the run has not answered yet."""
        self._elsewhere = _OtherComputer(folder, self._files)
        self._unanswered: deque[Path] = deque()
        self._alerts: tuple[str, ...] = ()
        self._with_refusals: tuple[str, ...] = ()
        self._picture: tuple[object, Picture | None] = None, None

    @property
    def is_here(self) -> bool:
        """Whether this user has it under way on this computer."""
        return self._files.is_held()

    @property
    def resume_command(self) -> str:
        """As it can be pasted into a terminal."""
        file = self.folder / EXPERIMENT
        return f'wellpilot acquire "{file}" --out "{self.folder}" --resume'

    def state(self) -> RunState:
        """Without pictures and counts. A silent run elsewhere takes half a minute."""
        elsewhere = _OtherComputer(self.folder, self._files)
        while not (live := self._live()):
            recorded = self._recorded()
            if self.is_here:  # it began meanwhile
                return self._live() or recorded
            state = elsewhere.judge(recorded)
            if not elsewhere.is_unsure:
                return state
            time.sleep(min(2, DOUBT_SECONDS))
        return live

    def poll(self) -> RunState:
        """All of it, at the cost of what is new. Keep it off the GUI thread."""
        with suppress(OSError):
            self._files.watcher.touch()
        refusals, live = self._refusals(), self._live(arrays=True)
        self._follower.catch_up()
        live = live or self._live(arrays=True)  # it may have begun meanwhile
        state = live or self._elsewhere.judge(self._follower.state)
        if not self._unanswered:
            self.paused = state.paused
        if record := self._follower.record:
            unit = record.recipe.unit if record.recipe else None
            state = replace(state, experiment=record.experiment, unit=unit)
            if not live:
                state = replace(
                    state, light=record.light.copy(), wells=record.setup.wells
                )
        if state.alerts != self._alerts:
            self._alerts = self._with_refusals = state.alerts
        self._with_refusals += refusals
        return replace(
            state,
            alerts=self._with_refusals,
            picture=self._newest_picture(),
            courses=self._follower.courses,
        )

    def check_not_elsewhere(self) -> None:
        """Refuse a run that another computer or user has."""
        if (state := self.state()).is_under_way and state.computer:
            raise WellpilotError(
                f"The run in {self.folder} is under way on {state.computer}. Steer it "
                "there, as the user who started it."
            )

    def with_kept_addresses(self, plan: Experiment) -> Experiment:
        """A run's folder holds no address for alerts, but its control folder does."""
        return self.addressed(plan, self._files)

    @staticmethod
    def addressed(plan: Experiment, files: ControlFolder) -> Experiment:
        kept = files.kept_experiment().get("alerts", {})
        addresses = {name: kept[name] for name in ("webhook", "notify") if name in kept}
        if plan.alerts.reach_someone or not addresses:
            return plan
        return plan.replace(alerts=plan.alerts.replace(**addresses))

    def pause(self, wait: bool = False) -> str:
        """Hold it after the look that is under way."""
        self._request("pause", wait)
        self.paused = True
        if not wait:
            return ""
        if not (state := self._wait(lambda state: state.state == "paused")):
            return self._ended()
        if state.state == "paused":
            return "The run is paused."
        return "The run will pause when it has done the step that is under way."

    def resume(self, anyway: bool = False, wait: bool = False) -> str:
        """After a pause, or when the plate is back; `anyway` if it seems misplaced."""
        before = self._request("resume_anyway" if anyway else "resume", wait)
        self.paused = False
        if not before.paused:
            return "The run was not paused. It goes on."
        if before.plate_out and not anyway:
            return (
                "The run goes on. If the plate is not in its place, it pauses again "
                "and alerts you."
            )
        return "The run goes on."

    def resume_anyway(self) -> None:
        self.resume(anyway=True)

    def stop(self, wait: bool = False) -> str:
        """End it with the light off. One that has ended is left as it is."""
        if self.is_here:
            self._request("stop", wait)
        elif wait:
            self.check_not_elsewhere()
            return f"The run is not under way: it has {self.state().state}."
        if not wait:
            return ""
        if not (state := self._wait(lambda _: False)):
            return self._ended()
        if state.over:
            return "The run has stopped, and is writing its results."
        return "The run was told to stop, but has not yet. Check it and the light."

    def image_next(self, well: str) -> None:
        self._request("image_next", False, well=str(parse_well(well)))

    def note(self, text: str, time_zero: bool = False) -> str:
        """Add the user's words to the journal, whether the run is under way or not."""
        if not text.strip():
            raise WellpilotError("The note is empty. Write what happened, in quotes.")
        if self.is_here:
            self._request("note", True, text=text, time_zero=time_zero)
        else:
            from wellpilot.live.journal.amending import Note, amend

            self.check_not_elsewhere()
            amend(self.folder, Note(text, time_zero))
        return "Noted, as time zero of the analysis." if time_zero else "Noted."

    def plate_out(self, text: str, time_zero: bool = False) -> str:
        """Return only when the objective is parked."""
        if not self.is_here:
            self.check_not_elsewhere()
            raise WellpilotError(
                f"The run in {self.folder} is not under way, so it cannot park the "
                "objective. Lower that yourself, and record what you add with "
                "'wellpilot note'."
            )
        before = self._request("plate_out", True, text=text, time_zero=time_zero)
        state = self._wait(
            lambda now: now.paused and (now.plate_out or now.alerts != before.alerts),
            PARKING_SECONDS,
        )
        if state and state.paused and state.plate_out:
            return (
                "The objective is parked, and the plate may be taken. When it is back: "
                f'wellpilot continue "{self.folder}"'
            )
        news = [alert for alert in self.state().alerts if alert not in before.alerts]
        raise WellpilotError(
            "Do not take the plate: the objective is not parked. "
            + (joined(" ", news) or "See 'wellpilot status'.")
        )

    def change(self, changes: Mapping[str, Any]) -> str:
        """Give it a new plan, if the rest of the run can keep that."""
        from wellpilot.live.journal.amending import PlanChange, amend, check_change
        from wellpilot.live.journal.record import Record

        if self.is_here:
            check_change(Record.open(self.folder), changes)
            self._request("change", True, changes=dict(changes))
            return "The run has the new plan. It counts from the next round."
        self.check_not_elsewhere()
        amend(self.folder, PlanChange(changes))
        if self.state().state == "finished":
            return "The plan is changed. No round is left to do."
        return f"The plan is changed. To go on: {self.resume_command}"

    @cached_property
    def _follower(self) -> Follower:
        from wellpilot.live.journal.follower import Follower

        return Follower(self.folder)

    def _live(self, arrays: bool = False) -> RunState | None:
        """A frozen process holds its lock, and cannot say that it is frozen."""
        state = self._files.live_state(arrays)
        is_frozen = state and _age(state) > _FROZEN_SECONDS
        return replace(state, problem=HANGS) if state and is_frozen else state

    def _recorded(self) -> RunState:
        if not is_run(self.folder):
            raise WellpilotError(f"There is no run in {self.folder}. Check the path.")
        try:
            return RunState().after(read_journal(self.folder))
        except (LookupError, TypeError, AttributeError):
            raise damage_error(self.folder) from None

    def _request(self, action: str, wait: bool, **facts: Any) -> RunState:
        """Returns the run as it was before."""
        if not (before := self._files.live_state()):
            if wait:
                self.check_not_elsewhere()
                raise WellpilotError(self._ended())
            raise WellpilotError(
                f"The run in {self.folder} is not under way on this computer. Resume "
                "it, or steer it where it runs."
            )
        if wait:
            ask(self._files, before.token, action, **facts)
        else:
            self._unanswered.append(post(self._files, before.token, action, **facts))
        return before

    def _wait(
        self, is_reached: Callable[[RunState], bool], seconds: float = PATIENCE_SECONDS
    ) -> RunState | None:
        """The last state, or None if the run has ended."""
        deadline = time.monotonic() + seconds
        while (state := self._files.live_state()) and not is_reached(state):
            if time.monotonic() > deadline:
                break
            time.sleep(0.1)
        return state

    def _ended(self) -> str:
        try:
            state = self.state()
        except WellpilotError:
            return "The run has ended before it began."
        if state.state == "finished":
            return "The run has finished. To add rounds, use 'wellpilot change'."
        problem = state.problem and state.problem + " "
        go_on = f"To go on: {self.resume_command}"
        return Message(f"The run has {state.state}. ", problem, go_on)

    def _refusals(self) -> tuple[str, ...]:
        """Of the requests that were not waited for."""
        refusals = []
        while self._unanswered:
            is_live, request = self.is_here, self._unanswered[0]
            if (refusal := answer_to(request)) is None:
                if is_live and request.name.startswith(self._files.last_state().token):
                    break
                refusal = "The run ended before it could take your last request."
            self._unanswered.popleft()
            refusals.append(refusal)
        return tuple(filter(None, refusals))

    def _newest_picture(self) -> Picture | None:
        """The same object until there is a new one."""
        from wellpilot.live.journal.previews import unpack_picture

        with suppress(OSError):
            file = self._files.picture.stat()
            if (mark := (file.st_mtime_ns, file.st_ino)) != self._picture[0]:
                self._picture = mark, unpack_picture(self._files.picture.read_bytes())
        return self._picture[1]


def _age(state: RunState) -> float:
    """In seconds."""
    updated = datetime.fromisoformat(state.updated or "")
    return (datetime.now(UTC) - updated).total_seconds()


class _OtherComputer:
    """Judges a run whose journal has no end, and that this user does not run here."""

    def __init__(self, folder: Path, files: ControlFolder) -> None:
        self._path, self._files = folder / STATUS, files
        self._seen: str | None = None
        self._since, self._has_changed = 0.0, False
        self.is_unsure = False

    def judge(self, recorded: RunState) -> RunState:
        self.is_unsure = False
        if recorded.state != "crashed":
            return recorded
        told = read_json(self._path)
        try:
            said = RunState.read(told)
            age = _age(said)
        except (TypeError, ValueError):
            return recorded
        if told.get("desk") == self._files.identity or not said.is_under_way:
            return recorded
        if said.updated != self._seen:
            self._has_changed = self._seen is not None
            self._seen, self._since = said.updated, time.monotonic()
        still = time.monotonic() - self._since
        if not self._has_changed and abs(age) > SILENT_SECONDS:
            self.is_unsure = still < DOUBT_SECONDS
            is_silent = not self.is_unsure
        else:
            is_silent = still > SILENT_SECONDS
        if not is_silent:
            return said
        problem = "It has died, or its computer has lost this drive. Check it there."
        return replace(recorded, computer=said.computer, problem=problem)
