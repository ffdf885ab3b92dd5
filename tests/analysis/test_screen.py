"""Several plates pooled, against simulated truths and Thunor's fits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from films import CONTROL, G1_HOURS, map_of, true_film
from replicates import DOSES, grid, relative_rate, replicate, true_values
from scipy.stats import ttest_1samp

import wellpilot
from wellpilot.analysis.screen.pooling import pooled
from wellpilot.data.treatments import Treatments

EC50S = {"strong": 20, "weak": 200, "idle": None}


@pytest.fixture(scope="module")
def two_lines():
    """The plates of one line differ in layout, times and units."""
    return wellpilot.screen(
        [
            replicate(EC50S, 0, "HeLa"),
            replicate(EC50S, 1, "hela", "µM"),
            replicate(EC50S, 2, "HeLa", hours=np.linspace(3, 99, 9)),
            *(replicate(EC50S | {"strong": 100}, seed, "U2OS") for seed in (3, 4, 5)),
        ]
    )


def test_each_drug_and_line_has_one_row_with_the_true_values(two_lines):
    drugs = two_lines.drugs.set_index(["cell_line", "drug"])
    assert len(drugs) == 6 and set(drugs.plates) == {3} and set(drugs.unit) == {"nM"}
    row = drugs.loc["HeLa", "strong"]
    for name, value in true_values(20).items():
        assert row[name] == pytest.approx(value, rel=0.35, abs=0.05), name
        assert row[f"{name}_low"] < row[name] < row[f"{name}_high"]
    assert "slower growth" in row.verdict
    assert drugs.loc["HeLa", "idle"][["verdict", "gr50_note"]].tolist() == [
        "no effect seen",
        "not reached",
    ]


def test_gr_over_time_is_level_for_a_drug_that_acts_at_once(two_lines):
    course = two_lines.gr_courses.query(
        f"cell_line == 'U2OS' and drug == 'weak' and dose == {DOSES[5]:.3g}"
    )
    assert len(course) > 4
    np.testing.assert_allclose(
        course.gr[1:], 2 ** relative_rate(DOSES[5], 200) - 1, atol=0.12
    )


def test_two_lines_or_two_drugs_are_compared(two_lines):
    lines = two_lines.compare(("U2OS", "strong"), "hela: strong")
    assert 1 < lines.gr50_ratio_low < 5 < lines.gr50_ratio_high
    drugs = two_lines.compare("HeLa: weak", "HeLa: strong")
    assert (
        drugs.gr50_ratio_low < 10 < drugs.gr50_ratio_high
        and drugs.gr_aoc_difference_high < 0
    )
    assert len(two_lines.comparisons) == 3
    with pytest.raises(wellpilot.WellpilotError, match="LINE: DRUG"):
        two_lines.compare("weak", "strong")


def test_with_many_plates_the_interval_is_students():
    values = pd.Series(np.random.default_rng(0).normal(3, 2, 400))
    found = pooled(
        pd.DataFrame({"k": [0] * 400}), ["k"], values, 0 * values + 0.1
    ).iloc[0]
    expected = ttest_1samp(values, 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(expected, abs=0.002)


def test_the_odd_plate_is_named(two_lines):
    assert not two_lines.plates.odd.any()
    swapped = {"strong": None, "weak": 200, "idle": 20}
    found = wellpilot.screen(
        [*(replicate(EC50S, s) for s in range(3)), replicate(swapped, 3)]
    )
    assert found.plates.odd.tolist() == [False, False, False, True]
    assert found.notes[0].startswith("plate 4 is the odd one out")


@pytest.mark.parametrize(
    ("extra", "verdict"),
    [(0, "no interaction seen"), (0.4, "synergistic"), (-0.2, "antagonistic")],
)
def test_a_grid_gets_its_bliss_and_hsa_excess(extra, verdict):
    found = wellpilot.screen([grid(seed, extra) for seed in range(3)])
    (pair,) = found.synergy.itertuples()
    assert (pair.verdict, pair.combinations, pair.plates) == (verdict, 16, 3)
    doses = np.array([10, 30, 100, 300])
    left = 2 ** (-0.4 * doses / (doses + 60) * 72 / 28)
    both = np.outer(left, left) * 2 ** (-extra * 72 / 28)
    assert pair.bliss_excess == pytest.approx(
        (np.outer(left, left) - both).mean(), abs=0.05
    )
    assert pair.hsa_excess == pytest.approx(
        (np.minimum.outer(left, left) - both).mean(), abs=0.05
    )


def test_phase_lengths_pool_and_an_arrest_stays_no_number(tmp_path):
    cultures = [CONTROL, replace(CONTROL, drug_hours=0)]
    films = [true_film(cultures, fields=2, seed=seed) for seed in range(2)]
    found = wellpilot.screen(films, plate_map=map_of(tmp_path, "DMSO", "holds"))
    g1 = found.phases.query("phase == 'G1'").set_index("treatment")
    assert g1.median_hours["DMSO"] == pytest.approx(G1_HOURS, rel=0.1) and set(
        g1.plates
    ) == {2}
    assert np.isnan(g1.median_hours["holds"]) and g1.longer_than_hours["holds"] > 24


def test_plates_without_controls_are_refused():
    with pytest.raises(wellpilot.WellpilotError, match="marks its controls"):
        wellpilot.screen([replace(replicate(EC50S, 0), treatments=Treatments())])


def test_the_ic50s_of_real_replicates_are_thunors(shared):
    folder = shared / "data/drug-plates/thunor"
    found = wellpilot.screen(folder).drugs
    fits = pd.read_csv(folder / "reference-fits.csv")
    fits = fits.query("1.001 * min_dose_measured < ic50 < 0.999 * max_dose_measured")
    both = fits.merge(
        found.assign(cell_line=found.cell_line.str.lower()),
        "left",
        ["cell_line", "drug"],
    )
    assert (
        len(found) == 81 and (both.ic50_x / both.ic50_y).between(0.5, 2).mean() >= 0.9
    )


def test_a_pilot_says_what_another_design_would_find():
    """Four replicates halve the error of one; the noise is 4% of the growth."""
    designs = wellpilot.plan(replicate(EC50S, 0), designs=True)
    pilot, by_design = (
        designs.iloc[0],
        designs.set_index(["scans", "fields", "replicates"]),
    )
    assert pilot[:4].tolist() == [13, 1, 1, 1] and 0.12 < pilot.detectable < 0.3
    assert by_design.detectable[2, 1, 4] == pytest.approx(
        pilot.detectable / 2, rel=0.05
    )
    assert designs.scans[1] == 2 and (designs.light <= 1).all()


def test_a_plate_that_tells_nothing_takes_no_verdict_away():
    found = wellpilot.screen([replicate(EC50S, 0).during(0, 1), replicate(EC50S, 1)])
    assert found.findings[0].startswith("2 of 3 drugs act")
    assert set(found.drugs.plates) == {1} and "plate 1 is left out" in found.notes[0]


def test_two_plates_that_disagree_are_warned_of():
    found = wellpilot.screen([replicate({"x": 3}, 0), replicate({"x": None}, 1)])
    assert found.notes[0].startswith("The replicate plates disagree")
    assert found.drugs.gr_max_low[0] >= -1
