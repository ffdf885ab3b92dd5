from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import wellpilot
from reference import count_matrix

chance = st.floats(0.02, 0.98)


@given(chance, chance, st.integers(0, 30))
def test_one_chain_against_matrix_powers(alpha, beta, delay):
    step = np.array([[1 - alpha, beta], [alpha, 1 - beta]])
    matrix = wellpilot.transition_matrix(delay, alpha=alpha, beta=beta)
    np.testing.assert_allclose(matrix, np.linalg.matrix_power(step, delay), atol=1e-12)
    law = wellpilot.stationary_law(alpha=alpha, beta=beta)
    np.testing.assert_allclose(law, np.linalg.matrix_power(step, 5000)[:, 0])


@given(chance, chance, st.integers(0, 4), st.integers(0, 6))
def test_count_law_against_enumeration(alpha, beta, count, delay):
    one = np.linalg.matrix_power([[1 - alpha, alpha], [beta, 1 - beta]], delay)
    before, expected = [1] * count + [0] * (4 - count), np.zeros(5)
    for after in product((0, 1), repeat=4):
        expected[sum(after)] += one[before, after].prod()
    model = {"alpha": alpha, "beta": beta, "tiles": 4}
    law = wellpilot.count_law(count, delay, **model)
    np.testing.assert_allclose(law, expected, atol=1e-12)
    mean = expected @ np.arange(5)
    moments = mean, expected @ (np.arange(5) - mean) ** 2
    found = wellpilot.count_moments(count, delay, **model)
    np.testing.assert_allclose(found, moments, atol=1e-12)


def test_each_well_has_its_own_size():
    laws = wellpilot.count_law([1, 5], 1, alpha=0.1, beta=0.3, tiles=[2, 6])
    np.testing.assert_allclose(laws[0], [*count_matrix(2, 0.1, 0.3)[1], 0, 0, 0, 0])
    np.testing.assert_allclose(laws[1], count_matrix(6, 0.1, 0.3)[5])


def test_a_hundred_thousand_tiles():
    model = {"alpha": 0.1, "beta": 0.3, "tiles": 100_000}
    law = wellpilot.count_law(60_000, 1, **model)
    counts = np.arange(100_001)
    assert law.min() >= 0
    assert law.sum() == pytest.approx(1, abs=1e-10)
    assert law @ counts == pytest.approx(46_000)
    assert law @ (counts - 46_000) ** 2 == pytest.approx(60_000 * 0.21 + 40_000 * 0.09)
    binomial = stats.binom.pmf(counts, 100_000, 0.25)
    np.testing.assert_allclose(wellpilot.stationary_law(**model), binomial, atol=1e-14)


def test_the_vanishing_form_is_the_limit():
    model = {"alpha": 3e-5, "beta": 0.2, "tiles": 100_000}
    limit = wellpilot.count_law(7, 3, **model, form="vanishing")
    finite = wellpilot.count_law(7, 3, **model)
    np.testing.assert_allclose(limit, finite[: len(limit)], atol=1e-4)


@given(st.floats(0, 9), st.floats(0.3, 3))
def test_the_continuous_form_solves_the_birth_and_death_process(delay, beta):
    rates = np.diag(np.full(79, 2.0), 1) + np.diag(beta * np.arange(1, 80), -1)
    expected = linalg.expm((rates - np.diag(rates.sum(1))) * delay)[5]
    law = wellpilot.count_law(
        5, delay, alpha=0.002, beta=beta, tiles=1000, form="continuous"
    )
    np.testing.assert_allclose(law[:25], expected[:25], atol=1e-9)


@pytest.mark.parametrize("form", ["finite", "vanishing", "continuous"])
@given(chance, chance, st.integers(0, 9), st.floats(0, 0.99))
def test_the_corollaries_follow_from_the_general_index(form, alpha, beta, delay, gamma):
    mean = 20 * alpha / (alpha + beta if form == "finite" else beta)
    memory = {"finite": 1 - alpha - beta, "vanishing": 1 - beta}.get(
        form, np.exp(-beta)
    )
    terms = {"offset": lambda m: mean * (1 - memory**m), "slope": lambda m: memory**m}
    model = {"alpha": alpha, "beta": beta, "tiles": 20, "form": form}
    index = wellpilot.closed_form_index(6, delay, **model, discount=gamma)
    assert index == pytest.approx(
        wellpilot.general_index(6, delay, **terms, discount=gamma)
    )
    myopic = wellpilot.closed_form_index(6, delay, **model, discount=0)
    assert myopic == pytest.approx(wellpilot.count_moments(6, delay, **model)[0])


@pytest.mark.parametrize("index", ["closed_form_index", "exact_index"])
@pytest.mark.parametrize(
    "bad",
    [{"alpha": 0}, {"beta": [0.1, 1.2]}, {"discount": 1}, {"count": 11}, {"delay": -1},
     {"tiles": 0}, {"alpha": np.nan}],
)  # fmt: skip
def test_arguments_out_of_range(index, bad):
    good = {
        "count": 1,
        "delay": 1,
        "alpha": 0.1,
        "beta": 0.2,
        "tiles": 10,
        "discount": 0.9,
    }
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be in the range"):
        getattr(wellpilot, index)(**good | bad)
