"""The two files in a run's folder that tell other computers how it is doing."""

import platform
from contextlib import suppress
from dataclasses import asdict
from html import escape
from pathlib import Path

from wellpilot.base.output import patiently
from wellpilot.live.journal.state import Summary
from wellpilot.live.remote.control_folder import (
    Desk,
    read_json,
    replace_file,
    write_json,
)
from wellpilot.live.remote.state import STATUS

PAGE = "status.html"
_FOR_ALL = 0o666
"""As the run's other files are."""
_OBITUARY = b"<!-- obituary -->"


def write_status(folder: Path, desk: Desk, summary: Summary) -> None:
    """What `Witness` reads."""
    origin = {"computer": platform.node() or "another computer", "desk": desk.identity}
    write_json(folder / STATUS, asdict(summary) | origin, _FOR_ALL)


def write_page(folder: Path, page: str) -> None:
    """A name that is not Unicode shows as a question mark."""
    replace_file(folder / PAGE, page.encode(errors="replace"), _FOR_ALL)


def mark_crashed(folder: Path, text: str) -> None:
    """The page keeps its last curves and images."""
    with suppress(OSError):
        told = read_json(folder / STATUS) | {"state": "crashed"}
        patiently(lambda: write_json(folder / STATUS, told, _FOR_ALL))
    with suppress(OSError):
        banner = (
            f'<p class="banner">{escape(text)}</p><style>.alive{{display:none}}</style>'
        )
        page = (folder / PAGE).read_bytes()
        page = page.replace(_OBITUARY, _OBITUARY + banner.encode(errors="replace"), 1)
        patiently(lambda: replace_file(folder / PAGE, page, _FOR_ALL))
