import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox

import wellpilot
from rigs import events, experiment
from wellpilot.data.wells import Well
from wellpilot.gui.microscope import dock as dock_module
from wellpilot.gui.widgets import dialogs
from wellpilot.live.experiment import Experiment
from wellpilot.simulate.camera import GREEN, RED

YES = QMessageBox.StandardButton.Yes


@pytest.fixture
def answer(monkeypatch):
    def give(path):
        for module in (dock_module, dialogs):
            monkeypatch.setattr(module, "ask_path", lambda *_, **__: path)

    return give


def test_two_colours_open_the_way_to_the_g1_share(window):
    dock = window.microscope
    window.click(dock.connection.button)
    dock.images.channels.rows[GREEN].tick.click()
    signal = dock.schedule.schedule.editors["signal"].native
    assert signal.findData("g1-share") < 0
    assert window.workspace.experiment.stored()["measure"]["count"] == "nuclei"
    dock.images.recipe.editors["green_channel"].value = GREEN
    signal.setCurrentIndex(signal.findData("g1-share"))
    planned = window.workspace.experiment
    assert (planned.schedule.signal, set(planned.channels)) == (
        "g1-share",
        {RED, GREEN},
    )
    assert dock.start_button.isEnabled()


def test_set_up_start_pause_stop_and_resume(
    window, qtbot, tmp_path, answer, monkeypatch
):
    dock, layers, run = window.microscope, window.viewer.layers, tmp_path / "run"
    dock.come_forward()
    sections = experiment(
        microscope={"speed": 1500, "rotation": 3, "mirrored": True},
        schedule={"rounds": 12},
    )
    window.workspace.set_experiment(Experiment.parse(sections))
    window.click(dock.connection.button)
    dock.views.setCurrentWidget(dock.wells)
    for name in ("B02", "C11", "G04"):
        dock.wells.pick.setCurrentText(name)
        window.click(dock.wells.mark_button)
    assert "residual 0 µm, turned 3.0°, mirrored" in dock.wells.calibration.text()
    spot = dock.wells.map.centre_of(Well(3, 1)).toPoint()
    qtbot.mouseClick(dock.wells.map, Qt.MouseButton.LeftButton, pos=spot)
    dock.images.channels.rows[GREEN].tick.click()
    window.click(dock.images.snap_button)
    area = layers["Newest mask"].data.sum()
    slider = dock.images.recipe.editors["threshold"].slider
    slider.setValue(round(1.5 * slider.value()))
    window.settle()
    assert 0 < layers["Newest mask"].data.sum() < area
    dock.save_experiment(file := tmp_path / "e.toml")
    window.settle()
    saved = Experiment.load(file)
    assert (saved.plate.wells, set(saved.channels)) == ("B02:C04, D02", {RED, GREEN})
    assert dock.estimate.text() == wellpilot.dry_run(file)

    answer(run)
    monkeypatch.setattr(QMessageBox, "question", lambda *_: YES)
    window.click(dock.start_button)
    qtbot.waitUntil(
        lambda: (
            "Next, in 0:" in dock.run_page.coming.text()
            and len(dock.run_page.index_map.outlined) == 2
        ),
        timeout=120_000,
    )
    assert " of 12. Ends " in dock.run_page.progress.text()
    window.click(dock.pause_button)
    qtbot.waitUntil(lambda: dock.estimate.text() == "Paused", timeout=60_000)
    looks = len(events(run, "look"))
    window.click(dock.run_page.review_button)
    assert window.workspace.project.replay.live
    assert window.results.in_view and window.workspace.project.analysis
    assert len(events(run, "look")) == looks
    dock.come_forward()
    assert dock.stop_button.isVisible()
    window.click(dock.pause_button)
    qtbot.waitUntil(lambda: len(events(run, "look")) > looks, timeout=60_000)
    window.click(dock.stop_button)
    qtbot.waitUntil(lambda: "was stopped" in dock.outcome.text(), timeout=120_000)
    window.click(dock.resume_button)
    qtbot.waitUntil(lambda: "finished" in dock.outcome.text(), timeout=120_000)

    wellpilot.acquire(
        saved.replace(microscope=saved.microscope.replace(speed=None)),
        tmp_path / "calm",
    )
    decisions = pd.read_csv(run / "decisions.csv")
    pd.testing.assert_frame_equal(
        decisions, pd.read_csv(tmp_path / "calm/decisions.csv")
    )
    window.workspace.mark_saved(window.workspace.project)
    window.open(run)
    window.replay.transport.slider.setValue(5)
    told = window.replay.rounds.reasons.frame["Well"]
    assert told[:2].tolist() == decisions.well[10:12].tolist()
    window.settle()
    dock.connection.microscope.editors["kind"].value = "micro-manager"
    assert not window.workspace.experiment.calibration
