import html
import json
import re
import shutil

import imageio.v3
import pandas as pd
import pytest

import wellpilot
from wellpilot.base.progress import silent
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.project import steps
from wellpilot.project.arguments import counted_project
from wellpilot.project.exporting import export_movie, result_tables
from wellpilot.project.saving import open_workspace, save_workspace

HOSTILE = '=1+1 <script>alert("x")</script> $\\frac{$ 薬'


def worked(source, **settings):
    project = counted_project(source, settings, silent, FitSettings, PolicySettings)
    return steps.after_steps(
        project, [steps.fit, *steps.REPLAY_AND_JUDGE, steps.compare, steps.plan], silent
    )


def assert_same_results(first, second):
    ours, theirs = result_tables(first), result_tables(second)
    assert ours.keys() == theirs.keys()
    for name, (table, origin) in ours.items():
        pd.testing.assert_frame_equal(table, theirs[name][0])
        assert origin.settings == theirs[name][1].settings
        assert origin.fingerprint == theirs[name][1].fingerprint


def test_a_comparison_report(cli, squid_plate, tmp_path):
    plate_map, out = tmp_path / "map.csv", tmp_path / "out"
    pd.DataFrame({"well": ["A1", "A2"], "drug": [HOSTILE, "DMSO"]}).to_csv(
        plate_map, index=False
    )
    flags = (
        "--plate-map",
        plate_map,
        "--max-gap",
        "9h",
        "--wells-per-round",
        2,
        "--tile",
        9,
    )
    answer = cli("compare", squid_plate, "--out", out, *flags).out.splitlines()[0]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert html.unescape(page).index(answer) < html.unescape(page).index("<h2>")
    assert re.findall("<h2>(.*)</h2>", page) == [
        "What is missing or doubtful", "Treatments", "Over time",
        "The response on the plate", "The plate&#39;s quality",
        "Policies", "Budget",
        "Overlay samples", "Plate maps",
        "Active tiles by well and hour", "Regret", "Curves", "Light per well",
        "Flags", "Methods",
    ]  # fmt: skip
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "tiles of 9 px" in page
    assert "no well went unseen for over 9 h" in page
    assert pd.read_csv(out / "curves.csv").treatment[0] == f"'{HOSTILE}"
    assert len(pd.read_csv(out / "summary.csv")) == 10
    assert "<script" not in (out / "figures/courses-1.svg").read_text(encoding="utf-8")
    described = imageio.v3.immeta(out / "figures/regret.png")["Description"]
    assert json.loads(described)["tile"] == 9
    assert (
        json.loads((out / "plan.csv.json").read_text())["settings"]["max_gap"] == "9 h"
    )
    assert (
        "your input"
        in cli("report", squid_plate, "--out", squid_plate / "r", code=2).err
    )


@pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning"
)
@pytest.mark.parametrize("name", ["replay.mp4", "replay.gif"])
def test_a_movie_has_a_frame_a_round(squid_plate, tmp_path, name):
    project = counted_project(squid_plate, {}, silent)
    project = steps.after_steps(project, steps.REPLAY_AND_JUDGE, silent)
    frames = imageio.v3.imread(
        export_movie(project, tmp_path / name, silent), index=None
    )
    assert frames.shape[:3] == (5, 640, 1280)
    assert (frames[0] != frames[-1]).any()


def test_a_workspace_comes_back_whole_also_when_moved(squid_plate, tmp_path):
    plate = shutil.copytree(squid_plate, tmp_path / "here/plate")
    project = worked(plate, exclude="A2 field 1", wells_per_round=2, max_gap="9 h")
    save_workspace(project, tmp_path / "here/mine")
    moved = (tmp_path / "here").rename(tmp_path / "there")
    opened = open_workspace(moved / "mine.wellpilot")
    assert opened.plate.path == moved / "plate"
    assert len(result_tables(opened)) == 6
    assert_same_results(opened, project)

    changed = opened.changed(
        {"policy_settings": opened.policy_settings.replace(policy="ucb")}
    )
    save_workspace(changed, moved / "mine.wellpilot")
    shutil.rmtree(moved / "plate")
    bare = open_workspace(moved / "mine.wellpilot")
    assert "without its images" in bare.notice
    assert (bare.is_stale("replay"), bare.is_stale("fit")) == (True, False)
    assert_same_results(bare, changed)
    (moved / "mine.wellpilot").write_bytes(b"PK torn")
    with pytest.raises(wellpilot.WellpilotError, match="Cannot open the workspace"):
        open_workspace(moved / "mine.wellpilot")
