"""Counting the check's images as the run would."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median

from wellpilot.base.errors import WellpilotWarning
from wellpilot.base.progress import Progress
from wellpilot.data.wells import Well
from wellpilot.live.journal.counting import read_field
from wellpilot.live.preflight.checklist import Item, listed
from wellpilot.live.preflight.visits import Visit
from wellpilot.live.setup.plan import Setup
from wellpilot.measure.calibrate import calibrate
from wellpilot.measure.field import Reading
from wellpilot.measure.quality.flags import Inspector
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.typical_nucleus import find_blobs

FEW = 5
"""In an image; dust alone can give fewer."""
NARROWEST_UM, WIDEST_UM = 5, 40
"""What a mammalian nucleus can measure."""
_FLAGS = {
    "blank": "is blank",
    "saturated": "is overexposed",
    "debris": "shows a large bright patch",
    "out-of-focus": "is less sharp than the others",
    "doubtful": "shows things that are hard to tell from nuclei",
}


@dataclass(frozen=True)
class TrialCounts:
    """What the run's recipe finds, once it is calibrated on these images."""

    recipe: MeasureSettings
    readings: dict[Well, Reading]
    hours: float
    """To count one field."""
    bare: frozenset[Well]
    """Wells that show nothing round. Their tiles are only of uneven light."""
    doubts: tuple[str, ...]

    def count(self, well: Well) -> int:
        """Nuclei in any phase, or else tiles."""
        found = self.readings[well].found
        if found.nuclei is not None:
            return len(found.nuclei.phases)
        return 0 if well in self.bare else found.count

    @property
    def with_cells(self) -> list[Well]:
        return [well for well in self.readings if self.count(well)]

    def flagged(self, flag: str) -> list[Well]:
        return [well for well, read in self.readings.items() if flag in read.flags]


def count_visits(
    visits: Sequence[Visit], setup: Setup, now: Callable[[], float], progress: Progress
) -> TrialCounts:
    """Count every visit."""
    task, roles = "Looking for nuclei", setup.recipe.channels().items()
    progress(task, 0, len(visits))
    used = {role: name for role, name in roles if name and role != "labels"}
    looks = [{role: v.lit[name] for role, name in used.items()} for v in visits]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WellpilotWarning)
        recipe = calibrate(looks, setup.recipe)
    readings, hours = {}, []
    for done, visit in enumerate(visits):
        progress(task, done, len(visits))
        start, images = now(), list(visit.lit.values())
        readings[visit.well] = read_field(recipe, [*visit.lit], images, Inspector(), 0)
        hours.append(now() - start)
    doubts = tuple(
        str(warning.message).replace("The calibration scans", "The images")
        for warning in caught
        if warning.category is WellpilotWarning
    )
    bare = frozenset(
        visit.well
        for visit, look in zip(visits, looks, strict=True)
        if recipe.count == "tiles" and not len(find_blobs(look["image"]))
    )
    # The least time, since the first count also loads the detector.
    return TrialCounts(recipe, readings, min(hours), bare, doubts)


def judge_nuclei(trial: TrialCounts, pixel_um: float | None) -> Item:
    """It fails if no well could be counted. Some may well be empty."""
    name, recipe, wells = "Nuclei", trial.recipe, list(trial.readings)
    remedy = (
        "Look at the images. Check that the plate is in, that these wells hold cells "
        "with the marker, and the channel, the exposure and the focus."
    )
    if not trial.with_cells:
        channel = recipe.nuclear_channel or recipe.channel
        finding = f"No nuclei were found in {listed(wells)}, in '{channel}'."
        return Item(name, "fail", finding, remedy)
    unit = "Nuclei found" if recipe.count == "nuclei" else "Tiles with nuclei"
    counts = f"{unit}: {', '.join(f'{trial.count(w)} in {w}' for w in wells)}."
    doubts = [
        f"The image of {well} {_FLAGS.get(flag, f'is flagged {flag}')}."
        for well, reading in trial.readings.items()
        for flag in reading.flags
    ]
    if all(trial.readings[well].flags for well in trial.with_cells):
        finding = " ".join(["The run could use none of these counts.", *doubts])
        return Item(name, "fail", finding, remedy)
    if empty := [well for well in wells if not trial.count(well)]:
        doubts.append(f"There are none in {listed(empty)}.")
    if median(map(trial.count, trial.with_cells)) < FEW:
        doubts.append("So few make for unsure counts, and may be dust.")
    width = (recipe.nucleus or 0) * (pixel_um or 0)
    if width and not NARROWEST_UM <= width <= WIDEST_UM:
        likely = "dust" if width < NARROWEST_UM else "blurred, or clumps"
        doubts.append(
            f"They measure {width:.0f} µm across: they may be {likely}, or the pixel "
            "size wrong."
        )
    if doubts or trial.doubts:
        finding = " ".join([counts, *doubts, *trial.doubts])
        return Item(name, "warn", finding, "Look at the images." * bool(doubts))
    return Item(name, "pass", counts)
