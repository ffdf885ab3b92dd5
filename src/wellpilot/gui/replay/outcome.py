"""How a rehearsal did: what it missed, its curves, and the other schedules."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QWidget

from wellpilot.export.comparison_words import (
    plan_table,
    score_table,
    summarise_comparison,
    summarise_plan,
)
from wellpilot.export.words import (
    caution,
    counted,
    heading_with,
    more_or_less,
    of_films,
    regret_unit,
    rough,
    signal_label,
    yardstick,
)
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import STALE, Note, button, column, tipped, tooltip
from wellpilot.gui.widgets.frame_table import FrameTable
from wellpilot.gui.widgets.plots import BLUE, GREEN, GREY, ORANGE, Plot
from wellpilot.gui.widgets.vocabulary import in_window
from wellpilot.project.project import Project
from wellpilot.run.replay import Replay


def verdict(replay: Replay, whose: str = "this schedule") -> str:
    """How the schedule did against visiting the wells in turn."""
    wells = counted(replay.settings.wells_per_round, "well")
    rounds = f"{counted(len(replay.rounds), 'round')} of {wells}"
    if replay.live:
        return (
            f"This run had {rounds}. The other wells were not imaged, so "
            "nobody knows what it missed."
        )
    amount, _, link = more_or_less(replay.gain).rpartition(" ")
    prize = "of the drugs' action" if replay.goal.uses_controls else "activity"
    text = (
        f"In {rounds}, {whose} caught {amount} {prize} {link} "
        f"{in_window(yardstick(replay))} with the same light.{of_films(replay)}"
    )
    if replay.goal.judged_by_curves:
        text = f"{of_curves(replay)} {text}"
    return text + caution(replay)


def of_curves(replay: Replay) -> str:
    """How good the curves between the visits are, where the recording can tell."""
    error, covered = replay.curve_check
    if np.isnan(error):
        return "Between the visits, the curves are estimates."
    return (
        f"Between the visits, the estimated curves are typically off by {rough(error)} "
        f"({signal_label(replay)}), and {covered:.0%} of the true values lie in their "
        "band."
    )


OURS, PAPER = "this schedule", "the paper's"
IN_TURN, STAYING = "in turn", "staying put"


class MissedPlot(Plot):
    """Lower is better."""

    def __init__(self) -> None:
        super().__init__("hours", "missed so far", legend=True)
        tipped(
            self,
            "Lower is better. Also called regret: what was not seen, against a choice "
            "that knew the future. In turn is round robin: what most labs do.",
        )
        self.add_curve(OURS, ORANGE)
        self.add_curve(PAPER, GREEN)
        self.curves[PAPER].setPen(GREEN, width=4)  # it often lies under staying put
        self.add_curve(IN_TURN, GREY, dashed=True)
        self.add_curve(STAYING, BLUE, dashed=True)

    def show_rounds(self, workspace: Workspace) -> None:
        self.clear_curves()
        project, replay = workspace.project, workspace.project.replay
        self.setVisible(bool(replay and replay.rounds and not replay.live))
        if not replay or not replay.rounds or replay.live:
            return
        others = {PAPER: workspace.paper, STAYING: project.stay_on_best}
        curves = {OURS: replay.regret, IN_TURN: replay.round_robin_regret}
        curves |= {name: other.regret for name, other in others.items() if other}
        top = max(1, *(regret[-1] for regret in curves.values()))
        self.setLabel("left", heading_with("missed so far", regret_unit(replay)))
        self.setRange(xRange=replay.table.hours[[0, -1]], yRange=(0, top))
        self.name_curves(curves)
        hours = replay.table.hours[replay.start : workspace.scan + 1]
        for name, regret in curves.items():
            self.curves[name].setData(hours, regret[: len(hours)])


_ESTIMATE = "estimate, with its 90% band"


class CurveView(Plot):
    """The visits, what is inferred between them, and what the recording holds."""

    def __init__(self) -> None:
        super().__init__("hours", "count", legend=True)
        self.add_band(ORANGE)
        self.add_curve("not seen", GREY, dots=True)
        self.add_curve(_ESTIMATE, ORANGE)
        self.add_curve("imaged", BLUE, dots=True)

    def show_well(self, replay: Replay | None, well: int) -> None:
        self.clear_curves()
        if replay is None:
            return
        self.setToolTip(tooltip(f"{of_curves(replay)} Click a well to see its curve."))
        self.setLabel("left", f"{signal_label(replay)} in {replay.table.wells[well]}")
        curves, truth = replay.curves, replay.recorded[:, well]
        hours, measured = curves.looks.hours, curves.measured[:, well]
        if not measured.any():
            return
        self.show_points("imaged", hours[measured], truth[measured])
        self.show_points("not seen", hours[~measured], truth[~measured])
        self.curves[_ESTIMATE].setData(hours, curves.estimate[:, well])
        self.show_band(hours, curves.low[:, well], curves.high[:, well])


class _AnswerView(QWidget):
    """A button, the plain answer, and then the table."""

    def __init__(self, text: str, tip: str, work_out: Callable[[], None]) -> None:
        super().__init__()
        self.button = button(text, tip, work_out)
        self.answer, self.table = Note(), FrameTable()
        column(self.button, self.answer, self.table, on=self)


class CompareView(_AnswerView):
    """Every policy side by side."""

    def __init__(self, compare: Callable[[], None]) -> None:
        tip = "Rehearse each with these settings."
        super().__init__("Compare all ways of choosing", tip, compare)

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
            self.answer.say(summarise_comparison(comparison))
        self.table.show_frame(score_table(comparison).rename(columns=in_window))


class PlanView(_AnswerView):
    """Activity seen and light spent against wells per round, to pick a budget by."""

    def __init__(self, plan: Callable[[], None]) -> None:
        tip = "Rehearse with more and fewer wells a round."
        super().__init__("Try more and fewer wells", tip, plan)
        self.plot = Plot("wells per round", "% of imaging all", 150, legend=True)
        self.plot.add_curve("activity seen", ORANGE)
        self.plot.add_curve("light spent", BLUE, dashed=True)
        self.table.setMinimumHeight(110)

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
            self.answer.say(summarise_plan(plan, project.policy_settings))
            unit = project.policy_settings.chased.unit_in(project.counts())
        sizes = plan.wells_per_round.to_numpy()
        self.plot.curves["activity seen"].setData(sizes, 100 * plan.seen.to_numpy())
        self.plot.curves["light spent"].setData(sizes, 100 * plan.light.to_numpy())
        self.table.show_frame(plan_table(plan, unit).rename(columns=in_window))
