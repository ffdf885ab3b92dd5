"""The Plate dock asks which channel shows what."""

import numpy as np
import tifffile

from wellpilot.gui.plate.dock import PlateDock
from wellpilot.gui.segment.view import state_of_counts


def write(path, names):
    """Channel n is bright in its nth third, from the second scan on."""
    stack = np.full((2, 3, 96, 96), 100, np.uint16)
    stack[0, :, :8] = 900
    for n in range(3):
        stack[1, n, 40:56, 32 * n + 8 : 32 * n + 24] = 900
    metadata = {"axes": "TCYX", "Channel": {"Name": names}}
    tifffile.imwrite(path, stack, photometric="minisblack", metadata=metadata)
    return path


def bright_thirds(picture):
    image = picture.pixmap().toImage()
    at = [
        image.pixelColor(image.width() * n // 6, image.height() // 2) for n in (1, 3, 5)
    ]
    return [n for n, colour in enumerate(at) if colour.red() > 128]


def test_a_guess_is_asked_about_with_a_picture_of_each_channel(
    make_viewer, qtbot, tmp_path
):
    viewer = make_viewer()
    viewer.window.add_dock_widget(dock := PlateDock(viewer))
    chooser = dock.chooser

    def settle():
        qtbot.waitUntil(
            lambda: dock.canvas.idle and not (dock.task.busy or chooser.task.busy),
            timeout=120_000,
        )

    dock.open(write(tmp_path / "a.ome.tif", ["C:0", "C:1", "C:2"]))
    settle()
    assert "which is a guess" in chooser.question.text()
    assert "which is a guess" in state_of_counts(dock.workspace.project)[0]
    assert not chooser.isHidden()
    assert not chooser.use_button.isEnabled()
    dock.workspace.move(scan=1)
    settle()
    assert [bright_thirds(p) for p in chooser.pictures.values()] == [[0], [1], [2]]

    for channel, role in (2, "G1"), (1, "G1"), (0, "S/G2/M"):
        chooser.roles[channel].setCurrentText(role)
    assert chooser.roles[2].currentText() == "Not used"
    chooser.roles[2].setCurrentText("All nuclei")
    chooser.use_button.click()
    chosen = dock.workspace.project.measure_settings
    assert (chosen.channel, chosen.green_channel) == ("C:1", "C:0")
    assert chosen.nuclear_channel == "C:2"
    assert chooser.isHidden()
    assert state_of_counts(dock.workspace.project) == ("", False)

    dock.open(write(tmp_path / "b.ome.tif", ["H2B", "mCherry-Gem", "PIP-mVenus"]))
    settle()
    assert chooser.isHidden()
    dock.channels_button.click()
    settle()
    roles = [box.currentText() for box in chooser.roles.values()]
    assert roles == ["All nuclei", "S/G2/M", "G1"]
