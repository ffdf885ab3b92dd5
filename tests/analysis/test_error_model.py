"""Position, unequal noise, confluence and flat wells, against simulated truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import wellpilot
from rigs import experiment, stopped_at
from screens import RATE, table_with
from wellpilot.analysis.plate.analyse import analyse_table
from wellpilot.analysis.plate.effects import Effects
from wellpilot.analysis.plate.groups import Groups
from wellpilot.analysis.plate.readouts import read_out
from wellpilot.data.treatments import Content

CONTROL = Content("DMSO", control=True)
HOURS = np.linspace(0, 96, 25)


def plate(contents, rates, noise=0.02, seed=0, hours=HOURS, full=np.inf):
    """`rates` are of the controls', and `full` is the most that a well holds."""
    rng = np.random.default_rng(seed)
    rates = RATE * (np.array(rates) + noise * rng.normal(size=len(contents)))
    free = 2000 * rng.lognormal(0, 0.2, len(rates)) * 2 ** (rates * hours[:, None])
    return table_with(
        contents, hours, rng.poisson(1 / (1 / free**4 + 1 / full**4) ** 0.25)
    )


def row(analysis, name):
    return analysis.treatments.set_index("treatment").loc[name]


def series(rates):
    return [Content(f"x {3**n}", "x", 3.0**n) for n in range(len(rates))]


def test_a_slope_across_the_plate_is_no_effect_and_is_shown():
    contents = ([CONTROL, None, None] * 6 + [None] * 5 + [Content("far")]) * 4
    rates = np.tile(np.linspace(1.15, 0.85, 24), 4)
    found = analyse_table(plate(contents, rates))
    far = row(found, "far")
    assert far.verdict == "no effect seen" and far.gr_low < 1 < far.gr_high
    assert np.corrcoef(found.wells.position_effect, rates)[0, 1] > 0.95
    assert found.quality.position_range[0] == pytest.approx(0.29, abs=0.06)


def test_controls_that_sit_together_leave_far_wells_in_more_doubt():
    contents = [*[CONTROL] * 4, Content("near"), *[None] * 18, Content("far")]
    found = analyse_table(plate(contents, [1] * 24, 0.05))
    near, far = (row(found, n).gr_high - row(found, n).gr_low for n in ("near", "far"))
    assert far > 1.15 * near


def test_killed_wells_that_scatter_hide_no_slowing():
    killed = [Content(f"killer {n // 3}") for n in range(30)]
    noise = np.r_[[0.02] * 13, [0.4] * 30]
    contents = [*[CONTROL] * 6, Content("mild"), *[CONTROL] * 6, *killed]
    found = analyse_table(
        plate(contents, [*[1] * 6, 0.75, *[1] * 6, *[-1] * 30], noise)
    )
    assert row(found, "mild").verdict == "slower growth"


def test_full_wells_do_not_let_slower_ones_catch_up():
    contents = [CONTROL, Content("slow")] * 4
    found = analyse_table(plate(contents, [2, 1.4] * 4, full=16_000))
    assert row(found, "slow").gr == pytest.approx(2**0.7 - 1, abs=0.12)
    assert row(found, "DMSO").growth_rate == pytest.approx(2 * RATE, rel=0.1)
    assert any("level off" in note for note in found.notes)


def test_a_lone_verdict_below_two_idle_doses_is_dropped():
    def verdicts(rates):
        found = analyse_table(
            plate([*[CONTROL] * 12, *series(rates)], [1] * 12 + rates)
        )
        return (found.treatments.verdict[1:] == "slower growth").tolist()

    assert verdicts([1, 0.6, 1.05, 1.05, 1]) == [False] * 5
    assert verdicts([1, 1, 1, 1, 0.6]) == [False] * 4 + [True]


def test_adjusted_p_values_are_benjamini_and_hochbergs():
    contents = [*[CONTROL] * 12, *(Content(f"t{n}") for n in range(8))]
    table = plate(contents, [1] * 12 + np.linspace(1, 0.8, 8).tolist())
    plain = Effects.of(read_out(table), Groups.of(table)).excess.p_values[1:]
    found = analyse_table(table).treatments.growth_q
    np.testing.assert_allclose(found[1:], false_discovery_control(plain))
    assert np.isnan(found[0])


def test_a_bell_is_flagged_and_not_fitted():
    rates = [1, 0.8, 0.3, 0.1, 0.3, 0.8, 1]
    found = analyse_table(plate([*[CONTROL] * 8, *series(rates)], [1] * 8 + rates))
    assert set(found.doses.note) == {"not sigmoid"} and found.doses.ec50.isna().all()
    assert "not sigmoid" in found.findings[0]


def test_z_prime_is_zhangs():
    contents = [CONTROL, Content("positive control")] * 12
    table = plate(contents, [1, -0.5] * 12, 0.1)
    high, low = (
        np.log2(table.counts[-2:].sum(0) / table.counts[:2].sum(0)).reshape(-1, 2).T
    )
    expected = 1 - 3 * (high.std(ddof=1) + low.std(ddof=1)) / (high.mean() - low.mean())
    assert analyse_table(table).quality.z_prime[0] == pytest.approx(expected, abs=0.02)


def test_a_noisy_plate_says_what_it_cannot_show():
    found = analyse_table(plate([*[CONTROL] * 8, Content("x")], [1] * 9, 0.25))
    assert any("only large effects" in note for note in found.notes)


@pytest.mark.parametrize("scans", [25, 193])
def test_a_well_that_stopped_has_no_growth(scans):
    hours, rng = np.linspace(0, 96, scans), np.random.default_rng(1)
    age = np.column_stack([hours] * 8 + [hours.clip(max=10)] * 80)
    contents = [CONTROL] * 8 + [Content("stop")] * 80
    table = table_with(contents, hours, rng.poisson(300 * 2 ** (RATE * age)))
    stopped = analyse_table(table).wells[8:]
    assert (stopped.growth_rate.abs() > RATE / 4).mean() <= 0.02
    assert (stopped.growth_rate_low * stopped.growth_rate_high <= 0).mean() >= 0.85
    published = wellpilot.analyse(table, growth_window="published").wells[8:]
    assert (published.growth_rate.abs() > RATE / 4).mean() > 0.05


@pytest.mark.parametrize("others", [0, 1, 2])
def test_a_steady_well_seen_four_times_keeps_its_rate(others):
    hours = np.arange(0, 73, 3.0)
    rates = np.r_[0.04, [0.04 * others] * 7]
    counts = 1000 * 2 ** (
        rates * hours[:, None] * (hours[:, None] / 72) ** (rates != 0.04)
    )
    counts[~np.isin(hours, [0, 3, 6, 72]), 0] = np.nan
    found = analyse_table(table_with([CONTROL] * 8, hours, counts.round()))
    assert found.wells.growth_rate[0] == pytest.approx(0.04, abs=0.001)


def test_a_mistyped_time_is_named():
    rows = [
        (well, hours, 100) for well in ("B2", "B3", "B4") for hours in range(0, 97, 12)
    ]
    table = pd.DataFrame(rows, columns=["well", "hours", "count"])
    with pytest.raises(wellpilot.WellpilotError, match=r"line 19: .* 960 h.* be 96\."):
        wellpilot.analyse(table.assign(hours=table.hours.mask(table.index == 17, 960)))
    with pytest.warns(wellpilot.WellpilotWarning, match="line 10: the time is 960 h"):
        wellpilot.read_counts(table.replace({"hours": {96: 960}}))


def test_an_onset_that_could_be_any_time_is_not_given_as_an_hour():
    hours = np.linspace(0, 10, 6)
    table = plate([CONTROL, Content("x")] * 6, [3, 1] * 6, hours=hours)
    rng = np.random.default_rng(3)
    blurred = table.quantities["count"] * rng.lognormal(0, 0.12, (12, 1, 6))
    found = analyse_table(replace(table, quantities={"count": blurred}))
    assert row(found, "x").onset_hours_high - row(found, "x").onset_hours_low > 6.7
    assert "from a time that these data cannot tell" in found.findings[0]


def test_findings_of_an_unfinished_run_say_so(run, undrawn):
    stopped_at(16, experiment(), run)
    assert wellpilot.analyse(run).findings[0].startswith("The run has not finished")


def test_a_share_of_the_rarer_phase_gets_no_arrest(shared):
    found = wellpilot.analyse(shared / "data/heiser-fucci/HC/HC00801_level_2.csv")
    assert not found.treatments.verdict.str.contains("arrest").any()
    assert found.treatments.verdict.str.contains("slower").sum() >= 15
