"""Tracking beside laptrack and beside measuring, and its memory on a large plate."""

import subprocess
import sys

import pandas as pd
import pytest
from films import CONTROL, plate_of

import wellpilot
from wellpilot.base.progress import silent
from wellpilot.io.zarr.store import write_ome_zarr
from wellpilot.measure.tracks.plate import track_plate

# 96 wells of 4 fields, each a copy of one film that waits on the disk.
LARGE = """
import sys, threading, time, numpy as np, psutil, wellpilot
from dataclasses import replace
from wellpilot.analysis.lineage.analyse import analyse_lineages
from wellpilot.data.treatments import Treatments
from wellpilot.measure.tracks.plate import track_plate
from wellpilot.simulate.cultures import first_wells

peak = [0]
def watch():
    while not time.sleep(0.02):
        peak[0] = max(peak[0], psutil.Process().memory_info().rss)
threading.Thread(target=watch, daemon=True).start()
one = wellpilot.read_counts(sys.argv[1]).nuclei
flags = np.broadcast_to(one.flags, (96, 4, len(one.hours)))
plate = replace(one, wells=first_wells(96), flags=flags, field_names=None)
plate = replace(plate, read=lambda *_: one.read(0, 0))
tracks = track_plate(plate, 24)
found = analyse_lineages(plate, tracks, Treatments())
print(sum(map(len, found.nucleus_frames())), peak[0])
"""


def without_tracks(shared, name):
    table = pd.read_csv(shared / f"data/tracks/{name}/tracks.csv")
    return table.drop(columns=["cell", "parent"])


@pytest.mark.filterwarnings("ignore")
def test_beside_laptrack(shared, seconds, report):
    laptrack = pytest.importorskip("laptrack")
    table = without_tracks(shared, "bt549")
    reach = dict.fromkeys(("cutoff", "gap_closing_cutoff", "splitting_cutoff"), 28**2)
    tracker, nuclei = laptrack.LapTrack(**reach), wellpilot.read_counts(table).nuclei
    theirs = seconds(lambda: tracker.predict_dataframe(table, ["y", "x"], "scan"))
    ours = seconds(lambda: track_plate(nuclei, 14), 9)
    report(f"times as fast as laptrack ({ours:.2f} s)", theirs / ours, "20")
    assert len(track_plate(nuclei, 14).followed) == 1


def test_beside_measuring(tmp_path, seconds, report):
    plate, _ = plate_of([CONTROL] * 2, 24, size=1024)
    write_ome_zarr(plate, folder := tmp_path / "plate.zarr", silent)

    def measure():
        return wellpilot.measure_plate(folder, count="nuclei", green_channel="488")

    nuclei = measure().nuclei
    share = seconds(lambda: track_plate(nuclei)) / seconds(measure, 1, warm_up=False)
    report("tracking over measuring", share, "0.1")
    assert len(track_plate(nuclei).followed) == 2


def test_ten_million_nuclei(shared, tmp_path, report):
    without_tracks(shared, "dcis").to_csv(file := tmp_path / "one.csv", index=False)
    said = subprocess.check_output([sys.executable, "-c", LARGE, file], text=True)
    nuclei, peak = map(int, said.split())
    report(f"GB for {nuclei:,} nuclei", peak / 1e9, "2")
    assert nuclei > 10_000_000 and peak < 2e9
