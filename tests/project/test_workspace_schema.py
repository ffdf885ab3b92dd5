"""A workspace gives back every value that it was given, and refuses misfits."""

import zipfile
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wellpilot.data.nuclei import FieldFiles
from wellpilot.project.saving import document_of, open_workspace, project_of
from wellpilot.project.stored import archive

STORED = Path(__file__).parents[1] / "stored/1"
RESULTS = ["measurement", "fit", "replay", "stay_on_best", "comparison", "plan"]


@cache
def opened(name):
    return open_workspace(STORED / f"{name}.wellpilot")


def assert_same(ours, theirs, where):
    """Field by field, so that what no table shows is compared too."""
    if is_dataclass(theirs):
        for name in (field.name for field in fields(theirs)):
            assert_same(getattr(ours, name), getattr(theirs, name), f"{where}.{name}")
    elif isinstance(theirs, Mapping):
        assert list(ours) == list(theirs), where
        for key in theirs:
            assert_same(ours[key], theirs[key], f"{where}[{key}]")
    elif isinstance(theirs, FieldFiles):
        assert dict(ours.items()) == dict(theirs.items()), where
    elif isinstance(theirs, list):
        for mine, other in zip(ours, theirs, strict=True):
            assert_same(mine, other, where)
    elif isinstance(theirs, pd.DataFrame):
        pd.testing.assert_frame_equal(ours, theirs)
    elif isinstance(theirs, np.ndarray):
        np.testing.assert_array_equal(ours, theirs, where, strict=True)
    else:
        assert ours == theirs, where


def through_a_file(project, path):
    archive.write_archive(document_of(project), path)
    with zipfile.ZipFile(path) as file:
        index, arrays = archive.read_index(file, path), archive.read_arrays(file)
    document = archive.with_arrays(index, arrays)
    return project_of(document, path=project.path, workspace=project.workspace)


@pytest.mark.parametrize("name", ["plate", "table"])
def test_every_field_comes_back(name, tmp_path):
    before = opened(name)
    after = through_a_file(before, tmp_path / "again")
    for part in (*RESULTS, "read_table", "treatments", "review", "policy_settings"):
        assert_same(getattr(after, part), getattr(before, part), part)


def test_flags_tiles_and_further_quantities_come_back(tmp_path):
    project, rng = opened("table"), np.random.default_rng(0)
    table = project.read_table
    shape = table.quantities["count"].shape
    table = replace(
        table,
        quantities={**table.quantities, "total": rng.random(shape)},
        tiles=rng.uniform(900, 999, len(table.wells)),
        flagged=rng.random(shape) < 0.3,
        pooled_transitions=rng.random((table.scans, len(table.wells), 2, 2)),
    )
    after = through_a_file(project.changed({"read_table": table}), tmp_path / "again")
    assert_same(after.read_table, table, "table")


def test_a_stale_result_stays_stale_until_its_settings_are_put_back(tmp_path):
    project = opened("plate")
    asked = project.policy_settings
    more = asked.replace(wells_per_round=asked.wells_per_round + 1)
    after = through_a_file(project.changed({"policy_settings": more}), tmp_path / "a")
    assert (after.is_stale("fit"), after.is_stale("replay")) == (False, True)
    assert not after.changed({"policy_settings": asked}).is_stale("replay")


@pytest.mark.parametrize(
    ("part", "key", "spoil"),
    [
        ("fit", "logits", lambda logits: logits[:, 1:]),
        ("fit", "errors", lambda errors: errors.astype(str)),
        ("fit", "flags", lambda flags: flags[1:]),
        ("fit", "step_hours", lambda _: 0),
        ("replay", "first_scan", lambda _: -1),
        ("replay", "start_scan", lambda scan: scan + 1),
        ("replay", "wells", lambda wells: np.full_like(wells, -1)),
        ("replay", "wells", lambda wells: wells * 0 + len(opened("plate").table.wells)),
        ("replay", "looks", lambda looks: np.r_[-1, looks[:2].sum() + 1, looks[2:]]),
        ("measurement", "hours", lambda hours: np.r_[hours[:-1], np.nan]),
        ("measurement", "hours", lambda hours: np.r_[hours[:-2], 160, hours[-1]]),
        ("measurement", "plate_format", lambda _: 97),
        ("measurement", "wells", lambda wells: wells[1:]),
    ],
)
def test_a_value_that_does_not_fit_is_refused(part, key, spoil):
    document = document_of(opened("plate"))
    stored = document["results"].get(part) or document[part]
    stored[key] = spoil(stored[key])
    with pytest.raises(
        ValueError, match=r"an array is|not suit|not there|no time|no plate"
    ):
        project_of(document)
