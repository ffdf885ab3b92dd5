"""What a check found, and what it leaves in the folder: a page, and its light."""

import json
import math
import textwrap
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from datetime import datetime
from html import escape
from pathlib import Path
from typing import Any, Literal

from wellpilot.base.arrays import Array
from wellpilot.base.durations import format_duration
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import joined
from wellpilot.base.output import check_format, stamp, write_text
from wellpilot.base.pages import render_page
from wellpilot.base.results import Shown
from wellpilot.base.text import printable, read_bytes
from wellpilot.data.wells import Well
from wellpilot.live.journal.file import parse_json, with_wording
from wellpilot.live.journal.state import moment
from wellpilot.live.setup.imaging import NoLight
from wellpilot.microscope.protocol import Channel, Optics

Verdict = Literal["pass", "warn", "fail"]
MARKS: dict[Verdict, str] = {"pass": "OK", "warn": "Warning", "fail": "FAILED"}


@dataclass(frozen=True)
class Item:
    """One line of the checklist."""

    name: str
    verdict: Verdict
    finding: str
    remedy: str = ""

    @property
    def words(self) -> str:
        return joined(" ", filter(None, [self.finding, self.remedy]))


@dataclass(frozen=True, eq=False)
class Thumbnail:
    """An image to look at, and not to measure."""

    well: str
    channel: str
    caption: str
    pixels: Array
    """8-bit, grey or RGB. A channel's images share their grey scale."""


@dataclass(frozen=True, repr=False, eq=False)
class Checklist(Shown):
    """What the check before a run found.

    Attributes
    ----------
    ok : bool
        Whether the run may start: no item has failed.
    items : tuple
        Each has a `name`, a `verdict` ('pass', 'warn' or 'fail'), a `finding` and
        perhaps a `remedy`.
    images : tuple
        Each has a `well`, a `channel`, a `caption` and small 8-bit `pixels`.
    light : dict
        The ms of light that the check gave each well.
    look_seconds : float or None
        How long a look at a well takes, without the way there.
    optics : tuple
        The `objective`, `pixel_um` and `shape`, as far as they are known.

    Examples
    --------
    >>> import wellpilot
    >>> checklist = wellpilot.check({"plate": {"wells": "B2:B3"}})
    >>> [item.verdict for item in checklist.items if item.name == "Focus"]
    ['pass']
    """

    items: tuple[Item, ...]
    images: tuple[Thumbnail, ...] = ()
    light: dict[str, float] = field(default_factory=dict)
    look_seconds: float | None = None
    optics: Optics = field(default_factory=Optics)

    @property
    def ok(self) -> bool:
        return not self._with("fail")

    @property
    def summary(self) -> str:
        """Whether to start; if not, every cause and its remedy."""
        if failed := self._with("fail"):
            return joined(
                " ", ["The run should not start.", *(i.words for i in failed)]
            )
        return self._headline

    def text(self) -> str:
        """The checklist, the light that it took, and whether to start."""
        lines = [
            textwrap.fill(
                f"{MARKS[item.verdict]:<9}{item.name}: {item.words}",
                88,
                subsequent_indent=" " * 9,
                break_long_words=False,
                break_on_hyphens=False,
            )
            for item in self.items
        ]
        return printable("\n".join([*lines, "", *self._notes, self._headline]))

    def stored(self) -> dict[str, Any]:
        """All but the images, as plain values for JSON."""
        objective, pixel_um, shape = self.optics
        return {
            "ok": self.ok,
            "items": [asdict(item) for item in self.items],
            "light": dict(self.light),
            "look_seconds": self.look_seconds,
            "optics": {
                "objective": objective,
                "pixel_um": pixel_um,
                "shape": shape and list(shape),
            },
        }

    def html(self) -> str:
        """A self-contained page with the images."""
        return render_page(
            "live/preflight/page.html",
            checklist=self,
            headline=self._headline,
            notes=self._notes,
            marks=MARKS,
            made=datetime.now().astimezone().strftime("%Y-%m-%d at %H:%M"),
        )

    @property
    def _headline(self) -> str:
        if failed := self._with("fail"):
            return f"The run should not start. Failed: {_names(failed)}."
        if warned := self._with("warn"):
            return f"The run can start, but read the warnings: {_names(warned)}."
        return "The run can start."

    @property
    def _notes(self) -> list[str]:
        objective, pixel_um, shape = self.optics
        optics = [
            objective and f"objective {objective}",
            pixel_um and f"{pixel_um:.3g} µm a pixel",
            shape and f"{shape[1]} × {shape[0]} px",
        ]
        known = ", ".join(str(part) for part in optics if part)
        light = ", ".join(
            f"{well} {format_duration(ms / 3_600_000)}"
            for well, ms in self.light.items()
        )
        return [f"Optics: {known}."] * bool(known) + [
            f"Light spent: {light or 'none'}."
        ]

    def _with(self, verdict: Verdict) -> list[Item]:
        return [item for item in self.items if item.verdict == verdict]

    def _facts(self) -> dict[str, object]:
        return {
            "ok": self.ok,
            "failures": len(self._with("fail")),
            "warnings": len(self._with("warn")),
        }

    def _details_html(self) -> str:
        return f"<pre>{escape(self.text())}</pre>"


def _names(items: list[Item]) -> str:
    return ", ".join(item.name.lower() for item in items)


def listed(things: Iterable[object]) -> str:
    """As in 'B02, B11 and G02'."""
    *first, last = map(str, things)
    return f"{', '.join(first)} and {last}" if first else last


def quoted(names: Iterable[str]) -> str:
    """Channels' names in a sentence."""
    return listed(f"'{name}'" for name in names)


PAGE, LOG = "check.html", "check.json"
CHECK_FILES = frozenset({PAGE, LOG})
_MOST_MEGABYTES = 20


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
        item.words
        if item.words.startswith(item.name)
        else f"{item.name}: " + item.words
        for item in items
        if item.verdict != "pass"
    ]


class CheckLog:
    """Adds one check to the record. One that is cut off leaves only its light."""

    def __init__(self, folder: Path | None, budget_ms: float) -> None:
        self._folder, self._budget = folder, budget_ms
        self._earlier = _read(folder / LOG) if folder else []
        self._time = moment()
        self._before = earlier_light(folder) if folder else {}
        self._light: dict[str, float] = {}

    def spend(self, well: Well, _: int | None, channel: Channel, __: object) -> None:
        """Put an exposure on record before the light goes on, or refuse it."""
        spent = self._light.get(str(well), 0.0) + channel.ms
        if self._before.get(str(well), 0.0) + spent > self._budget + 1e-6:
            raise NoLight
        self._light[str(well)] = spent
        self._write({"light": self._light})

    def finish(self, checklist: Checklist) -> None:
        """Its page takes the place of any earlier check's."""
        self._write(checklist.stored())
        if self._folder:
            write_text(self._folder / PAGE, checklist.html())

    def _write(self, check: dict[str, Any]) -> None:
        checks = with_wording(
            {"checks": [*self._earlier, {"time": self._time, **check}]}
        )
        if self._folder:
            write_text(self._folder / LOG, json.dumps(stamp() | checks, indent=2))


def _read(path: Path) -> list[dict[str, Any]]:
    if not path.exists():
        return []
    try:
        stored = parse_json(read_bytes(path, _MOST_MEGABYTES))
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
