"""A live run with the goal 'lineages', on the simulator's drug plate."""

import pandas as pd
import tomli_w
from deciding import decide_again

import wellpilot
from killing import start, wait_for_lines
from rigs import before_look
from wellpilot.live.journal.amending import PlanChange

# A control, and two doses that hold cells in G1.
EXPERIMENT = {
    "plate": {"wells": "A1:A3, A5:A7", "fields": 2},
    "microscope": {"specimen": "drugs", "size": 192},
    "measure": {"count": "nuclei", "green_channel": "488"},
    "schedule": {"goal": "lineages", "signal": "total", "wells_per_round": 4},
}


def test_killed_and_resumed_it_ends_on_the_right_finding(tmp_path):
    file, folder = tmp_path / "e.toml", tmp_path / "run"
    file.write_text(tomli_w.dumps(EXPERIMENT))
    with start(file, folder) as process:
        wait_for_lines(process, folder, 190)
        process.kill()
    so_far = wellpilot.lineages(folder)
    outcome = wellpilot.acquire(file, folder, resume=True)
    assert so_far.findings[0].startswith("The run has not finished")
    assert 0 < so_far.cells.last_hours.max() < 22

    fates = pd.read_csv(folder / "fates.csv").set_index("treatment")
    strong = ["Arrester 300 nM", "Arrester 1000 nM"]
    assert fates.verdict[strong].str.startswith("G1 arrest").all()
    assert not fates.verdict.drop(["Control", *strong]).str.contains("arrest").any()
    assert "Arrester 1000 nM: G1 lasts longer than the film" in outcome.summary
    looks = pd.read_csv(folder / "decisions.csv").query("reason == 'film'")
    assert looks.well.value_counts().to_dict() == dict.fromkeys(
        ["A01", "A05", "A06"], 39
    )
    assert wellpilot.lineages(folder).findings == outcome.summary.splitlines()[1:]


def test_the_plan_says_how_many_wells_can_be_filmed():
    schedule = EXPERIMENT["schedule"] | {"look_time": "7 min", "interval": "1 h"}
    said = wellpilot.dry_run(EXPERIMENT | {"schedule": schedule})
    assert "Films: 3 wells at a time" in said and "up to 4 wells" in said
    assert "at 1 h between looks, only slow or sparse cells" in said


def test_a_longer_plan_breaks_no_film(run, undrawn):
    schedule = EXPERIMENT["schedule"] | {"rounds": 10}
    sections = EXPERIMENT | {
        "schedule": schedule,
        "microscope": {"specimen": "drugs", "size": 96},
    }
    control = wellpilot.RunControl()
    longer = before_look(
        3 * 6 + 4 * 4, lambda: control.send(PlanChange({"rounds": 40}))
    )
    wellpilot.acquire(sections, run, control=control, progress=longer)
    looks = pd.read_csv(run / "decisions.csv")
    filmed = looks.query("reason == 'film'").groupby("round").well.agg(frozenset)
    assert (
        filmed.index.tolist() == list(range(2, 40)) and filmed.loc[:20].nunique() == 1
    )
    assert decide_again(run) == looks.groupby("round").well.agg(list).tolist()
