"""A live run that calls phases, and what its corrections do to its results."""

import html
import sys
from dataclasses import replace
from threading import Event

import numpy as np
import pandas as pd
import pytest

import wellpilot
from rigs import experiment
from wellpilot.base.progress import silent
from wellpilot.data.wells import Well
from wellpilot.export.analysis_report import analysis_report
from wellpilot.export.replay_report import build_report
from wellpilot.live.journal.record import Record
from wellpilot.measure.nuclei import network
from wellpilot.measure.nuclei.corrections import Correction
from wellpilot.microscope.registry import make_microscope
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.project.exporting import analysed_of, findings_of, result_tables
from wellpilot.project.opening import run_project
from wellpilot.project.steps import after_steps, analyse, replay
from wellpilot.simulate.camera import GREEN, RED

PHASED = experiment(
    plate={"wells": "B2:B4"},
    measure={"count": "nuclei", "green_channel": GREEN},
    schedule={"rounds": 2, "signal": "g1-share"},
)


def test_phases_and_corrections_reach_the_tables_and_reports(tmp_path):
    wellpilot.acquire(PHASED, run := tmp_path / "run")
    rows = pd.read_csv(run / "counts.csv")
    assert (rows.g1 + rows.g1_s + rows.s_g2_m).tolist() == rows.total.tolist()
    assert min(rows.g1.sum(), rows.s_g2_m.sum()) > 0
    assert wellpilot.read_counts(run / "counts.csv").unit == "nuclei"
    assert "neural network" in html.unescape((run / "report.html").read_text("utf-8"))

    # By the user, each image has one nucleus in G1 and two in G1/S.
    project, labels = run_project(Record.open(run)), np.zeros((96, 96), int)
    labels[10:20, 10:40] = np.repeat([1, 2, 3], 10)
    own = Correction.of(labels, np.array([0, 1, 1]), np.ones((3, 2)), project.recipe)
    places = np.argwhere(project.plate.present[..., 0]).tolist()
    checked = dict.fromkeys(map(tuple, places), replace(own, checked=True))
    project = project.changed({"corrections": checked})
    project = after_steps(project, [replay, analyse], silent)
    written = result_tables(project)["counts.csv"][0]
    assert written[["count", "g1_s", "total"]].drop_duplicates().values.tolist() == [
        [1, 2, 3]
    ]
    error = f"G1 count was off by {(rows.g1 - 1).abs().mean():.1%} (95% interval"
    pages = (
        analysis_report(analysed_of(project), silent),
        build_report(findings_of(replace(project, analysis=None)), silent),
    )
    for page in pages:
        sections = {section.title: section for section in page.sections}
        assert error in sections["Check of the counts"].text
        assert "the nuclei of 10 images" in sections["Methods"].text
    axes = sections["Overlay samples"].figure.axes[0]
    assert axes.get_title().endswith("corrected\n3 nuclei (1 G1, 2 G1/S, 0 S/G2/M)")
    picture = axes.images[0].get_array()
    top_edge = round(10.1 * len(picture) / 96)
    drawn = picture[top_edge, [len(picture) * x // 96 for x in (15, 25)]]
    assert drawn.tolist() == [[0xE6, 0x9F, 0x00], [0xF0, 0xE4, 0x42]]


@pytest.mark.parametrize("fault", ["missing", "broken"])
def test_no_light_is_spent_without_the_network(tmp_path, monkeypatch, fault):
    monkeypatch.setattr(network, "_session", network._session.__wrapped__)
    if fault == "missing":
        monkeypatch.setitem(sys.modules, "onnxruntime", None)
    else:
        monkeypatch.setattr(network, "WEIGHTS", "__init__.py")
    with pytest.raises(wellpilot.WellpilotError, match="onnxruntime"):
        wellpilot.acquire(PHASED, run := tmp_path / "run")
    assert not run.exists() or not list(run.glob("*.zarr"))


def test_the_simulators_colours_lie_in_register():
    """Dust is as bright in both. Out of register, a yellow nucleus is found twice."""
    device = make_microscope(MicroscopeSettings(size=256), 96)
    empty = device.specimen.cultures[-1]
    device.specimen.cultures = [empty] * len(device.specimen.cultures)
    for column in range(3):
        x, y = device.placement.stage_at(Well(1, column))
        device.move(x, y, device.placement.focus_at(x, y))
        images = []
        for channel in (RED, GREEN):
            device.set_channel(channel, 100)
            images.append(device.snap() > 500)
            device.clock.wait(device.clock.now() + 1 / 3600, Event())
        assert (images[0] & images[1]).sum() > 0.7 * images[0].sum()
