"""What the loop tells a policy, and what it puts on record."""

import numpy as np
import pytest

from schedules import rules_of
from wellpilot.policy.base import Policy, PolicyContext, Scores
from wellpilot.policy.registry import POLICIES
from wellpilot.policy.selector import Selector
from wellpilot.run.loop import Round, run_loop


class Wells:
    """Four wells whose count is ten times their number plus the hours."""

    def __init__(self, has_limits=True, asks_ahead=False, failing=(), **settings):
        self.rules = rules_of(wells=4, rounds=6, **settings)
        self.has_limits, self.asks_ahead, self.failing = has_limits, asks_ahead, failing
        self.foreseen = []

    def selector(self):
        return Selector(self.rules) if self.has_limits else None

    def calibration(self):
        return [(hours, {"count": 10.0 * np.arange(1, 5) + hours}) for hours in (-1, 0)]

    def context(self):
        return PolicyContext(self.rules.settings, (4,), 6, 1.0, None)

    def rounds(self, foresee):
        for hours in self.rules.times[1:]:
            if self.asks_ahead:
                self.foreseen.append(foresee(hours))
            yield hours

    def look(self, choice):
        counts = 10.0 * (choice.wells + 1) + choice.hours
        failed = np.isin(choice.wells, self.failing)
        return Round(choice, {"count": np.where(failed, np.nan, counts)})


def summary(choice):
    return (
        choice.number,
        choice.hours,
        sorted(choice.wells),
        choice.scores.index.tolist(),
    )


@pytest.mark.parametrize("has_limits", [True, False])
def test_a_choice_records_what_was_known_before_its_looks(has_limits):
    world = Wells(has_limits, failing=[1], policy="round-robin", per_round=2)
    choices = [played.choice for played in run_loop(world)]
    assert [sorted(choice.wells) for choice in choices[:3]] == [[0, 1], [2, 3], [0, 1]]
    third = choices[2]
    assert (third.number, third.hours, third.reasons) == (2, 3, ("index", "index"))
    assert third.last_count.tolist() == [11, 20, 32, 42]
    assert third.last_hours.tolist() == [1, 0, 2, 2]


def test_the_policy_sees_every_look_and_the_selector_keeps_count():
    choices = [played.choice for played in run_loop(Wells(policy="ucb", max_looks=6))]
    assert [choice.wells[0] for choice in choices] == [3, 3, 3, 3, 2, 2]
    assert choices[2].scores.expected == pytest.approx([9.5, 19.5, 29.5, 40.5])


def test_asking_ahead_foretells_the_round_and_changes_nothing():
    settings = {"policy": "epsilon-greedy", "per_round": 3}
    world = Wells(asks_ahead=True, **settings)
    asked = [summary(played.choice) for played in run_loop(world)]
    assert asked == [summary(choice) for choice in world.foreseen]
    assert asked == [summary(played.choice) for played in run_loop(Wells(**settings))]


class LongestUnseen(Policy):
    def score(self, belief, hours):
        return Scores(belief.delay(hours, 1.0))


@pytest.mark.parametrize(("rested", "delays"), [(False, [2, 1, 3, 3]), (True, [1] * 4)])
def test_a_policy_knows_how_far_each_well_has_moved(monkeypatch, rested, delays):
    monkeypatch.setitem(POLICIES, "myopic", LongestUnseen)
    third = list(run_loop(Wells(policy="myopic"), rested))[2]
    assert third.choice.scores.index.tolist() == delays
