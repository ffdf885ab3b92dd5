"""What a report shows, and the self-contained page that it becomes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from wellpilot.analysis.plate.result import Analysis
from wellpilot.base.output import write_text
from wellpilot.base.pages import render_page
from wellpilot.base.progress import Progress
from wellpilot.data.counts import CountTable
from wellpilot.data.review import Review
from wellpilot.data.timelapse import Plate
from wellpilot.data.treatments import Treatments
from wellpilot.export.figures import save_figure, to_png
from wellpilot.export.words import number
from wellpilot.live.journal.record import Record
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.nuclei.corrections import Corrections
from wellpilot.measure.quality.count_check import CountError
from wellpilot.measure.settings import MeasureSettings
from wellpilot.run.compare import Comparison
from wellpilot.run.replay import Replay


@dataclass(frozen=True, eq=False)
class Analysed:
    """An analysis, and what it rests on."""

    analysis: Analysis
    looks: CountTable
    chosen_by: Replay | None
    """The replay or live run that chose the looks; None for a whole recording."""
    record: Record | None
    recipe: MeasureSettings | None
    count_errors: dict[str, CountError] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Findings:
    """A replay or a live run, and whatever else is known."""

    replay: Replay
    settings: dict[str, Any]
    treatments: Treatments
    review: Review
    plate: Plate | None
    measurement: Measurement | None
    record: Record | None
    recipe: MeasureSettings | None
    """How the images were counted, if they were counted here."""
    stay_on_best: Replay | None
    comparison: Comparison | None
    plan: pd.DataFrame | None
    analysed: Analysed | None = None
    corrections: Corrections = field(default_factory=dict)
    """Those that are in the counts."""
    count_errors: dict[str, CountError] = field(default_factory=dict)

    @property
    def rivals(self) -> dict[str, Replay]:
        """The replays whose regret is drawn."""
        if self.comparison:
            return self.comparison.replays
        staying = {"stay-on-best": self.stay_on_best} if self.stay_on_best else {}
        return {self.replay.settings.policy: self.replay, **staying}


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
