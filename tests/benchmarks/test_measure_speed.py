import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import tifffile
from skimage import filters, measure, morphology

import wellpilot
from builders import linked_squid_plate
from wellpilot.gui.canvas.overlays import Drawing
from wellpilot.measure.batch.workers import THREADS
from wellpilot.measure.preview import Previewer
from wellpilot.measure.settings import MeasureSettings

PEAK = """
import json, re, sys, wellpilot
counts = wellpilot.measure_plate(sys.argv[1], count=sys.argv[2]).counts
# Linux only. getrusage would report the parent's peak too.
peak = int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) / 1e6
print(json.dumps([counts.size, peak]))
"""


def plain_count(image, settings):
    """The same steps at full size in scikit-image."""
    smooth = filters.gaussian(image.astype("f4"), settings.nucleus / 10)
    square = morphology.footprint_rectangle(
        (settings.background,) * 2, decomposition="separable"
    )
    mask = morphology.white_tophat(smooth, square) > settings.threshold
    return (measure.block_reduce(mask, settings.tile, np.mean) > 0.4).sum()


def test_default_against_reading_and_scikit_image(
    large_images, tmp_path, seconds, report
):
    plate = linked_squid_plate(tmp_path, large_images, wells=8, fields=4, scans=29)
    files, found = sorted(plate.glob("*/*.tiff")), []

    def read_in_threads():
        with ThreadPoolExecutor(THREADS) as pool:
            list(pool.map(lambda file: tifffile.imread(file).shape, files))

    ours = seconds(lambda: found.append(wellpilot.measure_plate(plate)), 2)
    reading = seconds(lambda: [tifffile.imread(file).shape for file in files], 2)
    settings = found[0].settings
    plain = seconds(lambda: plain_count(tifffile.imread(files[0]), settings))
    assert found[0].counts[0, 0, 0] == pytest.approx(
        plain_count(tifffile.imread(files[0]), settings), rel=0.1
    )
    report("default over reading in one thread", ours / reading, "at most 2")
    report(
        "default over reading in as many threads",
        ours / seconds(read_in_threads, 2),
        "at most 2",
    )
    report("scikit-image over default", plain * len(files) / ours, "at least 10")
    report("images a second", len(files) / ours)

    previewer = Previewer(wellpilot.open_plate(plate))
    for name, values in {
        "threshold": range(100, 200),
        "background": range(100, 200),
    }.items():
        steps = iter(values)

        def redraw(name=name, steps=steps):
            resolved = previewer.resolved(MeasureSettings(**{name: next(steps)}))
            Drawing(previewer.segment(resolved, 0, 0, 0), 0, 0)

        report(
            f"scikit-image over a {name} redraw",
            plain / seconds(redraw, 9),
            "at least 10",
        )


@pytest.mark.parametrize(("count", "scans"), [("tiles", 10), ("nuclei", 10)])
def test_memory_does_not_grow_with_the_plate(
    large_images, tmp_path, report, count, scans
):
    pytest.importorskip("resource", reason="peak memory is read from a POSIX counter")
    peaks = []
    for wells in (3, 30):
        plate = linked_squid_plate(tmp_path / str(wells), large_images, wells, 2, scans)
        images, peak = json.loads(
            subprocess.check_output([sys.executable, "-c", PEAK, plate, count])
        )
        assert images == wells * 2 * scans
        peaks.append(peak)
    report(f"{count}: peak memory in GB", peaks[1], "under 1.5")
    report("growth for 10 times the wells", peaks[1] / peaks[0], "under 1.2")


def test_nuclei_against_reading(large_images, tmp_path, seconds, report):
    plate = linked_squid_plate(tmp_path, large_images, wells=2, fields=2, scans=29)
    files = sorted(plate.glob("*/*.tiff"))
    reading = seconds(lambda: [tifffile.imread(file).shape for file in files])
    times = {
        detector: seconds(
            partial(wellpilot.measure_plate, plate, count="nuclei", detector=detector),
            1,
        )
        for detector in ("network", "watershed")
    }
    report("nuclei over reading in one thread", times["network"] / reading, "10 to 29")
    report("network over watershed", times["network"] / times["watershed"], "at most 1")
    report("nuclei: images a second", len(files) / times["network"])

    previewer = Previewer(wellpilot.open_plate(plate))
    steps = iter(np.linspace(0.2, 0.8, 99))

    def redraw(scan):
        asked = MeasureSettings(count="nuclei", sensitivity=next(steps))
        return previewer.segment(previewer.resolved(asked), 0, 0, scan)

    scans = iter(range(29))
    anew = seconds(lambda: redraw(next(scans)), 9)
    report(
        "a new image over a sensitivity redraw", anew / seconds(lambda: redraw(0), 9)
    )


def test_moving_a_gate_against_measuring(seconds, report):
    plate, phases = (
        wellpilot.sample_plate(),
        {"count": "nuclei", "green_channel": "488"},
    )
    measured = wellpilot.measure_plate(plate, **phases)
    moved = partial(wellpilot.measure_plate, measured, g1_gate=0.01)
    assert moved().counts.sum() < measured.counts.sum()
    anew = seconds(partial(wellpilot.measure_plate, plate, **phases), 1, warm_up=False)
    report("moving a gate over measuring", seconds(moved) / anew, "under 0.05")
