"""Activity seen and light spent against wells per round, in the Rehearse tab."""

from collections.abc import Callable

import pandas as pd
from qtpy.QtWidgets import QWidget

from wellpilot.export.comparison_words import plan_table, summarise_plan
from wellpilot.gui.replay.words import plain
from wellpilot.gui.shared.controls import STALE, Note, button, column
from wellpilot.gui.shared.frame_table import FrameTable
from wellpilot.gui.shared.looks import BLUE, ORANGE
from wellpilot.gui.shared.plots import Plot
from wellpilot.project.project import Project


class PlanView(QWidget):
    """Helps to pick a budget from pilot data."""

    def __init__(self, plan: Callable[[], None]) -> None:
        super().__init__()
        self.button = button(
            "Try more and fewer wells",
            "Rehearse with more and fewer wells a round.",
            plan,
        )
        self.answer, self.table = Note(), FrameTable()
        self.plot = Plot("wells per round", "% of imaging all", 150, legend=True)
        self.plot.add_curve("activity seen", ORANGE)
        self.plot.add_curve("light spent", BLUE, dashed=True)
        self.table.setMinimumHeight(110)
        column(self.button, self.answer, self.table, on=self)

    def show_project(self, project: Project) -> None:
        self.button.setEnabled(project.table is not None)
        self.plot.clear_curves()
        if project.plan is None:
            self.answer.say("See what more or fewer wells a round would buy.")
            self.table.show_frame(pd.DataFrame())
            return
        plan = project.plan.rows
        unit = None  # a stale plan may be of another
        if project.is_stale("plan"):
            self.answer.warn(f"{STALE} Try again.")
        else:
            self.answer.say(plain(summarise_plan(plan, project.policy_settings)))
            unit = project.policy_settings.chased.unit_in(project.counts())
        sizes = plan.wells_per_round.to_numpy()
        self.plot.curves["activity seen"].setData(sizes, 100 * plan.seen.to_numpy())
        self.plot.curves["light spent"].setData(sizes, 100 * plan.light.to_numpy())
        self.table.show_frame(plan_table(plan, unit).rename(columns=plain))
