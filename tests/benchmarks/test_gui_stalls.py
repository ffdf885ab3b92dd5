import itertools
import time

from qtpy.QtCore import QTimer

from builders import linked_squid_plate
from wellpilot.gui.widgets.task import TaskBar
from wellpilot.gui.window import open_window


def test_the_longest_stall(qtbot, tmp_path, large_images, report):
    folder = linked_squid_plate(tmp_path / "plate", large_images, 96, 2, 7)
    doses = ",".join(f"{{0}} {2**n} nM" for n in range(11))
    (plate_map := tmp_path / "map.csv").write_text(
        ",".join(["", *map(str, range(1, 13))])
        + "".join(
            f"\n{row},DMSO,{doses.format(drug)}"
            for row, drug in zip("ABCDEFGH", "WWXXYYZZ", strict=True)
        )
    )
    viewer, docks = open_window()
    viewer.window.resize(1366, 768)
    beats, heart = [], QTimer()
    workspace, canvas = docks["Plate"].workspace, docks["Plate"].canvas
    heart.timeout.connect(lambda: beats.append(time.perf_counter()))
    heart.start(5)
    bars = [bar for dock in docks.values() for bar in dock.findChildren(TaskBar)]

    def idle():
        loading = not canvas.idle
        return not (
            loading or docks["Segment"].previewing or any(bar.busy for bar in bars)
        )

    def step(name, dock, *actions, most=0.2):
        beats[:] = [time.perf_counter()]
        docks[dock].come_forward()
        qtbot.wait(500)
        for action in actions:
            action()
            qtbot.wait(150)
        qtbot.waitUntil(idle, timeout=600_000)
        qtbot.wait(300)
        stall = max(after - before for before, after in itertools.pairwise(beats))
        report(f"longest stall while {name}, over {most} s", stall / most, "at most 1")

    qtbot.wait(2000)  # napari's own start
    step("opening", "Plate", lambda: docks["Plate"].open(folder), most=0.5)
    step(
        "stepping scans",
        "Plate",
        *(lambda n=n: workspace.move(scan=n) for n in range(1, 6)),
    )
    step(
        "zooming to wells",
        "Plate",
        *(lambda n=n: workspace.show_well(n) for n in (5, 40, 95)),
    )
    slider = docks["Segment"].tune.recipe.editors["sensitivity"].slider
    step("tuning", "Segment", *[lambda: slider.setValue(slider.value() * 1.05)] * 5)
    step("measuring", "Segment", docks["Segment"].measure_button.click)
    step("loading a map", "Plate", lambda: docks["Plate"].load_map(plate_map))
    step("analysing", "Results", docks["Results"].analyse_button.click)
    assert len(workspace.project.analysis.treatments) == 45
    step("fitting", "Model", docks["Model"].fit_button.click)
    step("replaying", "Replay", docks["Replay"].replay_button.click)
    step("stepping rounds", "Replay", *[docks["Replay"].transport.forward.click] * 3)
    assert workspace.round.choice.number == 3
    heart.stop()
    viewer.close()
