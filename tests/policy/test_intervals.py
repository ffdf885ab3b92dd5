"""Every interval is as wide as its name says."""

import numpy as np
import pytest
from scipy import stats

from builders import table_of
from reference import count_matrix
from wellpilot.model.chains.fit import fit_table, forecast_from
from wellpilot.policy.bandits import UpperConfidenceBound
from wellpilot.policy.base import Belief, PolicyContext
from wellpilot.policy.settings import PolicySettings

TILES = 100


@pytest.fixture
def table():
    """Of 60 tiles that were off 12 turned on, and of 40 that were on 10 turned off."""
    transitions = np.zeros((4, 1, 2, 2), int)
    transitions[1, 0] = [[48, 12], [10, 30]]
    return table_of([[40], [42], [45], [44]], None, TILES, transitions)


def test_a_fit_has_the_95_percent_interval_of_a_proportion(table):
    row = fit_table(table).to_frame().iloc[0]
    for name, changed, stayed in (("alpha", 12, 48), ("beta", 10, 30)):
        log_odds = stats.norm(
            np.log(changed / stayed), np.sqrt(1 / changed + 1 / stayed)
        )
        odds = np.exp(log_odds.interval(0.95))
        found = row[f"{name}_low"], row[f"{name}_high"]
        assert found == pytest.approx(odds / (1 + odds), rel=1e-3)


def test_a_forecast_has_the_90_percent_band_of_the_exact_law(table):
    forecast = forecast_from(fit_table(table), table, 0)
    one_step = count_matrix(TILES, 12 / 60, 10 / 40)
    for steps in (1, 3):
        law, counts = np.linalg.matrix_power(one_step, steps)[40], np.arange(TILES + 1)
        mean = law @ counts
        band = stats.norm(mean, np.sqrt(law @ (counts - mean) ** 2)).interval(0.9)
        found = forecast.low[steps, 0], forecast.high[steps, 0]
        assert found == pytest.approx(band, abs=0.01)


def test_ucb_is_the_top_of_the_95_percent_interval_of_the_mean():
    counts = np.array([[3, 50], [9, np.nan], [4, 20], [12, 41]])
    policy = UpperConfidenceBound(PolicyContext(PolicySettings(), (2,), 1, 1.0, None))
    belief = Belief((2,))
    for hours, seen in enumerate(counts):
        belief.update(hours, seen)
        policy.observe(hours, seen)
    mean = stats.norm(np.nanmean(counts, 0), stats.sem(counts, nan_policy="omit"))
    assert policy.score(belief, 4).index == pytest.approx(mean.ppf(0.975), rel=1e-4)
