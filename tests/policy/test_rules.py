"""The arithmetic of limits, against brute force and sums done by hand."""

import re
from itertools import combinations
from math import hypot

import numpy as np
import pytest

from schedules import rules_of
from wellpilot import WellpilotError
from wellpilot.policy.rules import check_rules

ROW = {"columns": 6, "look_time": "10 s", "stage_speed": 9}
"""Six wells in a row, at a well a second."""


@pytest.mark.parametrize("hours", [1.5, 2, 4, 7])
def test_gaps_in_rounds_hold_at_every_time(hours):
    times = np.cumsum(np.random.default_rng(0).choice([0.5, 1, 1.5], 15))
    rules = rules_of(times=times, max_gap=f"{hours} h", min_gap=f"{hours} h")
    pairs = [(b - a, a, times[b] - times[a]) for a, b in combinations(range(15), 2)]
    too_long = min(gap for gap, _, span in pairs if span > hours)
    too_short = max(gap for gap, first, span in pairs if first and span < hours)
    assert (rules.longest_gap, rules.shortest_gap) == (too_long - 1, too_short + 1)
    for rounds in (1, 3, 14):
        assert rules.span(rounds) == max(s for gap, _, s in pairs if gap == rounds)


@pytest.mark.parametrize(
    ("limits", "looks"),
    [
        ({"max_exposure": "300 ms"}, 3),
        ({"max_exposure": "399 ms"}, 3),
        ({"max_exposure": "700 ms", "max_looks": 9}, 7),
        ({"max_exposure": "700 ms", "max_looks": 5}, 5),
    ],
)
def test_the_budget_is_whole_looks_within_both_limits(limits, looks):
    assert rules_of(exposure="100 ms", **limits).budget == looks


def test_the_longest_round_crosses_the_plate_for_each_look():
    rules, diagonal = rules_of(look_time="10 s", stage_speed=3), hypot(9, 18)
    serpentine = 9 + 2 * 2 * 18
    for looks, travel in ((1, 0), (2, diagonal), (3, 2 * diagonal), (6, serpentine)):
        seconds = 10 * looks + (diagonal + travel) / 3
        assert 3600 * rules.longest_round(looks) == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("limits", "gap", "can"),
    [
        ({}, 3, True),
        ({}, 2, False),
        ({"min_gap": "4 h"}, 3, False),
        ({"min_gap": "4 h"}, 4, True),
        # The first well is seen in rounds 0, 3, 6 and 9, after two calibration scans.
        ({"max_looks": 6}, 3, True),
        ({"max_looks": 5}, 3, False),
        ({"max_looks": 1}, 12, True),
    ],
)
def test_which_gaps_can_be_kept(limits, gap, can):
    assert rules_of(per_round=2, **limits).can_keep(gap) == can


@pytest.mark.parametrize(
    ("refused", "words", "mended"),
    [
        ({"never": "A1:B3"}, "never names every well", {"never": "A1:B2"}),
        (
            {"never": "C1:D2"},
            "C01, which is not among the wells, A01 to B03",
            {"never": "B1:D2"},
        ),
        (
            {"always": "A2", "never": "A2"},
            "A02 is to be imaged always",
            {"never": "A1"},
        ),
        ({"per_round": 6, "never": "A1"}, "range 1 to 5, the number", {"per_round": 5}),
        ({"always": "A1:A2"}, "2 wells are always imaged", {"per_round": 2}),
        ({"round_time": "1 min"}, "Give look_time too", {"look_time": "1 s"}),
        (
            ROW | {"per_round": 3, "round_time": "36.9 s"},
            "3 looks of 10 s and travel at 9 mm/s take from 37 s to 45 s, but a round"
            " may take 36.9 s",
            {"round_time": "37.1 s"},
        ),
        (
            ROW | {"per_round": 2, "always": "A1", "round_time": "29 s"},
            "take from 26 s to 30 s",
            {"round_time": "30.1 s"},
        ),
        (
            {"per_round": 3, "min_gap": "3 h"},
            "6 wells, 3 a round, every 1 h: the shortest gap cannot be over 2 h, and "
            "3 h is asked. Shorten it, or image 2 a round.",
            {"per_round": 2},
        ),
        ({"min_gap": "7 h"}, "and 7 h is asked. Shorten it.", {"min_gap": "6 h"}),
        (
            {"wells": 2, "times": [0, 0.1, 0.6, 1.668, 2.6, 3.6], "min_gap": "2 h"},
            "cannot be over 1.56 h",
            {"min_gap": "1.56 h"},
        ),
        (
            {"per_round": 2, "min_gap": "2.5 h", "max_gap": "2.5 h"},
            "the longest gap cannot be under 3 h, and 2.5 h is asked",
            {"max_gap": "3 h"},
        ),
        (
            {"always": "A1", "max_gap": "11 h"},
            "The 1 controls fill every round",
            {"max_gap": "12 h"},
        ),
        (
            {"always": "A1", "per_round": 2, "max_gap": "3 h"},
            "5 wells, 1 a round besides the controls, every 1 h: the longest gap "
            "cannot be under 5 h, and 3 h is asked. Lengthen it, or image 3 a round.",
            {"per_round": 3},
        ),
        (
            ROW | {"per_round": 3, "round_time": "40 s", "max_gap": "2 h"},
            "6 wells, 2 a round within the longest round, every 1 h",
            {"max_gap": "3 h"},
        ),
        (
            {"per_round": 6, "max_gap": "30 min"},
            "under 1 h, and 30 min is asked. Lengthen it.",
            {"max_gap": "1 h"},
        ),
        (
            {"max_looks": 3},
            "allows 3 looks a well, but 2 calibration scans and 12 rounds of 1 looks "
            "among 6 wells take 4. Raise",
            {"max_looks": 4},
        ),
        (
            {"always": "A1", "max_looks": 13},
            "for the controls take 14",
            {"max_looks": 14},
        ),
    ],
)
def test_a_refusal_ends_at_the_very_edge(refused, words, mended):
    with pytest.raises(WellpilotError, match=re.escape(words)):
        check_rules(rules_of(**refused))
    check_rules(rules_of(**refused | mended))
