"""All that the dock shows of one image. It is made off the GUI thread."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from wellpilot.base.arrays import Array, Floats
from wellpilot.data.quantities import Place
from wellpilot.gui.canvas.nuclei_layer import picture_of
from wellpilot.gui.canvas.overlays import Drawing
from wellpilot.gui.segment.histogram import Levels
from wellpilot.measure.corrections import Correction
from wellpilot.measure.editing import Draft
from wellpilot.measure.preview import Previewer
from wellpilot.measure.settings import MeasureSettings


class Subject(NamedTuple):
    """All that a view follows from."""

    place: Place
    wishes: MeasureSettings
    correction: Correction | None


@dataclass(frozen=True, eq=False)
class View:
    """With a `draft` for nuclei, a `drawing` for tiles, or neither for no image."""

    subject: Subject
    settings: MeasureSettings
    """Resolved."""
    draft: Draft | None = None
    picture: Array | None = None
    calibration: Floats | None = None
    """The colours of nuclei in the calibration scans."""
    drawing: Drawing | None = None
    levels: Levels | None = None
    tiles: int = 0

    @property
    def place(self) -> Place:
        return self.subject.place

    @property
    def correction(self) -> Correction | None:
        """The image's own, if it acts with these settings."""
        stored = self.subject.correction
        return stored if stored and stored.suits(self.settings) else None

    def edited(self, draft: Draft, correction: Correction | None) -> "View":
        subject = self.subject._replace(correction=correction)
        picture = picture_of(draft.nuclei)
        return replace(self, subject=subject, draft=draft, picture=picture)


def view_of(previewer: Previewer, subject: Subject) -> View:
    """Slow the first time, and quick for another sensitivity or other gates."""
    settings, place = previewer.resolved(subject.wishes), subject.place
    view = View(subject, settings)
    found = previewer.segment(settings, *place)
    if found is None:
        return view
    view = replace(view, levels=Levels.of(found))
    if found.nuclei is None:
        drawing = Drawing(found, *place[:2])
        return replace(view, drawing=drawing, tiles=found.count)
    if settings.uses_gates and settings.uses_network:
        view = replace(view, calibration=previewer.calibration_colours(settings))
    draft = previewer.draft(settings, place, view.correction or found.nuclei)
    return view.edited(draft, subject.correction)
