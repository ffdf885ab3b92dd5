"""From version 1 of the workspace to version 2.

Version 1 wrapped each value in {kind: content}, where a kind is a container or a class
of that release, and kept all arrays of one type end to end.
"""

import math
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.data.quantities import COUNT, TRANSITIONS
from wellpilot.measure.settings import MeasureSettings
from wellpilot.policy.base import Scores
from wellpilot.project.stored.archive import Document, write_texts
from wellpilot.project.stored.schema import write_rounds
from wellpilot.run.loop import Choice, Round

_SECTIONS = {
    "images": "image_input",
    "table": "table_input",
    "map": "map_input",
    "measure": "measure_settings",
    "review": "review",
    "fit": "fit_settings",
    "policy": "policy_settings",
}
_RECORDS = {"Measurement", "Fit", "Replay", "Round", "Choice", "Scores", "Comparison"}


def upgrade(index: Document, arrays: dict[str, Array]) -> Document:
    """The same contents as a document of version 2."""
    unwrapper = _Unwrapper(arrays)
    old = {name: unwrapper.plain(value) for name, value in index["project"].items()}
    old["measure_settings"] = _with_its_method(old["measure_settings"])
    stale, measured = set(index["stale"]), old["measurement"]
    results = _results(old)
    for name, result in results.items():
        is_stale = name in stale or _was_misreviewed(old)
        result["origin"] = {"stale": is_stale, "fingerprint": "", "settings": {}}
    asked = MeasureSettings.parse(old["measure_settings"]).acting()
    return {
        "input": index["input"],
        "settings": {section: old[name] for section, name in _SECTIONS.items()},
        "treatments": old["treatments"],
        "tables": [_table(table) for table in unwrapper.tables],
        "read_table": old["read_table"] and old["read_table"]["place"],
        "measurement": measured
        and _measurement(measured, None if "measurement" in stale else asked),
        "results": results,
    }


class _Unwrapper:
    def __init__(self, arrays: dict[str, Array]) -> None:
        self._arrays = arrays
        self.tables: list[Document] = []

    def plain(self, wrapped: Any) -> Any:
        if not isinstance(wrapped, dict):
            return wrapped
        [(kind, content)] = wrapped.items()
        if kind == "array":
            dtype, start, shape = content
            values = self._arrays[f"{dtype}.npy"][start : start + math.prod(shape)]
            return values.reshape(shape)
        if kind == "table":
            return self.tables[content]
        if kind in ("list", "tuple"):
            return list(map(self.plain, content))
        if kind not in {"dict", "CountTable", *_RECORDS}:
            return content
        parts = {name: self.plain(part) for name, part in content.items()}
        if kind == "CountTable":
            self.tables.append(parts := parts | {"place": len(self.tables)})
        return parts


def _with_its_method(settings: Document) -> Document:
    return MeasureSettings.parse(settings).of_version_1().stored()


def _was_misreviewed(old: Document) -> bool:
    """That release could lose an exclusion, or with one all transitions and history."""
    if old["measurement"]:
        return bool(old["measurement"]["review"] != old["review"])
    had, has = (
        old[name]["transitions"] is not None for name in ("read_table", "table")
    )
    return had and not has


def _results(old: Document) -> Document:
    results: Document = {}
    if fit := old["fit"]:
        results["fit"] = fit | {"step_hours": fit["step"], "until_hours": fit["until"]}
    if old["replay"]:
        baseline = old["stay_on_best"] and _replay(old["stay_on_best"])
        results["replay"] = _replay(old["replay"]) | {"stay_on_best": baseline}
    if comparison := old["comparison"]:
        results["comparison"] = {
            "policy": comparison["settings"],
            "replays": {n: _replay(r) for n, r in comparison["replays"].items()},
            "answers": {},
        }
    if old["plan"]:
        results["plan"] = {"columns": old["plan"]}
    return results


def _table(old: Document) -> Document:
    return old | {
        "quantities": {COUNT: old["field_counts"].transpose(1, 2, 0)},
        "flagged": None,
        "treatments": {},
        "pooled_transitions": old["transitions"],
    }


def _measurement(old: Document, asked: Document | None) -> Document:
    quantities = {COUNT: old["counts"]}
    tiles = np.moveaxis(old["transitions"].reshape(*old["counts"].shape, 4), -1, 0)
    if tiles.any():
        followed = np.where(tiles.any(0), tiles, np.nan)
        quantities |= zip(TRANSITIONS, followed, strict=True)
    return old | {
        "quantities": quantities,
        "recipe": _with_its_method(old["settings"]),
        "asked": asked,
        "flags": write_texts(old["flags"]),
        "checksums": None,
        "stamps": None,
    }


def _replay(old: Document) -> Document:
    return {
        "table": old["table"]["place"],
        "first_scan": old["first"],
        "start_scan": old["start"],
        "policy": old["settings"],
        "live": old["live"],
        **write_rounds([_round(played) for played in old["rounds"]]),
    }


def _round(old: Document) -> Round:
    chosen, scores = old["choice"], old["choice"]["scores"]
    choice = Choice(
        chosen["number"],
        chosen["hours"],
        chosen["wells"],
        chosen["reasons"],
        Scores(scores["index"], scores["expected"], scores["splits"]),
        chosen["last_count"],
        chosen["last_hours"],
    )
    return Round(choice, {COUNT: old["counts"]})
