from qtpy.QtCore import Qt

import wellpilot
from wellpilot.data.wells import parse_well


def test_a_dilution_series_is_drawn_saved_and_read_back(window, qtbot, tmp_path):
    rows = [f"{r}{c},{t},{50 + t}" for r in "BC" for c in (2, 3, 4, 5) for t in (0, 1)]
    (table := tmp_path / "t.csv").write_text("\n".join(["well,hours,count", *rows]))
    window.open(table)
    window.click(window.plate.draw_button)
    editor, left = window.plate.editor, Qt.MouseButton.LeftButton

    def drag(first, last):
        start, end = (editor.map.centre_of(parse_well(w)) for w in (first, last))
        qtbot.mousePress(editor.map, left, pos=start.toPoint())
        qtbot.mouseRelease(editor.map, left, pos=end.toPoint())

    drag("B2", "C2")
    window.click(editor.control_button)
    drag("B3", "C5")
    editor.drug.setText("Palbociclib")
    editor.dose.setText("1 uM")
    editor.factor.setText("0.1")
    window.click(editor.drug_button)
    assert "Dilute by 1 or more" in editor.note.text()
    editor.factor.setText("1:10")
    editor.way.setCurrentText("to the left")
    window.click(editor.drug_button)
    editor.save(tmp_path / "map.csv")
    read = wellpilot.read_plate_map(tmp_path / "map.csv").to_frame().set_index("well")
    assert read.index[read.control].tolist() == ["B02", "C02"]
    nanomolar = read.dose * read.unit.map({"nM": 1, "µM": 1000})
    assert nanomolar[["C03", "C04", "C05"]].tolist() == [10, 100, 1000]
    assert set(read.drug[~read.control]) == {"Palbociclib"}
