"""The analysis against Thunor's results, and against the truth of simulated plates."""

import io
from dataclasses import replace
from itertools import cycle, islice

import numpy as np
import pandas as pd
import pytest

import wellpilot
from screens import Screen, fits_with_truth, has_verdict, looks_under
from wellpilot.analysis.plate.analyse import analyse_table
from wellpilot.data.counts import CountTable
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well

LINES = ("bt20", "mdamb468", "sum149")
SCREENS = (
    Screen(),
    Screen(noise=0.15),
    Screen(cells=30, noise=0.1),
    Screen(controls=1, noise=0.15),
    Screen(drugs=6, replicates=2, controls=12, noise=0.1),
    Screen(drugs=2, doses=5, controls=2, cells=2000, noise=0.2, scans=13),
)
# The plates with drugs that act, and without.
PLATES = {"recording": (120, 300)} | dict.fromkeys(
    ("most-active", "track", "response"), (30, 90)
)


def ic50s(table):
    doses = analyse_table(table).doses
    return doses.query("readout == 'growth_rate'").set_index("drug")


def within_twofold(fits, expected):
    """A fit without an IC50 is a miss."""
    return np.abs(np.log2(fits.ic50.reindex(expected.index) / expected)) <= 1


def side_by_side(*tables):
    hours = np.unique(np.concatenate([table.hours for table in tables]))
    counts = np.vstack(
        [pd.DataFrame(t.counts, t.hours).reindex(hours).T for t in tables]
    )
    held = [t.treatments.contents[well] for t in tables for well in t.wells]
    wells = tuple(Well(*divmod(n, 48)) for n in range(len(held)))
    treatments = Treatments(dict(zip(wells, held, strict=True)))
    quantities = {"count": counts[:, None]}
    return CountTable(wells, 1536, hours, quantities, treatments=treatments)


def test_on_thunors_plates(shared, report):
    folder = shared / "data/drug-plates/thunor"
    rates = pd.read_csv(folder / "reference-rates.csv", index_col=["plate", "well"])
    fits = pd.read_csv(folder / "reference-fits.csv", index_col=["cell_line", "drug"])
    # Thunor clips an IC50 to the doses.
    fits = fits.query("1.001 * min_dose_measured < ic50 < 0.999 * max_dose_measured")
    close = {"single plates": [], "both plates": [], "looks of response": []}
    for line in LINES:
        tables = []
        for plate in (f"{line}-a", f"{line}-b"):
            plate_map = folder / f"{plate}.map.csv"
            played = wellpilot.replay(
                folder / f"{plate}.csv",
                plate_map=plate_map,
                goal="response",
                wells_per_round=len(pd.read_csv(plate_map)) // 4,
            )
            tables.append(played.table)
            expected = rates.dip_rate[plate]
            found = analyse_table(played.table, published=True).wells
            found = found.set_index("well").growth_rate
            assert np.allclose(found[expected.index], expected, rtol=0, atol=1e-8)
            full = ic50s(played.table)
            close["single plates"].append(within_twofold(full, fits.ic50[line]))
            close["looks of response"].append(
                within_twofold(ic50s(played.looks), full.ic50[full.ic50_note == ""])
            )
        both = ic50s(side_by_side(*tables))
        close["both plates"].append(within_twofold(both, fits.ic50[line]))
    shares = {name: pd.concat(parts) for name, parts in close.items()}
    for name, hits in shares.items():
        report(f"IC50 within twofold, {name} ({len(hits)})", hits.mean())
    assert min(hits.mean() for hits in shares.values()) >= 0.85
    assert shares["looks of response"].mean() >= 0.9


@pytest.mark.parametrize("policy", ["round-robin", "whole-plate"])
def test_ic50s_without_choosing_wells(shared, report, policy):
    """The baselines for the looks of response: the same light, spread evenly."""
    close = []
    for plate_map in sorted((shared / "data/drug-plates/thunor").glob("*.map.csv")):
        played = wellpilot.replay(
            plate_map.with_name(plate_map.name.replace(".map", "")),
            plate_map=plate_map,
            policy=policy,
            wells_per_round=len(pd.read_csv(plate_map)) // 4,
        )
        expected = ic50s(played.table).query("ic50_note == ''").ic50
        close.append(within_twofold(ic50s(played.looks), expected))
    hits = pd.concat(close)
    report(f"IC50 within twofold, looks of {policy} ({len(hits)})", hits.mean())
    assert hits.mean() >= 0.85


@pytest.mark.parametrize("goal", PLATES)
def test_intervals_hold_the_true_ec50(goal, report):
    fits = []
    for seed, screen in enumerate(islice(cycle(SCREENS), PLATES[goal][0])):
        table, ec50s = screen.plate(seed)
        fits.append(fits_with_truth(analyse_table(looks_under(goal, table)), ec50s))
    fits = pd.concat(fits)
    for readout, holds in fits.groupby("readout").holds:
        report(f"{goal}: {readout} EC50s inside ({len(holds)})", holds.mean(), "0.95")
    assert fits.holds.mean() >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(fits))


@pytest.mark.parametrize("goal", PLATES)
def test_plates_without_an_effect_get_no_verdict(goal, report):
    alarms = []
    for seed, screen in enumerate(islice(cycle(SCREENS), PLATES[goal][1])):
        table, _ = replace(screen, acts=False, crowding=0.4).plate(seed)
        alarms.append(has_verdict(analyse_table(looks_under(goal, table))))
    report(f"{goal}: plates with a verdict ({len(alarms)})", np.mean(alarms), "0.05")
    assert np.mean(alarms) < 0.05


@pytest.mark.filterwarnings("ignore")
def test_faster_than_thunor(seconds, report):
    reader, dip, fit = (
        pytest.importorskip(f"thunor.{name}") for name in ("io", "dip", "curve_fit")
    )
    table, _ = Screen(drugs=36, doses=10, controls=24).plate()
    table = replace(table, quantities={"count": table.quantities["total"]})
    held = {str(well): c for well, c in table.treatments.contents.items()}
    rows = table.to_frame().rename(columns={"hours": "time", "count": "cell.count"})
    rows["drug1"] = [held[well].drug for well in rows.well]
    rows["drug1.conc"] = [1e-9 * (held[well].dose or 0) for well in rows.well]
    text = rows.assign(**{"upid": "a", "cell.line": "b", "drug1.units": "M"})
    theirs = reader.read_vanderbilt_hts(io.StringIO(text.to_csv(index=False)), sep=",")
    assert len(fit.fit_params(*dip.dip_rates(theirs))) == len(ic50s(table)) == 36
    thunor = seconds(lambda: fit.fit_params(*dip.dip_rates(theirs)), 7)
    ours = seconds(lambda: analyse_table(replace(table)), 7)
    report(f"times as fast as Thunor ({ours:.2f} s)", thunor / ours, "10")
