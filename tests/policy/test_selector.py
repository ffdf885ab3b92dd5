"""The selector, on plates small enough to work out by hand."""

from itertools import product
from math import ceil

import numpy as np
import pytest

from schedules import looks_at, play, rules_of
from wellpilot import WellpilotError
from wellpilot.policy.selector import Selector


def longest_unseen(rules, rounds):
    return max(
        np.diff([-1, *looks_at(well, rounds), rules.rounds - 1]).max()
        for well in range(len(rules.wells))
    )


@pytest.mark.parametrize(
    ("limits", "is_live", "gap"),
    [
        ({"max_gap": "6 h"}, False, 6),
        ({"max_gap": "6 h"}, True, 5),
        ({"max_gap": "2 h", "per_round": 4}, True, 1),
        ({"max_gap": "4 h"}, True, 4),
        ({"max_gap": "6 h", "min_gap": "4 h"}, True, 4),
        ({}, True, 20),
    ],
)
def test_a_live_run_keeps_a_round_in_hand_if_it_can(limits, is_live, gap):
    rules = rules_of(wells=4, rounds=20, **limits)
    selector = Selector(rules, (lambda: np.zeros(4)) if is_live else None)
    assert longest_unseen(rules, play(selector, rules)) == gap


@pytest.mark.parametrize(("spent", "well"), [(7, 0), (7 + 1e-9, 0), (7.1, 1)])
def test_a_look_needs_a_whole_look_of_light_by_the_account(spent, well):
    selector = Selector(rules_of(rounds=1, max_looks=8), lambda: np.r_[spent, [2] * 5])
    assert selector.choose(-np.arange(6.0), 0)[0].tolist() == [well]


def test_a_well_that_keeps_failing_is_tried_ever_more_rarely():
    rules = rules_of(rounds=124)
    tries = looks_at(0, play(Selector(rules), rules, failing=[0]))
    assert [tries[0], *np.diff(tries)] == [0, 1, 3, 7, 15, 31, 33, 33]


def test_a_failed_look_is_made_up_for_if_there_is_a_longest_gap():
    rules = rules_of(wells=2, rounds=9, max_gap="6 h")
    rounds = play(Selector(rules), rules, failing=[1])
    assert rounds[4:8] == [{0: "index"}, {1: "max-gap"}, {1: "max-gap"}, {0: "index"}]


def test_a_request_is_served_once_and_within_the_limits():
    rules = rules_of(rounds=4, per_round=2, always="A2", never="A3")
    selector = Selector(rules)
    selector.ask([2, 5])
    assert play(selector, rules)[:2] == [
        {1: "always", 5: "user"},
        {1: "always", 0: "index"},
    ]


def test_a_request_is_refused_with_its_cause():
    selector = Selector(rules_of(rounds=6, never="A3", min_gap="3 h", max_looks=4))
    forbidden = "its light budget or the shortest gap forbids it"
    assert selector.refusal(2, 0) == "it is never imaged"
    selector.note(np.array([0]), ("index",), np.ones(1), 0)
    assert [selector.refusal(0, number) for number in (2, 3)] == [forbidden, None]
    selector.note(np.array([0]), ("index",), np.full(1, np.nan), 3)
    assert [selector.refusal(well, 6) for well in (0, 1)] == [forbidden, None]


@pytest.mark.parametrize(
    ("seconds", "index", "path"),
    [
        (40.1, [9, 8, 1, 2, 3, 4], [0, 1, 5]),
        (39.1, [9, 8, 1, 2, 3, 4], [0, 1, 4]),
        (38.9, [9, 8, 1, 2, 3, 4], [0, 1, 3]),
        (37.1, [9, 1, 8, 2, 3, 4], [0, 1, 2]),
        (37.1, [9, 1, 2, 3, 4, 8], [0, 5]),
    ],
)
def test_a_round_takes_the_best_wells_that_it_can_reach(seconds, index, path):
    """One row, at a well a second: 5 s to arrive, and 10 s a look."""
    timing = {"look_time": "10 s", "stage_speed": 9, "round_time": f"{seconds} s"}
    rules = rules_of(rounds=1, per_round=3, columns=6, **timing)
    assert list(play(Selector(rules), rules, index)[0]) in (path, path[::-1])


def test_time_that_a_far_well_leaves_adds_no_place():
    timing = {"look_time": "1 s", "stage_speed": 9, "round_time": "10.5 s"}
    rules = rules_of(rounds=1, per_round=2, columns=6, **timing)
    assert set(play(Selector(rules), rules, [9, 7, 6, 1, 2, 8])[0]) == {0, 1}


def test_the_tightest_budget_fills_every_round():
    cases = product((3, 4, 7), (5, 9, 14), (1, 2), (1, 2, 3))
    for wells, rounds, per_round, gap in cases:
        if wells < per_round * gap:
            continue
        most = ceil(rounds * per_round / wells)
        limits = {"max_looks": 2 + most, "min_gap": f"{gap} h"}
        rules = rules_of(wells, rounds, per_round, **limits)
        played = play(Selector(rules), rules)
        # With a shortest gap too, a round of several wells may be left short.
        if 1 in (per_round, gap):
            assert {len(chosen) for chosen in played} == {per_round}
        for looks in (looks_at(well, played) for well in range(wells)):
            assert len(looks) <= most
            assert (np.diff(looks) >= gap).all()


def test_a_budget_is_spent_on_the_best_wells():
    rules = rules_of(wells=40, rounds=9, columns=12, max_looks=6)
    played = play(Selector(rules), rules)
    assert [well for wells in played for well in wells] == [0] * 4 + [1] * 4 + [2]


def test_the_least_budget_that_is_accepted_keeps_the_longest_gap():
    for wells, rounds, gap in product((3, 5), (8, 13), (3, 4, 7)):
        for budget in range(3, 20):
            rules = rules_of(wells, rounds, 2, max_gap=f"{gap} h", max_looks=budget)
            try:
                selector = Selector(rules)
            except WellpilotError:
                continue
            played = play(selector, rules)
            assert longest_unseen(rules, played) <= gap
            assert max(len(looks_at(w, played)) for w in range(wells)) == budget - 2
            break
        else:
            pytest.fail("no budget was accepted")
