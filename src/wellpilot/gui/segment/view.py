"""What the dock shows and says of an image or a field. Made off the GUI thread."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from wellpilot.api.session import (
    Correction,
    Draft,
    MeasureSettings,
    Previewer,
    Segmentation,
)
from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.data.mosaic import layout_of
from wellpilot.data.quantities import (
    CLASS_COLOURS,
    CLASS_NAMES,
    G1,
    PHASES,
    Place,
)
from wellpilot.data.timelapse import Plate
from wellpilot.export.words import counted, summarise_measurement
from wellpilot.gui.canvas.nuclei_layer import picture_of
from wellpilot.gui.canvas.overlays import Drawing
from wellpilot.gui.state.coordinates import Transform
from wellpilot.project.channels import channel_doubt
from wellpilot.project.project import Project


@dataclass(frozen=True)
class Levels:
    """A histogram, made off the GUI thread."""

    centres: Floats
    decades: Floats
    threshold: float

    @classmethod
    def of(cls, found: Segmentation) -> "Levels | None":
        if found.threshold <= 0:
            return None
        stride = max(1, int((found.pixels.size / 60_000) ** 0.5))
        sample = found.pixels[::stride, ::stride]
        counts, edges = np.histogram(sample, 80, (0, 8 * found.threshold))
        return cls((edges[1:] + edges[:-1]) / 2, np.log10(counts + 1), found.threshold)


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


def nuclei(amount: int) -> str:
    """'1 nucleus', '2 nuclei'."""
    return f"{amount:,} {'nucleus' if amount == 1 else 'nuclei'}"


def name_of(plate: Plate, place: Place) -> str:
    """'B02, field 0, scan 3'."""
    return f"{plate.wells[place[0]]}, field {place[1]}, scan {place[2]}"


def describe(view: View) -> str:
    """Its count, and whose that is."""
    if view.draft:
        text = nuclei(len(view.draft.called))
    elif view.drawing:
        text = counted(view.tiles, "active tile")
        text += ". Cyan is the mask; yellow, what is counted"
    else:
        return "no image."
    if correction := view.correction:
        done = "checked" if correction.checked else "corrected"
        return f"{text}, as you {done} it. Sensitivity no longer changes it."
    if view.subject.correction:
        return f"{text}. Your correction was made with other settings, and is not used."
    return f"{text}."


def legend(view: View | None) -> str:
    """The outlines' colours, with their counts, as rich text."""
    if view is None or view.draft is None:
        return ""
    counted = view.settings.quantities()
    phases = [n for n, name in enumerate(PHASES) if name in counted] or [G1]
    amounts = np.bincount(view.draft.nuclei.phases, minlength=len(CLASS_NAMES))
    phases += [n for n in range(len(PHASES), len(amounts)) if amounts[n]]
    return "Nuclei in &nbsp;" + " &nbsp; ".join(
        f"<span style='color:{CLASS_COLOURS[n]}; background:#202020'>&nbsp;●&nbsp;"
        f"</span> {CLASS_NAMES[n]}: {amounts[n]:,}"
        for n in phases
    )


def is_counted_otherwise(project: Project) -> bool:
    """Whether the outlines follow other settings than the counts did."""
    if project.measurement or project.recipe is None:
        return project.is_stale("measurement")
    return project.recipe.acting() != project.measure_settings.acting()


def state_of_counts(project: Project) -> tuple[str, bool]:
    """The text, and whether it is a warning."""
    if is_counted_otherwise(project):
        return "Settings have changed since the counting. Measure again.", True
    if doubt := channel_doubt(project):
        doubt += " Confirm or change it in the Plate tab."
    if (measured := project.measurement) is None:
        return doubt, bool(doubt)
    text = f"{summarise_measurement(measured)} {doubt or 'Next: Results.'}"
    return text, bool(doubt) or not measured.follows_signal()


_MOST_BYTES = 4e9


def nuclei_layer(
    project: Project, well: int, field: int, world: Transform, progress: Progress
) -> tuple[Any, dict[str, Any]]:
    """Data and options. Each nucleus has its own number, and a row of features."""
    plate = project.plate
    assert plate
    if 4 * plate.scans * np.prod(plate.shape, dtype=float) > _MOST_BYTES:
        raise WellpilotError(
            "This film is too large for a layer. Use 'Export nuclei…'."
        )
    previewer, tables, found = Previewer(plate), [], 0
    film = np.zeros((plate.scans, *plate.shape), np.uint32)
    for scan in range(plate.scans):
        progress("Finding nuclei", scan, plate.scans)
        place = well, field, scan
        subject = Subject(
            place, project.measure_settings, project.corrections.get(place)
        )
        draft = (
            view_of(previewer, subject).draft if plate.present[place].any() else None
        )
        if draft is None or not (count := len(draft.nuclei.phases)):
            continue
        labels, numbers = draft.nuclei.at_size(plate.shape), np.arange(1, count + 1)
        film[scan] = np.where(labels, labels + found, 0)
        y, x = np.array(ndimage.center_of_mass(labels > 0, labels, numbers)).T
        area = np.bincount(labels.ravel(), minlength=count + 1)[1:]
        told = {"index": numbers + found, "scan": scan, "hours": plate.hours[scan]}
        told |= {"phase": np.take(CLASS_NAMES, draft.nuclei.phases), "y": y, "x": x}
        told |= {"area": area} | (
            {"area_um2": area * plate.pixel_um**2} if plate.pixel_um else {}
        )
        tables.append(pd.DataFrame(told))
        found += count
    corner = layout_of(plate).field_corners[well, field]
    return film, {
        "name": f"Nuclei of {plate.wells[well]}, field {field}",
        "features": pd.concat(tables, ignore_index=True) if tables else None,
        **world.options(1, corner, ndim=3),
    }
