"""A drug that is added at 12 h, against the formula of its effect."""

import numpy as np
import pytest

import wellpilot
from screens import table_with
from wellpilot.analysis.settings import AnalysisSettings
from wellpilot.base.progress import silent
from wellpilot.data.contents import Content
from wellpilot.project import steps
from wellpilot.project.project import Project
from wellpilot.project.saving import open_workspace, save_workspace

RATE, HOURS = 0.05, np.arange(0, 61, 3.0)
CONTENTS = [Content("DMSO", control=True)] * 4 + [Content("X")] * 2


def halved(hours=HOURS, shares=None):
    """X halves the rate of growth from 12 h after the first scan."""
    since = hours[:, None] - hours[0]
    lost = np.array([0, 0, 0, 0, 0.5, 0.5]) * (since - 12).clip(0)
    total = np.array([3, 4, 5, 6, 2, 7]) * 1e4 * 2 ** (RATE * (since - lost))
    return table_with(
        CONTENTS, hours, total, None if shares is None else shares * total
    )


def drug(table, **settings):
    return (
        wellpilot.analyse(table, **settings).treatments.set_index("treatment").loc["X"]
    )


@pytest.mark.parametrize(
    "hours", [HOURS, 5 + HOURS, np.arange(0, 61, 5.0)], ids=["at", "late", "between"]
)
def test_half_the_growth_is_found_from_time_zero(hours):
    found = drug(halved(hours), time_zero="12 h")
    assert found.gr == pytest.approx(2**0.5 - 1)
    assert found.growth_rate == pytest.approx(RATE / 2)
    assert (found.verdict, found.onset_hours) == ("slower growth", 0)


def test_without_it_the_untreated_hours_dilute_the_effect():
    # From the middle of the first two looks to that of the last two.
    assert drug(halved()).gr == pytest.approx(2 ** (1 - 0.5 * 46.5 / 57) - 1)


def test_a_well_seen_once_before_and_once_after_has_its_baseline():
    unseen = np.zeros((6, 1, len(HOURS)), bool)
    unseen[4:, 0] = ~np.isin(HOURS, [3, 60])
    found = drug(halved().without(unseen), time_zero="12 h")
    assert found.gr == pytest.approx(2**0.5 - 1)


@pytest.mark.parametrize(("before", "shift"), [(0.7, 0), (0.5, 0.2)])
def test_only_a_new_difference_in_g1_is_an_arrest(before, shift):
    shares = np.full((len(HOURS), 6), 0.5)
    shares[:, 4:] = np.where(HOURS > 12, 0.7, before)[:, None]
    found = drug(halved(shares=shares), time_zero="12 h")
    assert (found.g1_share, found.g1_shift) == pytest.approx((0.7, shift))
    assert ("G1 arrest" in found.verdict) == bool(shift)


def test_a_time_zero_after_the_last_scan_is_refused():
    with pytest.raises(wellpilot.WellpilotError, match=r"only 60 h\. Lower it"):
        wellpilot.analyse(halved(), time_zero="3 d")


def test_it_makes_an_analysis_stale_and_is_kept_in_a_workspace(cli, tmp_path):
    table = halved()
    project = Project(treatments=table.treatments).changed({"read_table": table})
    project = steps.after_steps(project, [steps.analyse], silent)
    settings = AnalysisSettings.parse({"time_zero": "12 h"})
    project = project.changed({"analysis_settings": settings})
    assert project.is_stale("analysis")
    project = steps.after_steps(project, [steps.analyse], silent)
    path = save_workspace(project, tmp_path / "w")
    analysis = open_workspace(path).current("analysis")
    assert (analysis.zero_hour, analysis.courses.hours.min()) == (12, -12)
    assert drug(path).gr == pytest.approx(2**0.5 - 1)
    cli("analyse", path, "--out", tmp_path / "out", "--time-zero", "15 h")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "measured from time zero, at hour 15" in page
    figure = (tmp_path / "out/figures/courses-1.svg").read_text(encoding="utf-8")
    assert "hours from time zero" in figure
