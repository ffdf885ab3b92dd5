import numpy as np
import pytest
import tifffile

from builders import write_images

pytestmark = pytest.mark.filterwarnings("ignore::wellpilot.WellpilotWarning")


def test_a_plate_is_picked_and_positions_get_wells(window, tmp_path):
    names = [f"VID{p}_B2_1_00d0{t}h00m.tif" for p in (7, 8) for t in (1, 2)]
    window.open(write_images(tmp_path / "two", names))
    understood = window.plate.understood
    assert understood.plates.isVisible() and window.workspace.project.plate is None
    understood.plates.setCurrentText("VID8")
    window.click(understood.plate_button)
    assert window.workspace.project.plate.read(0, 0, 0, 0).max() == 3
    assert "Left out: 'VID7': another plate" in understood.facts.text()

    for number in range(4):
        pixels = np.full((2, 16, 16), number, "u2")
        tifffile.imwrite(
            tmp_path / f"pos{number}.tif", pixels, metadata={"axes": "TYX"}
        )
    (tmp_path / "two").rename(tmp_path / ".two")
    window.open(tmp_path)
    assert "4 positions are taken as fields of A01" in understood.doubts.text()
    window.click(understood.assign_button)
    for row, well in {0: "c3", 2: "B2"}.items():
        understood.positions.table.item(row, 1).setText(well)
    window.click(understood.positions.use_button)
    plate = window.workspace.project.plate
    assert (plate.info()["wells"], plate.read(0, 1, 0, 0).max()) == (["B02", "C03"], 3)
    assert not understood.doubts.text()
