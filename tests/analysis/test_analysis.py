"""Growth, arrest and dose response, against formulas and simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares
from scipy.stats import linregress, ttest_ind

import wellpilot
from dosed import dosed_plate
from screens import (
    LAST_RATE,
    RATE,
    Screen,
    fits_with_truth,
    has_verdict,
    looks_under,
    table_with,
)
from wellpilot.analysis.hill import Bounds, HillFits, Points
from wellpilot.analysis.plate.analyse import analyse_table
from wellpilot.analysis.plate.groups import Groups
from wellpilot.analysis.plate.noise import Means, Pooled
from wellpilot.analysis.plate.result import dose_curve
from wellpilot.analysis.plate.wells import WellValues, dip_lines
from wellpilot.analysis.wording import amount_between
from wellpilot.data.contents import Content
from wellpilot.data.treatments import Treatments

HOURS = np.arange(0, 73, 3.0)
CONTROL = Content("DMSO", control=True)


def grown(contents, rates, shares=0.5, cells=2000):
    """Wells that grow at these rates, with counting noise alone."""
    rng = np.random.default_rng(0)
    total = rng.poisson(cells * 2 ** np.outer(HOURS, rates))
    return table_with(contents, HOURS, total, rng.binomial(total, shares))


def series(doses, drug="X"):
    return [Content(f"{drug} {dose}", drug, dose, "nM") for dose in doses]


def verdicts(analysis):
    return analysis.treatments.set_index("treatment").verdict.to_dict()


def test_the_dip_rate_is_the_slope_from_the_best_start():
    rng = np.random.default_rng(0)
    bends = (HOURS[:, None] - rng.uniform(0, 50, 12)).clip(0)
    values = 0.03 * HOURS[:, None] - 0.05 * bends + rng.normal(0, 0.05, bends.shape)
    values[rng.random(values.shape) < 0.2] = np.nan
    lines = dip_lines(HOURS, values)
    for well, column in enumerate(values.T):
        x, y = HOURS[np.isfinite(column)], column[np.isfinite(column)]
        merits = {}
        for start in range(len(x) - 2):
            fit, n = linregress(x[start:], y[start:]), len(x) - start
            rmse = np.std(y[start:] - fit.slope * x[start:])
            adjusted = 1 - (1 - fit.rvalue**2) * (n - 1) / (n - 2)
            merits[fit.slope, x[start]] = adjusted * (1 - rmse) ** 2 * (n - 3) ** 0.25
        found = lines.slope[well], lines.start[well]
        assert found == pytest.approx(max(merits, key=merits.get))


def test_each_effect_gets_its_verdict_and_gr():
    wells = {
        "g1": (0, 0.9, "G1 arrest; slower growth"),
        "g2": (0.5, 0.2, "S/G2/M arrest; slower growth"),
        "kills": (-0.5, 0.5, "cell loss"),
        "feeds": (1.4, 0.3, "faster growth"),
        "slight": (0.95, 0.55, "no effect seen"),
    }
    relative, shares, expected = zip(*wells.values(), strict=True)
    analysis = analyse_table(
        grown(
            [CONTROL] * 6 + [Content(name) for name in wells],
            RATE * np.r_[[1] * 6, relative],
            np.r_[[0.5] * 6, shares],
        )
    )
    treated = analysis.treatments[1:]
    assert treated.verdict.tolist() == list(expected)
    assert treated.gr.tolist() == pytest.approx(2 ** np.array(relative) - 1, abs=0.04)
    assert treated.g1_shift.tolist() == pytest.approx(np.array(shares) - 0.5, abs=0.01)
    assert "kills causes cell loss" in " ".join(analysis.findings[:3])


def test_wells_are_compared_with_their_own_cell_line():
    contents = [
        replace(content, cell_line=line)
        for line in ("fast", "slow")
        for content in [CONTROL] * 3 + [Content("X")]
    ]
    analysis = analyse_table(grown(contents, [0.04] * 3 + [0.02] * 5))
    treated = analysis.treatments.query("treatment == 'X'").set_index("cell_line")
    assert treated.verdict.to_dict() == {
        "fast": "slower growth",
        "slow": "no effect seen",
    }
    assert analysis.findings[0].startswith("X (fast) slows growth")


def test_a_hill_fit_is_the_least_squares_one():
    rng, doses = np.random.default_rng(1), np.r_[0, np.geomspace(1, 1000, 8)]
    values = 0.2 + 0.8 / (1 + (doses / 40) ** 1.5) + rng.normal(0, 0.03, (5, 9))
    log_doses = np.tile(np.r_[-np.inf, np.log(doses[1:])], (5, 1))
    fits = HillFits(Points(log_doses, values, np.ones((5, 9))), Bounds())
    found = fits.estimates(np.full(5, 0.03**2), np.full(5, 20))
    for n, row in enumerate(values):
        e0, emax, ec50, hill = least_squares(
            lambda p, y=row: p[1] + (p[0] - p[1]) / (1 + (doses / p[2]) ** p[3]) - y,
            [1, 0.2, 40, 1.5],
        ).x
        ic50 = ec50 * (e0 / (e0 - 2 * emax)) ** (1 / hill)
        assert np.exp(found["ec50"].value[n]) == pytest.approx(ec50, rel=0.03)
        assert np.exp(found["ic50"].value[n]) == pytest.approx(ic50, rel=0.03)


@pytest.mark.parametrize(
    ("ec50", "doses", "note"),
    [
        (30, 7, ""),
        (3000, 7, "beyond the highest dose"),
        (0.4, 7, "below the lowest dose"),
        (np.inf, 7, "flat"),
        (30, 3, "too few doses"),
    ],
)
def test_a_fit_says_what_the_doses_cannot_tell(ec50, doses, note):
    doses = np.geomspace(1, 1000, doses)
    rates = RATE / (1 + np.r_[[0] * 4, doses] / ec50)
    table = grown([CONTROL] * 4 + series(doses), rates, cells=1e6)
    fit = analyse_table(table).doses.iloc[0]
    assert (fit.readout, fit.note) == ("growth_rate", note)
    assert np.isnan(fit.ec50) == (note in ("flat", "too few doses"))
    if note != "too few doses":
        assert dose_curve(fit, [0, *doses]) == pytest.approx(rates[3:], abs=RATE / 100)


@pytest.mark.parametrize("alone", [[], [Content("Y 5", "Y", 5, "nM")]])
def test_a_mixtures_curve_starts_from_its_second_drug(alone):
    doses = np.geomspace(1, 1000, 7)
    mixed = [replace(c, drug2="Y", dose2=5, unit2="nM") for c in series(doses)]
    rates = np.r_[[1] * 4, 0.5 / (1 + doses / 30), [0.5] * len(alone)] * RATE
    table = grown([CONTROL] * 4 + mixed + alone, rates, cells=1e6)
    fit = analyse_table(table).doses.iloc[0]
    assert fit.series == "X + Y 5 nM"
    assert (fit.ec50, fit.e0) == pytest.approx((30, RATE / 2), rel=0.05)


def test_findings_name_dose_time_and_potency():
    table, ec50s = Screen(drugs=1, controls=6, cells=3000, noise=0.01, onset=24).plate()
    analysis = analyse_table(table)
    top = analysis.treatments.iloc[-1]
    assert top.onset_hours_low <= 24 <= top.onset_hours_high < 30
    assert top.growth_rate == pytest.approx(LAST_RATE, abs=0.002)
    fit = analysis.doses.set_index("readout").loc["g1_share"]
    assert fit.ec50 == pytest.approx(ec50s["drug0"], rel=0.1)
    told = amount_between(fit.ec50, fit.ec50_low, fit.ec50_high, "nM")
    assert analysis.findings[0].startswith("drug0 arrests cells in G1 from ")
    assert f"from about 24 h on; EC50 {told}." in analysis.findings[0]
    assert amount_between(8.53e-8, 6.04e-8, 1.234e-7, "M") == "85 nM (60 to 120)"


def test_intervals_hold_and_chance_gets_no_verdict():
    screen = Screen(noise=0.1)
    plates = [screen.plate(seed) for seed in range(15)]
    fits = pd.concat(fits_with_truth(analyse_table(t), ec50s) for t, ec50s in plates)
    assert len(fits) > 80
    assert fits.holds.mean() > 0.87
    idle = replace(screen, acts=False, crowding=0.4)
    assert sum(has_verdict(analyse_table(idle.plate(n)[0])) for n in range(25)) <= 2


def test_a_course_does_not_jump_with_the_wells_that_are_seen():
    total = np.outer(2 ** (RATE * HOURS), [100, 1000] * 3).round()
    table = table_with([CONTROL] * 6, HOURS, total)
    unseen = (np.arange(6)[:, None] + np.arange(25)) % 2 == 0
    analysis = analyse_table(table.without(unseen[:, None]))
    assert analysis.courses.estimate.tolist() == pytest.approx(total.mean(1), rel=0.05)
    assert set(analysis.courses.measured) == {3}
    assert len(analysis.looks) == 75


def test_the_looks_of_response_give_the_recordings_answer():
    analysis = analyse_table(looks_under("response", dosed_plate()))
    found = verdicts(analysis)
    assert found["slows 300 nM"] == "G1 arrest; slower growth"
    assert found["speeds 300 nM"] == "faster growth"
    assert found["inert 300 nM"] == "no effect seen"
    assert found["sparse"] == "too few looks"
    notes = analysis.doses.query("drug == 'speeds'").note.tolist()
    assert notes == ["", "faster than the controls", "flat"]


def test_a_well_seen_only_at_first_is_not_judged():
    table = grown([CONTROL] * 4 + [Content("X")], [RATE] * 4 + [0])
    unseen = np.zeros((5, 1, 25), bool)
    unseen[4, :, 4:] = True
    analysis = analyse_table(table.without(unseen))
    assert verdicts(analysis)["X"] == "too few looks"
    assert np.isnan(analysis.wells.growth_rate[4])


def test_a_shift_has_the_interval_of_the_two_sample_t_test():
    """With no counting noise and mingled wells, the place adds little to it."""
    values = np.random.default_rng(0).normal([0, 1] * 8, 0.3)
    groups = Groups.of(grown([CONTROL, Content("X")] * 8, [RATE] * 16))
    pooled = Pooled.of(
        WellValues(values, 0 * values), groups, 1, np.array([9]), 0 * values
    )
    shift = pooled.shift.estimate
    expected = ttest_ind(values[1::2], values[::2]).confidence_interval()
    assert (shift.low[1], shift.high[1]) == pytest.approx(expected, abs=0.06)


def test_a_share_that_folds_at_a_half_is_doubted():
    table = grown([CONTROL] * 12, [RATE] * 12, np.linspace(0.3, 0.6, 12))
    g1, total = table.counts, table.by_well["total"]
    folded = table_with([CONTROL] * 12, HOURS, total, np.minimum(g1, total - g1))
    assert "rarer phase" in analyse_table(folded).notes[0]
    assert "rarer phase" not in " ".join(analyse_table(table).notes)


def _odd_plates():
    plate = dosed_plate()
    wells = np.arange(24)[:, None, None]
    zeros = {name: 0 * values for name, values in plate.quantities.items()}
    dying = {n: v * (np.arange(27) < 9) for n, v in plate.quantities.items()}
    pair, steady = [CONTROL, Content("X")], np.full((25, 8), 50)
    dosed = [CONTROL, *series([0, 1, 2, 4, 8, 16, 32])]
    return {
        "zeros": (replace(plate, quantities=zeros), "No control"),
        "all die": (replace(plate, quantities=dying), "hardly grew"),
        "no scan": (plate.during(0, 0), "no growth rate"),
        "one scan": (plate.during(0, 1), "no growth rate"),
        "two scans": (plate.during(0, 2), "hardly grew"),
        "nothing seen": (plate.without(wells >= 0), "no growth rate"),
        "controls unseen": (plate.without(wells < 4), "No control"),
        "wells unseen": (plate.without(wells % 3 == 0), "no growth rate"),
        "no map": (replace(plate, treatments=Treatments()), "no plate map"),
        "one well": (grown([None], [RATE]), "no plate map"),
        "one control": (grown(pair, [RATE, 0]), "too few replicates"),
        "no controls": (grown(dosed[1:], np.linspace(RATE, 0, 7)), "no controls"),
        "part mapped": (grown([*pair, None], [RATE] * 3), "does not name 1"),
        "only blanks": (
            grown([Content(blank=True)] * 2, [0, 0]),
            "well as blank",
        ),
        "constant": (table_with(dosed, HOURS, steady), "no G1 share"),
        "fractions": (table_with(dosed, HOURS, steady / 700), "hardly grew"),
    }


ODD_PLATES = _odd_plates()


@pytest.mark.parametrize("name", ODD_PLATES)
def test_an_odd_plate_gets_what_can_be_said(name):
    table, note = ODD_PLATES[name]
    analysis = analyse_table(table)
    assert any(note in told for told in analysis.notes)
    assert analysis.wells.well.tolist() == table.names
    assert analysis.findings
    assert not {"nan", "inf"} & {*" ".join(analysis.findings).split()}
    for frame in (analysis.wells, analysis.treatments, analysis.doses):
        for low in frame.filter(like="_low"):
            name = low.removesuffix("_low")
            rows = frame.dropna(subset=name)
            assert rows[name].between(rows[low], rows[f"{name}_high"]).all(), name


def test_trametinib_arrests_a_real_plate_in_g1(shared):
    path = shared / "data/heiser-fucci/MDAMB/MD00201_CtcK_level_2.csv"
    found = verdicts(analyse_table(wellpilot.read_counts(path)))
    arrested = {
        name
        for name, verdict in found.items()
        if " arrest" in verdict and "passing" not in verdict
    }
    assert arrested == {"Trametinib_2500", "Trametinib_5000"}
    assert all(found[name].startswith("G1 arrest") for name in arrested)


def test_a_rate_within_the_noise_is_not_told_as_growth_or_loss():
    (flat,) = analyse_table(grown([Content()] * 4, [0] * 4, cells=30)).findings
    assert "too uncertain to give" in flat
    (falling,) = analyse_table(grown([Content()] * 4, [-1 / 48] * 4)).findings
    assert "in doublings a day, is -0.5 " in falling


def test_an_arrest_that_passes_gets_a_verdict_with_its_hours():
    passing = np.where((HOURS >= 12) & (HOURS < 40), 0.8, 0.5)
    shares = np.column_stack([0 * HOURS + 0.5] * 6 + [passing] * 2)
    contents = [CONTROL] * 4 + [Content("idle")] * 2 + [Content("brief")] * 2
    analysis = analyse_table(grown(contents, [RATE] * 8, shares))
    assert verdicts(analysis)["brief"] == "passing arrest in G1"
    assert verdicts(analysis)["idle"] == "no effect seen"
    assert "for a time, from about 12 to 39 h" in analysis.findings[0]


def test_the_variances_of_a_difference_add_up():
    one, other = (Means(np.array([v]), np.array([v / 10]), 5) for v in (4.0, 1.0))
    assert ((one - other).value, (one - other).variance) == pytest.approx((3, 0.5))
