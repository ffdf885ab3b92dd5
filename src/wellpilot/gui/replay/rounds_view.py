"""Stepping through the rounds, with each one's reasons."""

import pandas as pd
from qtpy.QtWidgets import QComboBox, QLabel, QWidget

from wellpilot.export.words import counted
from wellpilot.gui.replay import words
from wellpilot.gui.shared.controls import Note, column, row, tooltip
from wellpilot.gui.shared.frame_table import FrameTable
from wellpilot.gui.shared.heat import replay_heats
from wellpilot.gui.shared.transport import Transport
from wellpilot.gui.shared.workspace import Workspace
from wellpilot.policy.whole_plate import WHOLE_PLATE


class RoundsView(QWidget):
    """A click on a row picks its well, and a picked well marks its row."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._shown: object = None
        self.transport, self.heading = Transport(), Note()
        self.transport.sought.connect(self.seek)
        self.reasons = FrameTable(words.EXPLAINED)
        self.reasons.setMinimumHeight(150)
        self.reasons.picked.connect(lambda well: workspace.move(well=well, field=0))
        self.heat = QComboBox()
        self.heat.setToolTip(
            tooltip(
                "Priority is what is expected of a well, plus a bonus for not having "
                "been seen; the paper calls it the index. True response is how far "
                "each well really was from the controls, seen or not."
            )
        )
        self.heat.currentTextChanged.connect(workspace.show_heat)
        heat = row(QLabel("Colour the wells by"), self.heat)
        column(self.transport, self.heading, self.reasons, heat, on=self)

    def show_project(self) -> None:
        names = replay_heats(self._workspace.replay)
        self.heat.blockSignals(True)
        if self.heat.count() != len(names):
            self.heat.clear()
            self.heat.addItems(names)
        self.heat.setCurrentText(self._workspace.heat)
        self.heat.blockSignals(False)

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
                frame = words.reasons(choice, replay)
            self.heading.say(text)
        if played is not self._shown:
            self._shown = played
            self.reasons.show_frame(frame)
        self.reasons.mark(workspace.well)

    def seek(self, number: int) -> None:
        if (replay := self._workspace.replay) and replay.rounds:
            self._workspace.move(scan=replay.start + number)
