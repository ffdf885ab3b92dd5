"""What checks leave in the folder of a run to come: a page, and their light."""

import json
import math
from datetime import datetime
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import check_format, stamp, write_text
from wellpilot.base.text import read_bytes
from wellpilot.live.preflight.checklist import Checklist, Item

PAGE, LOG = "check.html", "check.json"
CHECK_FILES = frozenset({PAGE, LOG})
_MOST_MEGABYTES = 20


def write_page(checklist: Checklist, folder: Path) -> Path:
    """In place of any earlier check's."""
    write_text(folder / PAGE, checklist.html())
    return folder / PAGE


def earlier_light(folder: Path) -> dict[str, float]:
    """The ms that the checks on record in this folder gave each well, by its name."""
    light: dict[str, float] = {}
    for check in _read(folder / LOG):
        for well, ms in check["light"].items():
            light[well] = light.get(well, 0.0) + ms
    return light


def last_doubts(folder: Path) -> list[str] | None:
    """What the last whole check there warned of or failed on; None without one."""
    whole = [check for check in _read(folder / LOG) if "items" in check]
    if not whole:
        return None
    items = [Item(**item) for item in whole[-1]["items"]]
    return [
        item.words if item.words.startswith(item.name) else f"{item.name}: {item.words}"
        for item in items
        if item.verdict != "pass"
    ]


class CheckLog:
    """Adds one check to the record. One that is cut off leaves only its light."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / LOG
        self._earlier = _read(self._path)
        self._time = datetime.now().astimezone().isoformat(timespec="seconds")
        self._light: dict[str, float] = {}

    def spend(self, well: str, ms: float) -> None:
        """Before the light goes on."""
        self._light[well] = self._light.get(well, 0.0) + ms
        self._write({"light": self._light})

    def finish(self, checklist: Checklist) -> None:
        self._write(checklist.stored())
        write_page(checklist, self._path.parent)

    def _write(self, check: dict[str, Any]) -> None:
        checks = [*self._earlier, {"time": self._time, **check}]
        write_text(self._path, json.dumps({**stamp(), "checks": checks}, indent=2))


def _read(path: Path) -> list[dict[str, Any]]:
    if not path.exists():
        return []
    try:
        stored = json.loads(read_bytes(path, _MOST_MEGABYTES))
        check_format(stored, path)
        checks = list(stored["checks"])
        if all(0 <= ms < math.inf for c in checks for ms in c["light"].values()):
            return checks
    except WellpilotError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        pass
    raise WellpilotError(
        f"{path} is damaged, so the light of earlier checks is unknown. Delete it, or "
        "choose a new folder."
    )
