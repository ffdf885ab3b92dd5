import gc
import threading
import weakref
from types import SimpleNamespace

import numpy as np
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QAbstractButton, QApplication, QComboBox, QToolButton

from wellpilot.data.mosaic import layout_of
from wellpilot.data.wells import Well
from wellpilot.gui.window import PLUGIN


def test_own_table_map_keys_export_and_workspace(window, qtbot, tmp_path):
    rows = [
        f"{w};{t};{(n + 1) * (t + 9)};7"
        for n, w in enumerate(["B2", "B3", "C2", "C3"])
        for t in range(9)
    ]
    (table := tmp_path / "t.csv").write_text(
        "\n".join(["Puits;hours;rouge;vert", *rows])
    )
    window.open(table)
    for role, column in (("well", "Puits"), ("count", "rouge")):
        assert f"clearly the {role}" in window.plate.task.note.text()
        window.plate.table_form.editors[f"{role}_column"].value = column
        window.click(window.plate.again)
    (plate_map := tmp_path / "m.csv").write_text(",2,3\nB,DMSO,<b>X\nC,DMSO,<b>X")
    window.plate.load_map(plate_map)
    window.settle()
    assert window.plate.map.hint_for(Well(1, 1)) == "B02: 9\nDMSO (control)"
    place = layout_of(window.workspace.project.source).well_corners[1] + 5
    window.viewer.mouse_move_callbacks[-1](
        window.viewer, SimpleNamespace(position=place)
    )
    assert window.viewer.canvas.overlays.text.text == "B03 <b>X"

    dock = window.replay
    dock.come_forward()
    window.click(dock.controls_button)
    dock.policy.editors["wells_per_round"].value = 3
    window.click(dock.replay_button)
    assert dock.rounds.reasons.frame["Why"].tolist().count("always imaged") == 2
    dock.window().activateWindow()
    qtbot.waitUntil(dock.transport.slider.hasFocus)
    for key, scan in ((Qt.Key.Key_End, 8), (Qt.Key.Key_Left, 7), (Qt.Key.Key_Home, 3)):
        qtbot.keyClick(dock.transport.slider, key)
        assert window.workspace.scan == scan
    qtbot.keyClick(dock.transport.slider, Qt.Key.Key_Space)
    assert dock.transport.play.text() == "Pause"
    dock.transport.toggle()
    parts = {}
    for name in ("Expected", "Bonus", "Priority"):
        dock.rounds.heat.setCurrentText(name)
        parts[name] = next(
            n for n in window.viewer.layers if n.name.startswith(name)
        ).data[3]
    np.testing.assert_allclose(
        parts["Expected"] + parts["Bonus"], parts["Priority"], rtol=1e-5
    )
    window.click(dock.plan.button)
    assert dock.plan.plot.curves["light spent"].yData.tolist() == [50, 75, 100]
    dock.export.export_report(tmp_path / "results")
    window.plate.save(tmp_path / "mine")
    window.settle()
    assert "DMSO (control)" in (tmp_path / "results/report.html").read_text(
        encoding="utf-8"
    )

    result = dock.result.text()
    window.open(None)
    table.unlink()
    window.open(tmp_path / "mine.wellpilot")
    assert dock.result.text() == result
    assert dock.limits.editors["always"].value == "B02:C02"


def test_every_control_has_a_tooltip(window):
    for dock in window.docks.values():
        for control in (
            *dock.findChildren(QAbstractButton),
            *dock.findChildren(QComboBox),
        ):
            is_qts_own = (
                isinstance(control, QToolButton)
                or not getattr(control, "text", lambda: 1)()
            )
            assert is_qts_own or control.toolTip() or not control.isVisibleTo(dock), (
                control.text()
            )


def test_closing_and_reopening_docks_leaks_nothing(make_viewer, qtbot, squid_plate):
    viewer, left = make_viewer(), []

    def are_gone():
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
        return all(dock() is None for dock in left)

    def cycle():
        container = viewer.window.add_plugin_dock_widget(PLUGIN, "Wellpilot")[1]
        docks = list(container.steps.values())
        docks[0].open(squid_plate)
        qtbot.waitUntil(
            lambda: not (docks[0].task.busy or docks[1].previewing), timeout=60_000
        )
        qtbot.waitUntil(
            lambda: docks[0].canvas.idle and not docks[1].previewing, timeout=60_000
        )
        workspace = docks[0].workspace
        left.extend(map(weakref.ref, [container, *docks]))
        viewer.window.remove_dock_widget(container)
        docks.clear()
        del container
        # Qt deletes in several turns, which a busy machine needs longer for.
        qtbot.waitUntil(are_gone, timeout=30_000)
        qtbot.wait(300)
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
        listeners = (
            len(workspace.changed)
            + len(workspace.planned)
            + len(viewer.events.theme.callbacks)
        )
        return (
            len(QApplication.allWidgets()),
            listeners,
            threading.active_count(),
            len(viewer.layers),
        )

    first, _, last = cycle(), cycle(), cycle()
    assert all(now <= before for now, before in zip(last, first, strict=True)), (
        first,
        last,
    )
