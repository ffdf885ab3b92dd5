import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wellpilot
from reference import bandit_arm, gain_of_looking

DELAYS = np.array([1, 5, 30])


@pytest.mark.parametrize(
    ("tiles", "alpha", "beta", "count", "expected"),
    [
        (1, 0.2, 0.2, 0, [0.2, 0.6196, 0.6849]),
        (1, 0.2, 0.2, 1, [0.8, 0.7044, 0.6849]),
        (10, 0.05, 0.15, 0, [0.5, 2.0196, 3.1873]),
        (10, 0.05, 0.15, 2, [2.2382, 2.8774, 3.1922]),
        (10, 0.05, 0.15, 5, [4.6464, 3.8357, 3.1957]),
        (10, 0.05, 0.15, 10, [8.5, 5.2918, 3.2002]),
    ],
)
def test_values_of_two_other_solvers(tiles, alpha, beta, count, expected):
    found = wellpilot.exact_index(
        count, DELAYS, alpha=alpha, beta=beta, tiles=tiles, discount=0.9
    )
    np.testing.assert_allclose(found, expected, atol=0.001)


@given(
    st.floats(0.15, 0.85), st.floats(0.15, 0.85), st.sampled_from([0, 0.5, 0.9, 0.999]),
    st.integers(0, 3), st.integers(1, 6),
)  # fmt: skip
def test_the_index_is_the_subsidy_at_which_looking_stops_paying(
    alpha, beta, discount, count, delay
):
    index = wellpilot.exact_index(
        count, delay, alpha=alpha, beta=beta, tiles=3, discount=discount
    )
    arm, state = bandit_arm(3, alpha, beta, 45), 4 * (delay - 1) + count
    assert gain_of_looking(arm, discount, index - 1e-4)[state] > 0
    assert gain_of_looking(arm, discount, index + 1e-4)[state] < 0


@pytest.mark.parametrize("memory", [-0.5, 0.5, 0.9])
def test_little_changes_at_the_switch_to_the_gaussian_table(memory):
    model = {"alpha": (1 - memory) / 2, "beta": (1 - memory) / 2, "discount": 0.9}
    counts = np.arange(40.0, 61)[:, None]
    exact = wellpilot.exact_index(counts, DELAYS, tiles=100, **model)
    gaussian = wellpilot.exact_index(counts + 0.5, DELAYS, tiles=101, **model) - 0.5
    assert np.abs(exact - gaussian).max() < 0.03 * 5  # σ is 5


def test_a_state_without_an_index_is_named():
    arm = bandit_arm(3, 0.99, 0.9, 128)
    looks = [
        gain_of_looking(arm, 0.999, price)[4 * 2 + 1] > 0
        for price in np.arange(1, 2.6, 0.01)
    ]
    assert np.count_nonzero(np.diff(looks)) > 1
    with pytest.raises(
        ValueError, match="No Whittle index exists at count 1 and delay 3"
    ):
        wellpilot.exact_index(1, 3, alpha=0.99, beta=0.9, tiles=3, discount=0.999)
