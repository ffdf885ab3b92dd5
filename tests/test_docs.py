"""Every example in the manual runs, in the order of its page."""

import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from installing import install

import wellpilot
from builders import table_of
from rigs import experiment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.M | re.S)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page", [p for p in PAGES[1:] if blocks(p)], ids=lambda p: p.stem
)
def test_examples(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    defined = {}
    for language, file, code in blocks(page):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, defined)
        else:
            for program, *arguments in map(shlex.split, code.splitlines()):
                assert program == "wellpilot"
                assert cli(*arguments).out
    if page.stem == "extending":
        check_as_a_package(defined, tmp_path, monkeypatch)
    if page.stem == "python":
        check_what_it_shows(defined, page.read_text(encoding="utf-8"))


def check_what_it_shows(defined, text):
    """The example's prose agrees with its results."""
    full, played = defined["analysis"], wellpilot.analyse(defined["played"])
    assert full.findings[0].startswith(re.search('begins "(.*?)"', text)[1])
    assert "arrests cells in G1" in played.findings[0]
    arrest = "drug == 'Arrester' and readout == 'g1_share'"
    narrow, wide = (found.doses.query(arrest).iloc[0] for found in (full, played))
    assert narrow.ec50_low < 80 < narrow.ec50_high
    assert wide.ec50_high / wide.ec50_low > narrow.ec50_high / narrow.ec50_low


def check_as_a_package(defined, folder, monkeypatch):
    """The page's code, installed with the page's entry points."""
    monkeypatch.setitem(sys.modules, "acme_wellpilot", SimpleNamespace(**defined))
    points = tomllib.loads(Path("pyproject.toml").read_text())["project"][
        "entry-points"
    ]
    groups = {group.removeprefix("wellpilot."): v for group, v in points.items()}
    install(folder, monkeypatch, "from-the-manual", **groups)
    assert wellpilot.open_plate(folder).format == "acme"
    played = wellpilot.replay(table_of([[1, 5, 3]] * 4), policy="last-count")
    assert played.to_frame().well.tolist() == ["A02"]
    sections = experiment(
        microscope={"kind": "acme"},
        calibration={"A1": [14, 11], "A12": [113, 11], "H1": [14, 74]},
        measure={"segmenter": "bright"},
        schedule={"interval": "10 ms", "policy": "last-count"},
    )
    assert wellpilot.acquire(sections, "run").ending == "finished"


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_reference_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs/reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["text"]()
