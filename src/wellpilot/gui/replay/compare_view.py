"""Every policy side by side, in the Rehearse tab."""

from collections.abc import Callable

import pandas as pd
from qtpy.QtWidgets import QWidget

from wellpilot.export.comparison_words import score_table, summarise_comparison
from wellpilot.gui.replay.words import plain
from wellpilot.gui.shared.controls import STALE, Note, button, column
from wellpilot.gui.shared.frame_table import FrameTable
from wellpilot.project.project import Project


class CompareView(QWidget):
    """The plain answer, then the table."""

    def __init__(self, compare: Callable[[], None]) -> None:
        super().__init__()
        self.button = button(
            "Compare all ways of choosing",
            "Rehearse each with these settings.",
            compare,
        )
        self.answer, self.table = Note(), FrameTable()
        column(self.button, self.answer, self.table, on=self)

    def show_project(self, project: Project) -> None:
        self.button.setEnabled(project.table is not None)
        if (comparison := project.comparison) is None:
            self.answer.say(
                "See whether another way of choosing wells would do better here."
            )
            self.table.show_frame(pd.DataFrame())
            return
        if project.is_stale("comparison"):
            self.answer.warn(f"{STALE} Compare again.")
        else:
            self.answer.say(plain(summarise_comparison(comparison)))
        self.table.show_frame(score_table(comparison).rename(columns=plain))
