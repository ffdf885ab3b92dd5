import gc
from types import SimpleNamespace

import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox

from wellpilot.gui.widgets.task import TaskBar
from wellpilot.gui.window import add_docks
from wellpilot.project.stored.corrections import mark_saved


@pytest.fixture(autouse=True)
def quick_collections():
    """napari collects garbage at each removed layer. Spare it what is older."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def questions(monkeypatch):
    """What message boxes have asked. The answer is Discard until it is changed."""
    asked = SimpleNamespace(texts=[], answer=QMessageBox.StandardButton.Discard)

    def question(parent, title, text, *buttons):
        asked.texts.append(text)
        return asked.answer

    monkeypatch.setattr(QMessageBox, "question", question)
    return asked


@pytest.fixture
def make_viewer(make_napari_viewer, npe2pm):
    """napari's fixture hides installed plugins, so ours is registered by hand."""
    with npe2pm.tmp_plugin(package="napari-wellpilot"):
        yield make_napari_viewer


@pytest.fixture
def window(make_viewer, qtbot):
    """A real viewer at 1366 × 768 with every dock."""
    viewer = make_viewer(show=True)
    viewer.window.resize(1366, 768)
    docks = add_docks(viewer)
    canvas = docks["Plate"].canvas
    # Found once: a search at each poll keeps the GIL from the work that is awaited.
    bars = [bar for dock in docks.values() for bar in dock.findChildren(TaskBar)]

    def idle():
        busy = any(bar.busy for bar in bars)
        return canvas.idle and not (busy or docks["Segment"].previewing)

    def settle():
        qtbot.waitUntil(idle, timeout=120_000)

    def click(button, wait=True):
        assert button.isEnabled()
        qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
        if wait:
            settle()

    def open_(path):
        docks["Plate"].open(path)
        settle()

    parts = SimpleNamespace(
        viewer=viewer,
        workspace=docks["Plate"].workspace,
        docks=docks,
        settle=settle,
        click=click,
        open=open_,
        **{name.lower(): dock for name, dock in docks.items()},
    )
    yield parts
    mark_saved(parts.workspace.project.corrections)  # or closing would ask
    vars(parts).clear()
    docks.clear()
    bars.clear()
