import numpy as np
import pytest

import wellpilot
from reference import bandit_arm
from wellpilot.model.chains.chain import Chain
from wellpilot.model.chains.exact import finite_table
from wellpilot.paper.studies import draw_counts
from wellpilot.policy.bandits import Whittle
from wellpilot.policy.base import Belief, PolicyContext
from wellpilot.policy.selector import top_wells
from wellpilot.policy.settings import PolicySettings


def test_exact_table_against_markovianbandit(seconds, report):
    bandit = pytest.importorskip(
        "markovianbandit", reason="pip install markovianbandit-pkg"
    )
    rest, look, reward = bandit_arm(30, 0.05, 0.15, 55)
    found = {}

    def theirs():
        arm = bandit.restless_bandit_from_P0P1_R0R1(rest, look, 0 * reward, reward)
        found["theirs"] = arm.whittle_indices(discount=0.9)

    def ours():
        found["ours"] = finite_table.__wrapped__(30, 7.5, 0.8, 0.9, 55)

    ratio = seconds(theirs, repeats=1) / seconds(ours)
    np.testing.assert_allclose(
        found["ours"].bonus.T.ravel() + reward, found["theirs"], atol=1e-6
    )
    report("exact table: markovianbandit's time over ours", ratio, "at least 20")


def test_a_decision_among_100_000_wells(seconds, report):
    rng, wells = np.random.default_rng(0), 100_000
    alpha, beta = rng.uniform(0.01, 0.4, (2, wells))
    chain, belief = Chain.of(alpha, beta, 100), Belief((wells,))
    belief.update(0, rng.integers(0, 100, wells).astype(float))
    belief.hours[:] = -rng.integers(1, 50, wells)
    policy = Whittle(PolicyContext(PolicySettings(), (wells,), 1, 1, lambda: chain))
    mean, memory, delay = chain.mean, chain.memory, -belief.hours

    def bare():
        index = mean + (1 - 0.99 * memory) / 0.01 * memory**delay * (
            belief.count - mean
        )
        return np.argpartition(index, -8)[-8:]

    def ours():
        return top_wells(policy.score(belief, 0).index, 8)

    def public():
        model = {"alpha": alpha, "beta": beta, "tiles": 100, "discount": 0.99}
        return top_wells(wellpilot.closed_form_index(belief.count, delay, **model), 8)

    assert set(ours()) == set(bare()) == set(public())
    report(
        "decision over bare numpy", seconds(ours, 50) / seconds(bare, 50), "at most 3"
    )
    report("the same with checked arguments", seconds(public, 50) / seconds(bare, 50))


def test_a_study_against_drawing_its_world(seconds, report):
    rng, studies = np.random.default_rng(0), []
    alpha = rng.random((100, 30))
    beta = rng.uniform(alpha, 1)
    world = seconds(lambda: draw_counts(rng, alpha, beta, 100, 4000), 1, False)
    whole = seconds(lambda: studies.append(wellpilot.study("heterogeneous")), 1, False)
    assert studies[0].to_frame().set_index("policy").regret.idxmin() == "myopic"
    report("study over drawing its world", whole / world, "at most 5")
