"""Both likelihoods, against powers of the transition matrices."""

import numpy as np
import pytest
from scipy import stats

from reference import count_matrix
from wellpilot.model.chains.likelihood import CountEvidence, TileEvidence

NAN = np.nan
RATES = pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0.3), (0.7, 0.8)])


def count_evidence(wells, steps=None):
    counts = np.array(wells, float).T
    steps = np.arange(len(counts)) if steps is None else np.array(steps)
    return CountEvidence(counts, steps, np.full(len(wells), 40.0))


@RATES
def test_tiles_follow_the_two_state_chain(alpha, beta):
    pairs = np.array([[[50, 7], [4, 20]], [[40, 14], [11, 16]]], float)
    one_step = np.array([[1 - alpha, alpha], [beta, 1 - beta]])
    chances = [np.linalg.matrix_power(one_step, steps) for steps in (1, 3)]
    evidence = TileEvidence(pairs[:, None], np.array([[1.0], [3.0]]))
    found = evidence.log_likelihood(np.array([alpha]), np.array([beta]))
    assert found == pytest.approx([(pairs * np.log(chances)).sum()])


@RATES
@pytest.mark.parametrize("first", [[NAN, 12], [12, NAN]])
def test_counts_have_the_exact_mean_and_variance(alpha, beta, first):
    one_step, counts = count_matrix(40, alpha, beta), np.arange(41)
    laws = {
        12: stats.binom.pmf(counts, 40, alpha / (alpha + beta)),
        15: np.linalg.matrix_power(one_step, 3 - first.index(12))[12],
        9: np.linalg.matrix_power(one_step, 2)[15],
    }
    expected = 0
    for count, law in laws.items():
        mean = law @ counts
        density = stats.norm.pdf(count, mean, np.sqrt(law @ (counts - mean) ** 2))
        expected += np.log(density * np.sqrt(2 * np.pi))
    evidence = count_evidence([[*first, 15, NAN, 9]], [0, 1, 3, 4, 5])
    found = evidence.log_likelihood(np.array([alpha]), np.array([beta]))
    assert found == pytest.approx([expected], rel=2e-3)


def test_tiles_suffice_with_five_changes_each_way():
    wells = [[[0, 5], [5, 0]], [[9, 4], [5, 9]], [[9, 5], [4, 9]], [[1, 0], [0, 0]]]
    pairs = np.array([[*wells, [[0, 0], [0, 0]]]], float)
    evidence = TileEvidence(pairs, np.ones((1, 1)))
    assert evidence.enough().tolist() == [True, False, False, False, False]
    assert evidence.any().tolist() == [True, True, True, True, False]


def test_counts_suffice_with_five_cells_three_looks_and_a_change():
    evidence = count_evidence(
        [[2, 2, 1], [1, 2, 1], [9, NAN, 5], [7, 7, 7], [NAN, 0, NAN], [NAN] * 3]
    )
    assert evidence.enough().tolist() == [True, False, False, False, False, False]
    assert evidence.any().tolist() == [True, True, True, True, True, False]
