"""What the dock says of the image in view, and of the plate."""

import numpy as np

from wellpilot.data.quantities import (
    G1,
    G1_S,
    PHASE_COLOURS,
    PHASE_NAMES,
    S_G2_M,
    Place,
)
from wellpilot.data.timelapse import Plate
from wellpilot.export.words import counted, summarise_measurement
from wellpilot.gui.segment.view import View
from wellpilot.project.channels import channel_doubt
from wellpilot.project.project import Project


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
    phases = [G1]
    if view.settings.uses_gates:
        phases += [G1_S] * bool(view.settings.green_channel) + [S_G2_M]
    amounts = np.bincount(view.draft.nuclei.phases, minlength=3)
    return "Nuclei in &nbsp;" + " &nbsp; ".join(
        f"<span style='color:{PHASE_COLOURS[n]}; background:#202020'>&nbsp;●&nbsp;"
        f"</span> {PHASE_NAMES[n]}: {amounts[n]:,}"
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
