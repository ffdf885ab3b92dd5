"""Stepping through a rehearsal's rounds, with each one's reasons."""

import numpy as np
import pandas as pd
from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QLabel, QShortcut, QSlider, QWidget

from wellpilot.base.durations import format_duration
from wellpilot.export.words import (
    counted,
    rough,
)
from wellpilot.gui.canvas.plate_layers import replay_heats
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import (
    Note,
    button,
    column,
    combo,
    offer,
    row,
)
from wellpilot.gui.widgets.frame_table import FrameTable
from wellpilot.policy.selector import WHOLE_PLATE
from wellpilot.run.loop import Choice
from wellpilot.run.replay import Replay

_FRAME_MS = 400


class Transport(QWidget):
    """Emits `sought` with the round that the user asks for."""

    sought = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setToolTip("Drag through the rounds (Home, End).")
        self.slider.valueChanged.connect(self.sought)
        self.back = button("Back", "One round back (←).", lambda: self.step(-1))
        self.play = button("Play", "Play or pause (space).", self.toggle)
        self.forward = button("Next", "One round on (→).", lambda: self.step(1))
        column(row(self.back, self.play, self.forward, self.slider), on=self)
        self._number = 0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._advance)

    def take_keys(self, area: QWidget) -> None:
        """Only while the area has the focus: on the canvas these keys are napari's."""
        actions = {
            "Left": lambda: self.step(-1),
            "Right": lambda: self.step(1),
            "Home": lambda: self.sought.emit(0),
            "End": lambda: self.sought.emit(self.slider.maximum()),
            "Space": self.toggle,
        }
        for key, action in actions.items():
            shortcut = QShortcut(QKeySequence(key), area)
            shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            shortcut.activated.connect(action)

    def show_round(self, number: int, rounds: int) -> None:
        self.slider.blockSignals(True)
        self.slider.setRange(0, max(0, rounds - 1))
        self.slider.setValue(number)
        self.slider.blockSignals(False)
        self.setEnabled(rounds > 0)
        self._number = number

    def step(self, by: int) -> None:
        self.sought.emit(min(max(self._number + by, 0), self.slider.maximum()))

    def toggle(self) -> None:
        if self._timer.isActive():
            self._timer.stop()
        else:
            if self._number >= self.slider.maximum():
                self.sought.emit(0)
            self._timer.start(_FRAME_MS)
        self.play.setText("Pause" if self._timer.isActive() else "Play")

    def _advance(self) -> None:
        self.step(1)
        if self._number >= self.slider.maximum():
            self.toggle()


class RoundsView(QWidget):
    """A click on a row picks its well, and a picked well marks its row."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._shown: object = None
        self.transport, self.heading = Transport(), Note()
        self.transport.sought.connect(self.seek)
        self.reasons = FrameTable(EXPLAINED)
        self.reasons.setMinimumHeight(150)
        self.reasons.picked.connect(lambda well: workspace.move(well=well, field=0))
        self.heat = combo(
            "Priority is what is expected of a well, plus a bonus for not having "
            "been seen; the paper calls it the index. True response is how far "
            "each well really was from the controls, seen or not."
        )
        self.heat.currentTextChanged.connect(workspace.show_heat)
        heat = row(QLabel("Colour the wells by"), self.heat)
        column(self.transport, self.heading, self.reasons, heat, on=self)

    def show_project(self) -> None:
        offer(self.heat, replay_heats(self._workspace.replay), self._workspace.heat)

    def show_position(self) -> None:
        workspace, replay = self._workspace, self._workspace.replay
        played, frame = workspace.round, pd.DataFrame()
        if replay is None:
            self.transport.show_round(0, 0)
            self.heading.say("")
        else:
            self.transport.show_round(workspace.scan - replay.start, len(replay.rounds))
            self.heading.say("The first scans are of all wells. Press Next.")
        if replay and played:
            choice = played.choice
            text = f"Round {choice.number + 1} of {len(replay.rounds)}"
            text += f", at {choice.hours:.3g} h"
            if replay.settings.policy == WHOLE_PLATE:  # it ranks nothing
                text += f": {counted(len(choice.wells), 'well')} imaged."
            elif played is not self._shown:
                frame = reasons(choice, replay)
            self.heading.say(text)
        if played is not self._shown:
            self._shown = played
            self.reasons.show_frame(frame)
        self.reasons.mark(workspace.well)

    def seek(self, number: int) -> None:
        if (replay := self._workspace.replay) and replay.rounds:
            self._workspace.move(scan=replay.start + number)


_WHY = {
    "index": "top priority",
    "always": "always imaged",
    "max-gap": "unseen too long",
    "user": "you asked",
    "survey": "its turn",
    "control": "a control",
    "film": "on film",
}
NEXT_BEST = "not imaged; next best"
EXPLAINED = {
    "Last seen": "What the well showed at its last visit, and how long ago.",
    "Expected": "What it is expected to show now. When you look for a drug's action, "
    "this is its distance from the controls.",
    "Bonus": "Added because the well may have changed unseen. Also called 'worth "
    "checking'.",
    "Priority": "Expected plus bonus. The highest are imaged. The paper calls it the "
    "index.",
}


def reasons(choice: Choice, replay: Replay) -> pd.DataFrame:
    """A row for each chosen well and for the next best, by the wells' positions."""
    wells, why = choice.wells.tolist(), [_WHY[reason] for reason in choice.reasons]
    others = np.setdiff1d(np.arange(len(replay.table.wells)), wells)
    if others.size and wells:
        wells.append(int(others[choice.scores.index[others].argmax()]))
        why.append(NEXT_BEST)
    scores = choice.scores
    columns = {
        "Well": [str(replay.table.wells[well]) for well in wells],
        "Why": why,
        "Last seen": [_last_seen(choice, well) for well in wells],
    } | {
        name: values[wells]
        for name, values in (
            ("Priority", scores.index),
            ("Expected", scores.expected),
            ("Bonus", scores.worth_checking),
        )
        if values is not None
    }
    return pd.DataFrame(columns, wells)


def _last_seen(choice: Choice, well: int) -> str:
    if not np.isfinite(last := choice.last_count[well]):
        return "never"
    ago = format_duration(choice.hours - choice.last_hours[well])
    return f"{rough(last)}, {ago} ago"
