import numpy as np
import pandas as pd
import pytest

import wellpilot
from builders import table_of
from wellpilot.data.counts import CountTable
from wellpilot.paper.experiment import augmented
from wellpilot.paper.studies import Drawn, regret_of
from wellpilot.policy.settings import PolicySettings


def regrets(name, **settings):
    return wellpilot.study(name, **settings).to_frame().set_index("policy").regret


def test_the_index_beats_the_baselines_in_the_papers_order(cli, tmp_path):
    cli("study", "heterogeneous", "--out", tmp_path, "--trials", 30, "--steps", 1000)
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert list(summary) == ["policy", "regret", "stderr"]
    order = summary.sort_values("regret").policy.tolist()
    assert (order[0], order[-2:]) == ("myopic", ["epsilon-greedy", "round-robin"])
    assert (tmp_path / "heterogeneous.png").stat().st_size > 10_000


def test_the_exact_index_wins_where_wells_change_slowly():
    regret = regrets("slow-mixing", trials=10)
    assert regret["whittle-exact"] < 0.8 * regret.drop("whittle-exact").min()


@pytest.mark.parametrize("name", ["homogeneous", "vanishing", "continuous"])
def test_studies_repeat_with_their_seed(name):
    first, again, other = (
        regrets(name, trials=2, steps=120, seed=s) for s in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_rested_wells_move_only_when_seen():
    # Well 0 counts 0, 1, 2, ... and well 1 stays at 0.
    counts = np.stack([np.arange(6), np.zeros(6, int)], 1)[:, None]
    world = Drawn(counts, np.full((1, 2), 0.1), np.full((1, 2), 0.1), 10)
    policy = PolicySettings(policy="round-robin")
    assert regret_of(world, policy)[-1, 0] == 1 + 3 + 5
    assert regret_of(world, policy, rested=True)[-1, 0] == 1 + 2 + 3


def test_epsilon_greedy_explores_in_15_percent_of_the_rounds():
    table = table_of(np.tile(np.arange(10.0), (3003, 1)))
    wells = wellpilot.replay(table, policy="epsilon-greedy").to_frame().well
    assert (wells != "A10").mean() == pytest.approx(0.15 * 0.9, abs=0.02)


def test_ucb_is_the_mean_plus_its_error():
    counts = np.array([[1.0, 5], [9, 5], [2, 5], [0, 0]])
    index = (
        wellpilot.replay(table_of(counts), policy="ucb").rounds[0].choice.scores.index
    )
    np.testing.assert_allclose(
        index, counts[:3].mean(0) + 1.96 * counts[:3].std(0, ddof=1) / 3**0.5
    )


def test_each_scan_becomes_the_ten_pairs_and_triples():
    wells = table_of([[0]]).wells
    table = CountTable(
        wells,
        6,
        np.arange(4.0),
        {"count": np.tile([[0.0], [6], [12], [24]], (1, 1, 4))},
    )
    means = [3, 6, 12, 9, 15, 18, 6, 10, 12, 14]
    assert augmented(table).counts[3:, 0].tolist() == [4 * mean for mean in means]


def test_the_papers_experiment(cli, squid_plate, tmp_path):
    cli("paper", squid_plate, "--out", tmp_path, "--tile", 5)
    assert {path.stem for path in tmp_path.glob("*.png")} == {
        "overlay",
        "heatmap",
        "regret",
    }
    policies = set(pd.read_csv(tmp_path / "summary.csv").policy)
    assert {"whittle gamma=0", "whittle gamma=0.99", "thompson"} <= policies


def test_compare_leads_with_the_plain_answer(cli, tmp_path):
    table_of(np.tile([10.0, 30], (23, 1))).to_frame().to_csv(
        tmp_path / "t.csv", index=False
    )
    said = cli(
        "compare", tmp_path / "t.csv", "--out", tmp_path / "out", "--policy", "myopic"
    ).out
    assert said.startswith("With the same number of images, myopic saw 50% more")
    assert "staying on the best wells does as well" in said
    summary = pd.read_csv(tmp_path / "out/summary.csv").set_index("policy")
    assert summary.regret["round-robin"] == 10 * 20
    assert "50% more" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
