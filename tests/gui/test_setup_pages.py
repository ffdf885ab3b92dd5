"""The set-up pages on their own: without a viewer they cost little."""

from types import SimpleNamespace

import numpy as np
import pytest
from listening import listening
from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QLineEdit, QMessageBox, QWidget

from wellpilot.api.session import Session
from wellpilot.base.messages import under
from wellpilot.gui.canvas.canvas import Canvas
from wellpilot.gui.microscope import live_view
from wellpilot.gui.microscope.alerts import mail_address
from wellpilot.gui.microscope.device_tasks import DeviceTasks
from wellpilot.gui.microscope.dock import setup_pages
from wellpilot.gui.microscope.picture_layers import CROSS, LIVE, Frame, PictureLayers
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import column
from wellpilot.gui.widgets.task import TaskBar
from wellpilot.gui.widgets.vocabulary import in_window
from wellpilot.live import alerts
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup.dry_run import set_up_offline, unseen_wells
from wellpilot.microscope import registry
from wellpilot.microscope.micro_manager import MicroManager
from wellpilot.simulate.camera import GREEN, RED

CORNERS = {"A01": [14, 11, 1.2], "A12": [113, 11, 1.222], "H01": [14, 74, 1.179]}
"""Where the simulated plate lies."""
YES, NO = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
PATIENCE = 120_000


@pytest.fixture
def setup(qtbot):
    """The pages, kept up to date as the dock does it."""
    workspace, session = Workspace(), Session()
    workspace.plan(microscope={"size": 96})
    tasks = DeviceTasks(workspace, session)
    pages = setup_pages(workspace, tasks)
    qtbot.addWidget(container := column(*pages.values(), tasks))

    def show():
        for page in pages.values():
            page.show_experiment(
                session.connection.channels if session.connection else None
            )

    def settle():
        def is_idle():
            return not any(bar.busy for bar in container.findChildren(TaskBar))

        qtbot.waitUntil(is_idle, timeout=PATIENCE)

    def press(button):
        assert button.isEnabled()
        button.click()
        settle()

    def connect(**sections):
        workspace.set_experiment(workspace.experiment.replace(**sections))
        press(pages["Connect"].button)
        return session.connection.device

    workspace.planned.connect(show)
    tasks.busy_changed.connect(show)
    show()
    yield SimpleNamespace(
        workspace=workspace,
        tasks=tasks,
        press=press,
        settle=settle,
        connect=connect,
        connection=pages["Connect"],
        **{name.lower(): page for name, page in pages.items() if name != "Connect"},
    )
    workspace.planned.disconnect(show)
    session.end()


@pytest.fixture
def answers(monkeypatch):
    """Replies to give, and the questions that were put."""
    given = SimpleNamespace(replies=[], asked=[])

    def question(_parent, _title, text, *_):
        given.asked.append(text)
        return given.replies.pop(0)

    monkeypatch.setattr(QMessageBox, "question", question)
    return given


def type_in(box, text):
    box.setText(text)
    box.editingFinished.emit()


def click_well(setup, qtbot, offset):
    drawing = setup.fields.drawing
    drawing.resize(240, 240)
    spot = drawing.point_of(offset).toPoint()
    qtbot.mouseClick(drawing, Qt.MouseButton.LeftButton, pos=spot)
    setup.settle()


def test_a_new_experiment_sees_every_well_again_and_is_checked_first():
    first = Workspace().experiment
    assert first.safety.preflight
    assert not unseen_wells(set_up_offline(first))
    assert unseen_wells(set_up_offline(first.replace(schedule={"wells_per_round": 4})))


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ({"microscope": {"kind": "squid", "z_max": 2}}, set()),
        ({"plate": {"format": 384}}, {"z_offsets", "intensities", "z_max"}),
        (
            {"microscope": {"kind": "micro-manager", "config": "a.cfg", "z_max": 2}},
            {"z_offsets", "intensities", "z_max", "positions"},
        ),
    ],
)
def test_what_belongs_to_another_microscope_or_plate_goes(change, kept):
    workspace, values = Workspace(), {"z_offsets": {RED: 2}, "intensities": {RED: 9}}
    values |= {"calibration": CORNERS, "positions": {"B2": [[0, 1]]}}
    microscope = {"kind": "micro-manager", "z_max": 2}
    workspace.set_experiment(Experiment.parse(values | {"microscope": microscope}))
    workspace.plan(**change)
    after = workspace.experiment
    left = {name for name in values if getattr(after, name)}
    assert left | ({"z_max"} if after.microscope.z_max else set()) == kept


def test_only_the_settings_that_act_are_shown(setup):
    page = setup.connection

    def shown(**microscope):
        setup.workspace.set_experiment(Experiment.parse({"microscope": microscope}))
        forms = page.microscope, page.focus, page.limits, page.rare, page.scale
        editors = {n: e.native for form in forms for n, e in form.editors.items()}
        usual = {"kind", "focus", "timeout", "retries"}
        return {name for name, box in editors.items() if not box.isHidden()} - usual

    real = {"z_min", "z_max", "parking", "settle"}
    assert shown() == {"speed", "seed", "size", "faults", "rotation", "mirrored"}
    assert shown(kind="micro-manager", focus="continuous") == real | {
        *("config", "light_off", "intensity_properties")
    }
    assert "host" in shown(kind="squid", host="scope")
    assert shown(kind="squid", focus="hardware") == real | {
        *("port", "retreat", "focus_range")
    }
    page.squid.autofocus.setCurrentText("By laser only")
    page.squid.engine.click()
    options = setup.workspace.experiment.microscope.options
    assert options == "laser-autofocus no-laser-engine"
    type_in(page.limits.editors["z_min"].native, "3")
    type_in(page.limits.editors["z_max"].native, "2")
    assert "'Lowest z' must be below 'Highest z'" in page.limits.problem.text()


def test_a_path_is_not_taken_for_a_setting():
    text = r"C:\z_min\position_list.pos has no 'z_max' in position_list.csv."
    assert in_window(text + under("z_min")) == f"{text} under 'Lowest z'"


def test_micro_manager_keeps_its_live_view_and_its_remarks_are_shown(
    setup, make_rig, monkeypatch
):
    core = make_rig("micro-manager").core
    core.defineConfig("Channel", RED, "Z", "Position", "5")
    monkeypatch.setitem(
        registry._BUILT_IN, "micro-manager", lambda s, _: MicroManager(s, core)
    )
    monkeypatch.setattr(MicroManager, "is_live", lambda _: True)
    core.setShutterOpen(True)
    setup.connect(microscope={"kind": "micro-manager"}, channels={RED: "5 ms"})
    page = setup.connection
    assert "sets Position of 'Z', which is left out" in page.warnings.text()
    setup.press(setup.wells.mark_button)
    assert setup.workspace.experiment.calibration == {"A01": (14, 11, 1.2)}
    assert core.getShutterOpen()
    assert "not told by the microscope" in page.state.text()
    for pixel in ("0.65", "1.3"):
        type_in(page.scale.editors["pixel_size"].native, pixel)
        assert f"Pixel size: {pixel} µm" in page.state.text()


def test_a_refused_calibration_says_why_and_a_well_can_be_removed(setup):
    setup.connect(calibration=CORNERS | {"H12": [113, 74, 12.01]})
    assert "Objective: 10x" in setup.connection.state.text()
    assert "z = 12.01 mm at H12" in setup.wells.calibration.text()
    setup.wells.marks.buttons["H12"].click()
    assert "Calibrated on 3 wells" in setup.wells.calibration.text()
    assert list(setup.wells.marks.lines) == list(CORNERS)


def test_a_long_jump_is_asked_about_for_each_test_image(setup, answers):
    high = {well: [x, y, z + 0.6] for well, (x, y, z) in CORNERS.items()}
    device = setup.connect(calibration=high)
    answers.replies += [NO, YES, NO]
    setup.press(setup.images.snap_button)
    assert "0.6" in answers.asked[0]
    assert (device.position()[2], device.exposures) == (1.2, {})
    assert "not moved" in setup.tasks.device.note.text()
    setup.press(setup.images.snap_button)
    assert device.position()[2] == pytest.approx(1.8) and device.exposures
    assert setup.workspace.experiment.microscope.confirm_jump is None
    setup.workspace.plan(calibration=CORNERS)
    setup.press(setup.images.snap_button)
    assert device.position()[2] == pytest.approx(1.8) and not answers.replies


def test_the_live_view_shows_steps_marks_and_ends(setup, qtbot, monkeypatch):
    monkeypatch.setattr(live_view, "VIEW_SECONDS", 600)
    device, live, frames = setup.connect(), setup.tasks.live, []
    live.framed.connect(frames.append)
    setup.wells.view_button.click()
    qtbot.waitUntil(lambda: len(frames) > 1, timeout=PATIENCE)
    assert "lights the cells" in live.light.text()
    assert device.channel() == ("BF LED matrix full", 10)
    for name, place in (("y +", (14, 11.2, 1.2)), ("z −", (14, 11.2, 1.19))):
        live.jog_buttons[name].click()
        qtbot.waitUntil(lambda: live._step is None, timeout=PATIENCE)
        assert device.position() == pytest.approx(place)
    setup.press(setup.fields.stage_button)
    assert setup.workspace.experiment.positions == {"A01": ((0, 0.2),)}
    assert setup.fields.pick.currentText() == "A01"
    setup.press(setup.wells.mark_button)
    assert live.is_on and "A01" in setup.workspace.experiment.calibration
    live.end_button.click()
    qtbot.waitUntil(lambda: not live.is_on, timeout=PATIENCE)

    monkeypatch.setattr(live_view, "VIEW_SECONDS", 0)
    setup.wells.view_button.click()
    qtbot.waitUntil(lambda: not live.is_on, timeout=PATIENCE)
    assert live.controls.isHidden() and not (device.lit or live.problem.text())


def test_the_cross_is_on_the_middle_of_the_live_view(qapp):
    viewer = ViewerModel()
    layers = PictureLayers(canvas := Canvas(viewer, Workspace()))
    layers.show_live(Frame.of(np.arange(51 * 81).reshape(51, 81)))
    live, cross = viewer.layers[LIVE], viewer.layers[CROSS]
    meeting = cross.data.sum(1).argmax(), cross.data.sum(0).argmax()
    assert live.world_to_data(cross.data_to_world(meeting)) == pytest.approx([25, 40])
    layers.remove_live()
    assert not viewer.layers
    canvas.close(viewer_alive=True)


def test_offsets_and_intensities_go_with_their_channel(setup):
    setup.connect(channels={"561": "50 ms", GREEN: "20 ms"}, z_offsets={"561": 3})
    channels = setup.images.channels
    assert channels.rows[RED].z_offset.text() == "3"
    type_in(channels.rows[GREEN].z_offset, "-1,5")
    type_in(channels.rows[GREEN].intensity, "40 %")
    type_in(channels.rows[RED].intensity, "400")
    assert "from 0 to 100" in channels.problem.text()
    planned = setup.workspace.experiment
    assert planned.z_offsets == {RED: 3, GREEN: -1.5}
    assert planned.intensities == {GREEN: 40}
    channels.rows[GREEN].tick.click()
    assert set_up_offline(setup.workspace.experiment).channels == ((RED, 50, 3, None),)


def test_clicks_add_and_remove_fields_and_reset_undoes_them(setup, qtbot, answers):
    setup.connect(plate={"wells": "B2:B3"}, schedule={"wells_per_round": 1})
    page, before = setup.fields, setup.workspace.experiment

    def fields():
        found = set_up_offline(setup.workspace.experiment).fields
        return [at.round(1).tolist() for at in found.values()]

    click_well(setup, qtbot, (1.5, -1))
    assert fields() == [[[0, 0], [1.5, -1]]] * 2
    assert not page.pattern.isEnabled()
    page.pick.setCurrentText("B03")
    click_well(setup, qtbot, (0, 0))
    assert fields() == [[[0, 0], [1.5, -1]], [[1.5, -1]]]
    click_well(setup, qtbot, (1.5, -1))
    assert "last field of B03" in page.task.note.text()
    page.pick.setCurrentIndex(0)
    answers.replies += [NO, YES]
    setup.press(page.reset_button)
    assert setup.workspace.experiment != before
    setup.press(page.reset_button)
    assert setup.workspace.experiment == before and page.pattern.isEnabled()


def test_a_position_list_is_loaded_with_its_notes(setup, tmp_path):
    page, path = setup.fields, tmp_path / "coordinates.csv"
    path.write_text("region,x (mm),y (mm)\nB2,23.5,20\nB2,23,19\nfar,200,9\n")
    page.load_list(path)
    setup.settle()
    assert setup.workspace.experiment.positions == {"B02": ((0.5, 0), (0, -1))}
    assert "lie in no well" in page.task.note.text()
    assert page.drawing.fields.tolist() == [[0.5, 0], [0, -1]]
    setup.workspace.plan(microscope={"kind": "micro-manager", "config": "a.cfg"})
    page.load_list(path)
    assert "Calibrate three wells on the Wells page." in page.task.note.text()


def test_an_alert_address_is_added_tested_and_never_shown(setup, monkeypatch):
    panel = setup.schedule.alerts
    assert not panel.test_button.isEnabled()
    with listening(monkeypatch) as server:
        panel.add_button.click()
        dialog = panel.dialog
        dialog.boxes["Address"].setText("secret")
        setup.press(dialog.add_button)
        assert "cannot send" in dialog.task.note.text()
        dialog.boxes["Address"].setText(server.ntfy)
        setup.press(dialog.add_button)
        setup.press(panel.test_button)
        assert "This is a test" in server.heard.get_nowait()["message"]
        assert "was sent" in panel.task.note.text()
        server.refusals = 1
        setup.press(panel.test_button)
        assert "address 1 (ntfy) did not take" in panel.task.note.text()
    for widget in setup.schedule.findChildren(QWidget):
        text = widget.text() if isinstance(widget, QLabel | QLineEdit) else ""
        assert "secret" not in text + widget.toolTip()
    assert panel.addresses.lines == {"1": "Alert address 1: ntfy"}
    panel.addresses.buttons["1"].click()
    assert not setup.workspace.experiment.alerts.reach_someone


def test_a_mail_account_reaches_apprise_as_it_was_typed():
    """The address is only read: nothing is sent."""
    password = "p@ss: w/rd?&#%41+é"
    to, user = ["a+lab@example.org", "b@example.org"], "me@example.net"
    address = mail_address("; ".join(to), "out.example.org:465", user, password)
    (mail,) = alerts._service(address, 1)
    assert (mail.smtp_host, mail.port, mail.secure_mode) == (
        *("out.example.org", 465, "ssl"),
    )
    assert (mail.user, mail.password, mail.from_addr[1]) == (user, password, user)
    assert [target[1] for target in mail.targets] == to
