"""One self-contained HTML page. The template escapes every text."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from wellpilot.base.output import write_text
from wellpilot.base.pages import render_page
from wellpilot.base.progress import Progress
from wellpilot.export.figures import save_figure, to_png
from wellpilot.export.words import number


@dataclass
class Section:
    """Any of a text, a table and a figure. With no title, it continues the last."""

    title: str
    text: str = ""
    table: pd.DataFrame | None = None
    figure: Figure | None = None
    name: str = ""
    """The figure's file name."""
    points: list[str] = field(default_factory=list)
    """A list under the text."""


@dataclass
class Page:
    """The answer first, then the sections, then the settings that made it."""

    title: str
    answer: str
    settings: dict[str, Any]
    sections: list[Section] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    """What the treatments did. They come even before the answer."""

    def write(self, path: Path) -> None:
        text = render_page("export/page.html", page=self, to_png=to_png, number=number)
        write_text(path, text)

    def save_figures(self, folder: Path, progress: Progress) -> None:
        """Each figure as PNG and SVG."""
        for done, section in enumerate(self.sections):
            progress("Saving figures", done, len(self.sections))
            if section.figure is not None:
                save_figure(section.figure, folder / section.name, self.settings)
