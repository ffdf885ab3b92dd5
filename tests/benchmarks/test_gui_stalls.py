import itertools
import time

from qtpy.QtCore import QTimer

from builders import linked_squid_plate
from wellpilot.gui.shared.task import TaskBar
from wellpilot.gui.window import open_window


def test_the_longest_stall(qtbot, tmp_path, large_images, report):
    folder = linked_squid_plate(tmp_path / "plate", large_images, 96, 4, 8)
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

    def step(name, dock, *actions):
        docks[dock].come_forward()
        qtbot.wait(500)
        beats[:] = [time.perf_counter()]
        for action in actions:
            action()
            qtbot.wait(150)
        qtbot.waitUntil(idle, timeout=600_000)
        qtbot.wait(300)
        stall = max(after - before for before, after in itertools.pairwise(beats))
        report(f"longest stall while {name}, over 200 ms", stall / 0.2, "at most 1")

    step("opening", "Plate", lambda: docks["Plate"].open(folder))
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
    step("fitting", "Model", docks["Model"].fit_button.click)
    step("replaying", "Replay", docks["Replay"].replay_button.click)
    step("stepping rounds", "Replay", *[docks["Replay"].transport.forward.click] * 4)
    assert workspace.round.choice.number == 4
    heart.stop()
    viewer.close()
