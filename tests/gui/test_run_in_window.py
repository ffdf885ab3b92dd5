"""A run and the windows that come and go. A viewer's model is all the dock needs."""

import subprocess
import sys

import pandas as pd
import pytest
from napari.components import ViewerModel
from qtpy.QtWidgets import QMainWindow, QMessageBox

from rigs import events, experiment
from wellpilot.data.wells import Well
from wellpilot.gui.microscope import dock as dock_module
from wellpilot.gui.microscope import run_actions as asking
from wellpilot.gui.microscope.dock import MicroscopeDock
from wellpilot.gui.microscope.run_actions import CANCEL, LEAVE, STOP
from wellpilot.live.experiment import Experiment
from wellpilot.live.remote.client import RemoteRun
from wellpilot.live.remote.control_folder import runs_under_way

YES, NO = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
VIEWER = """
import sys
from pathlib import Path
from napari.components import ViewerModel
from qtpy.QtWidgets import QApplication
from wellpilot.gui.microscope.dock import MicroscopeDock
from wellpilot.live.experiment import Experiment

app = QApplication([])
dock = MicroscopeDock(ViewerModel())
dock.workspace.set_experiment(Experiment.load(Path(sys.argv[1])))
dock.start_run(Path(sys.argv[2]))
dock.session.followed.job.future.result()
print("begun", flush=True)
app.exec()
"""


@pytest.fixture(autouse=True)
def no_run_is_left(monkeypatch):
    monkeypatch.setenv("WELLPILOT_WATCHDOG", "never")
    monkeypatch.setattr(dock_module, "show_warning", lambda _: None)
    yield
    for folder in runs_under_way():
        RemoteRun(folder).stop(wait=True)


@pytest.fixture
def wait(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)


@pytest.fixture
def open_dock(qapp):
    windows = []

    def open_(viewer=None, **sections):
        windows.append(window := QMainWindow())
        window.setCentralWidget(dock := MicroscopeDock(viewer or ViewerModel()))
        if sections:
            dock.workspace.set_experiment(Experiment.parse(experiment(**sections)))
        return dock

    yield open_
    for window in windows:
        if dock := window.centralWidget():
            dock.setParent(None)
        window.deleteLater()


def test_a_killed_viewer_leaves_the_run_and_the_next_finds_it(
    open_dock, wait, tmp_path
):
    file, run = tmp_path / "e.toml", tmp_path / "run"
    sections = experiment(microscope={"speed": 12_000}, schedule={"rounds": 500})
    Experiment.parse(sections | {"safety": {"preflight": False}}).save(file)
    command = [sys.executable, "-c", VIEWER, file, run]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as viewer:
        assert viewer.stdout.readline() == "begun\n"
        viewer.kill()
    looks = len(events(run, "look"))
    dock = open_dock()
    page = dock.run_page
    wait(lambda: len(events(run, "look")) > looks and "Round" in page.progress.text())
    assert " of 500. Ends " in page.progress.text()
    assert dock.workspace.experiment.schedule.rounds == 500
    assert "Newest image" in dock.viewer.layers

    page.index_map.picked.emit([Well(1, 2)])
    wait(lambda: page.curves.curves["looks"].getData()[1] is not None)
    run_actions = page.run_actions
    run_actions.text.setText("drugs added")
    run_actions.time_zero.click()
    run_actions.out_button.click()
    wait(lambda: "may be taken" in page.plate_out.text() and not run_actions.task.busy)
    assert dock.pause_button.text() == "Go on"
    run_actions.schedule.editors["rounds"].value = 400
    run_actions.change_button.click()
    wait(lambda: " of 400." in page.progress.text())
    dock.pause_button.click()
    wait(lambda: events(run, "plate_in") and not page.plate_out.text())
    assert [(e["text"], e["time_zero"]) for e in events(run, "plate_out")] == [
        ("drugs added", True)
    ]
    second = open_dock(dock.viewer)
    second.stop_button.click()
    wait(lambda: all("was stopped" in d.outcome.text() for d in (dock, second)))
    assert events(run)[-1]["ending"] == "stopped"
    counted = pd.read_csv(run / "counts.csv").query("well == 'B03'")
    drawn = page.curves.curves["looks"].getData()[1]
    assert drawn.tolist() == counted.groupby("hours")["count"].sum().tolist()


def test_closing_asks_whether_to_leave_the_run(open_dock, wait, tmp_path, monkeypatch):
    dock, run = open_dock(microscope={"speed": 30}), tmp_path / "run"
    answers, asked = [STOP, LEAVE, CANCEL], []

    def ask(_, can_leave):
        asked.append(can_leave)
        return answers.pop()

    monkeypatch.setattr(asking, "ask_closing", ask)
    dock.start_run(run)
    wait(lambda: dock.estimate.text() == "Waiting" and not dock.session.needs_viewer)
    window = dock.window()
    assert not window.close()
    assert window.close()
    dock.setParent(None)
    assert RemoteRun(run).state().state == "running"
    dock = open_dock()
    wait(lambda: dock.estimate.text() == "Waiting")
    assert dock.window().close()
    wait(lambda: RemoteRun(run).state().state == "stopped")
    assert asked == [True] * 3


@pytest.mark.parametrize("closing", ["viewer", "dock"])
def test_a_run_that_stays_in_the_window_ends_with_it(
    open_dock, wait, tmp_path, monkeypatch, closing
):
    dock, run = open_dock(microscope={"speed": 30}), tmp_path / "run"
    session = dock.session
    dock.in_viewer.click()
    dock.start_run(run)
    wait(lambda: dock.estimate.text() == "Waiting")
    if closing == "dock":
        dock.setParent(None)
        wait(lambda: not session.needs_viewer)
    else:
        monkeypatch.setattr(
            asking,
            "ask_closing",
            lambda _, can_leave: CANCEL if can_leave else STOP,
        )
        assert dock.window().close()
    assert events(run)[-1]["ending"] == "stopped"
    assert (run / "counts.csv").exists()


def test_a_long_jump_is_asked_about_at_the_start(
    open_dock, wait, tmp_path, monkeypatch
):
    high = {"A01": [14, 11, 1.8], "A12": [113, 11, 1.822], "H01": [14, 74, 1.779]}
    dock, run, asked = open_dock(calibration=high), tmp_path / "run", []

    def question(_parent, _title, text, *_):
        asked.append(text)
        return YES

    monkeypatch.setattr(QMessageBox, "question", question)
    dock.start_run(run)
    wait(lambda: asked and dock.outcome.text() and not dock.session.running)
    assert len(asked) == 1 and "jump by about 0.6" in asked[0]
    wait(lambda: events(run, "look"))


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"schedule": {"rounds": 1}}, "At least 4 of 6 wells will not be imaged"),
        (
            {
                "microscope": {"kind": "micro-manager", "config": "napari"},
                "calibration": {"A1": [14, 11], "A12": [113, 11], "H1": [14, 74]},
            },
            "has to stay in this window",
        ),
    ],
)
def test_start_warns(open_dock, monkeypatch, sections, words):
    dock, asked = open_dock(**sections), []
    monkeypatch.setattr(
        QMessageBox, "question", lambda *given: asked.append(given[2]) or NO
    )
    dock.start_button.click()
    assert words in asked[0]
    assert dock.session.followed is None


def test_a_failed_check_is_shown_and_nothing_starts(open_dock, wait, tmp_path):
    # A plane that is 0.15 mm above the cells.
    high = {"A01": [14, 11, 1.35], "A12": [113, 11, 1.372], "H01": [14, 74, 1.329]}
    dock = open_dock(calibration=high, safety={"preflight": True})
    dock.in_viewer.click()
    dock.start_run(run := tmp_path / "run")
    wait(dock.outcome.text)
    assert "The check failed" in dock.outcome.text()
    assert not dock.run_page.check_button.isHidden()
    assert "Focus" in dock.run_page.doubts.text()
    assert not (run / "journal.jsonl").exists()
