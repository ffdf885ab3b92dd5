"""What a check found."""

import textwrap
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any, Literal

from wellpilot.base.arrays import Array
from wellpilot.base.durations import format_duration
from wellpilot.base.results import Shown
from wellpilot.base.text import printable
from wellpilot.microscope.protocol import Optics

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
        return f"{self.finding} {self.remedy}".strip()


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
            return " ".join(["The run should not start.", *(i.words for i in failed)])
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
        from wellpilot.live.preflight.page import render

        return render(self, self._headline, self._notes)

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
