"""One self-contained HTML page. The template escapes every text."""

import base64
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from wellpilot.base.output import stamp, write_text
from wellpilot.base.progress import Progress
from wellpilot.base.text import printable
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
        environment = jinja2.Environment(autoescape=True, trim_blocks=True)
        environment.filters["png"] = lambda f: base64.b64encode(to_png(f)).decode()
        environment.filters["cell"] = lambda v: number(v) if isinstance(v, float) else v
        template = (files(__package__) / "page.html").read_text(encoding="utf-8")
        text = environment.from_string(template).render(page=self, **stamp())
        write_text(path, printable(text))

    def save_figures(self, folder: Path, progress: Progress) -> None:
        """Each figure as PNG and SVG."""
        for done, section in enumerate(self.sections):
            progress("Saving figures", done, len(self.sections))
            if section.figure is not None:
                save_figure(section.figure, folder / section.name, self.settings)
