"""What is missing or doubtful in an analysis, and the remedy."""

from collections.abc import Iterator

import numpy as np

from wellpilot.analysis.plate.effects import Effects
from wellpilot.analysis.plate.groups import Groups
from wellpilot.analysis.plate.readouts import CELLS, G1, Readout, is_folded
from wellpilot.base.messages import under
from wellpilot.data.quantities import Unit
from wellpilot.data.signals import LEAST_NUCLEI

_ONE_COUNT = {
    None: "one count, which follows G1 cells only if it is a G1 count",
    "nuclei": "nuclei in the G1 channel, and not of all cells",
    "tiles": "active tiles, which are not cells, and fall when the signal fades",
}


def notes(
    readouts: dict[str, Readout], effects: Effects, unit: Unit | None
) -> list[str]:
    """The gravest first."""
    return [
        *doubts_of_the_share(readouts),
        *_of_the_map(effects),
        *_of_the_count(readouts, unit),
        *_of_the_looks(readouts, effects),
        *_of_the_noise(effects),
    ]


def doubts_of_the_share(readouts: dict[str, Readout]) -> list[str]:
    """Why no arrest is called, if that is so."""
    if not is_folded(readouts):
        return []
    return [
        "The G1 share often nears 50% and never passes it, as the share of the rarer "
        "phase would. That would mix G1 and S/G2/M arrests up, so none is called. "
        "Check how the table's phases were counted."
    ]


def _of_the_map(effects: Effects) -> Iterator[str]:
    groups = effects.groups
    if not groups.is_mapped:
        yield (
            "There is no plate map, so wells are not compared. Give one with each "
            "well's drug and dose, and mark the controls."
        )
        return
    if groups.blank.all():
        yield (
            "The plate map marks every well as blank, so none is analysed. Mark as "
            "blank only the wells without cells."
        )
    if unnamed := int((groups.of_well < 0).sum()):
        yield (
            f"The plate map does not name {unnamed} of the wells. They are in the "
            "table of wells alone; add them to the map to have them judged."
        )
    for line in np.unique(groups.line[~groups.blank & (groups.of_well >= 0)]):
        controls = groups.controls[line] > 0
        name = groups.held[int(np.argmax(groups.line == line))].cell_line
        of_line = f" of {name}" if name else ""
        if not controls.any():
            yield (
                f"There are no controls{of_line}, so there is no GR, shift or verdict. "
                "Mark the untreated wells as controls in the map."
            )
        elif not np.isfinite(effects.growth.overall.value[controls]).any():
            yield (
                f"No control{of_line} was seen with cells over half of the run, so "
                "growth is not compared. The goal 'response' keeps controls measured."
            )
        elif not np.isfinite(effects.control_rate[controls]).any():
            yield (
                f"The controls{of_line} hardly grew, so there is no GR. Let the run go "
                "on, or check their health and that the count is one of living cells."
            )


def _of_the_count(readouts: dict[str, Readout], unit: Unit | None) -> Iterator[str]:
    if G1 not in readouts:
        yield (
            "There is no G1 share, so no arrest can be seen, and growth is that of the "
            f"{_ONE_COUNT[unit]}. Count nuclei with the green channel too, or give a "
            "table with the column 'total'."
        )


def _of_the_looks(readouts: dict[str, Readout], effects: Effects) -> Iterator[str]:
    groups, cells = effects.groups, readouts[CELLS]
    has_controls = groups.controls.sum(1)[groups.line] > 0
    has_share = np.isfinite(effects.share.wells.value)
    few = has_controls & has_share & np.isnan(effects.share_excess.wells.value)
    if few.any():
        yield (
            f"In {few.sum()} of the wells, the G1 share is not compared: they or their "
            f"controls show fewer than {LEAST_NUCLEI} nuclei. Image more fields."
        )
    unknown = np.isnan(effects.growth.rate.value) & ~groups.blank
    if unknown.any():
        yield (
            f"{unknown.sum()} of {(~groups.blank).sum()} wells have no growth rate: "
            "they hold no cells, or their looks span less than half of the run. Let "
            "the run go on, or spread a share of the visits evenly"
            + under("survey")
            + "."
        )
    if not cells.seen[:, ~groups.blank].all():
        yield (
            "Not every well was seen in every scan. Courses are estimated between "
            "looks, and so are the growth rate and G1 share of wells with few looks. "
            "GR, shifts and verdicts compare each look with the controls at that time."
        )


def _of_the_noise(effects: Effects) -> Iterator[str]:
    groups = effects.groups
    compared = groups.is_tested & np.isfinite(effects.excess.shift.value)
    if not compared.any():
        return
    if effects.excess.noise.is_assumed:
        yield (
            "There are too few replicates to measure the noise between wells, so a "
            "usual amount is assumed. Give the controls four wells or more."
        )
    elif single := int((groups.members[compared].sum(1) == 1).sum()):
        yield (
            f"{single} of {compared.sum()} treatments have a single well. Their "
            "intervals borrow the noise of other wells, and one faulty well can look "
            "like an effect. Trust what neighbouring doses or a repeat confirm."
        )


def time_zero_notes(cells: Readout, groups: Groups, hour: float) -> list[str]:
    """What the baseline lacks; `cells` is of all looks."""
    if cells.hours[-1] <= 0:
        return [
            f"There is no scan after time zero (hour {hour:.4g}), so no effect can be "
            "seen yet. Let the run go on, or set an earlier time zero."
        ]
    unseen = ~cells.seen[cells.hours <= 0].any(0) & cells.seen.any(0) & ~groups.blank
    if not unseen.any():
        return []
    return [
        f"{unseen.sum()} of the wells have no look before time zero, and so no "
        "baseline. They are measured from their first look."
    ]
