"""What is typed in the window is either used, or shown as not used yet."""

import numpy as np
from qtpy.QtGui import QOpenGLContext

from wellpilot.project.saving import open_workspace


def type_into(form, name, text):
    form.editors[name].value = text
    form.editors[name].native.editingFinished.emit()


def test_an_edited_interval_and_an_exclusion_during_measuring(
    window, squid_plate, tmp_path
):
    window.open(squid_plate)
    window.click(window.segment.measure_button, wait=False)
    window.segment.quality.exclude["well"].click()
    window.settle()
    assert np.isnan(window.workspace.project.table.counts[:, 0]).all()

    type_into(window.plate.image_form, "interval", "7 h")
    assert "Not used yet" in window.plate.unread.text()
    window.plate.save(tmp_path / "saved.wellpilot")
    window.settle()
    saved = open_workspace(tmp_path / "saved.wellpilot")
    assert saved.plate.hours.tolist() == saved.table.hours.tolist()
    assert (saved.notice, saved.image_input.interval) == ("", None)

    drawn_in, freed_in = window.viewer.window._qt_viewer.canvas.native.context(), []
    window.viewer.layers.events.removed.connect(
        lambda: freed_in.append(QOpenGLContext.currentContext())
    )
    window.plate.again.click()
    window.settle()
    assert set(freed_in) == {drawn_in}
    assert window.workspace.project.plate.hours[1] == 7
    assert window.plate.unread.text() == ""
