"""Each well's fields, in mm from its centre along the plate's columns and rows."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import Message, key, wording
from wellpilot.data.wells import PITCH_MM, Well, format_wells, parse_well
from wellpilot.live.experiment import Experiment, PlateSettings
from wellpilot.live.setup.fields.geometry import (
    PATTERNS,
    WELL_MM,
    WellView,
    at_random,
    unit_grid,
)
from wellpilot.microscope.protocol import Optics

USABLE_RADIUS = 0.3
"""Of the distance between wells: how far from a well's centre the grid may reach."""
USUAL_SPACING = 1.2
_UNDER = wording(" under [positions]", window="")
GAP = 1.02
"""Fields that are side by side stay this many views apart, for the stage's error."""


def lay_out_fields(
    experiment: Experiment, wells: Sequence[Well], optics: Optics
) -> dict[Well, Floats]:
    """No well has more than `plate.fields`, and none has none."""
    plate, view = experiment.plate, WellView.of(experiment, optics)
    if plate.position_list:
        raise WellpilotError(
            f"The position list {plate.position_list} has not been read yet. Load it "
            "first, or leave " + key("position_list") + " out."
        )
    own = own_positions(experiment)
    for well in wells:
        if well in own:
            check_positions(well, own[well], plate.fields, view)
    others = [well for well in wells if well not in own]
    if others and plate.scout:
        scouting_places(experiment, optics)
    fields = own | (_by_pattern(plate, others, view) if others else {})
    return {well: fields[well] for well in wells}


def own_positions(experiment: Experiment) -> dict[Well, Floats]:
    """The fields of the wells that do not follow the pattern."""
    return {
        parse_well(name): np.array(places, float).reshape(-1, 2)
        for name, places in experiment.positions.items()
    }


def check_positions(well: Well, places: Floats, most: int, view: WellView) -> None:
    """Refuse fields that are too many, outside the well, or on one another."""
    if not len(places):
        raise WellpilotError(
            f"{well} has no field" + _UNDER + ". Give it one, or remove its line."
        )
    if len(places) > most:
        raise WellpilotError(
            Message(f"{well} has {len(places)} fields", _UNDER, ", but ", key("fields"))
            + f" is {most}. Set fields to {len(places)}, or remove some."
        )
    if len(places) == 1 and not places.any():
        return
    for outside in np.flatnonzero(~view.inside(places)):
        x, y = places[outside]
        whole = f"With its view of {view.size}, field" if view.known else "Field"
        raise WellpilotError(
            f"{whole} {outside + 1} of {well}, at ({x:g}, {y:g}) mm from the centre, "
            f"reaches outside the well, which is {WELL_MM[view.plate_format]:g} mm "
            "across. Move it inwards, or remove it."
        )
    if pair := view.overlap(places):
        both = f"Fields {pair[0] + 1} and {pair[1] + 1} of {well}"
        if not view.known:
            raise WellpilotError(f"{both} are the same place. Remove one.")
        raise WellpilotError(
            f"{both} overlap, so cells would be counted twice. Keep them a view of "
            f"{view.size} apart; make a position list with an overlap of 0%."
        )


def scouting_places(experiment: Experiment, optics: Optics) -> Floats:
    """Spread over the well, and apart, so that any of them can be kept together."""
    plate, view = experiment.plate, WellView.of(experiment, optics)
    assert plate.scout
    spacing = _spacing(plate, plate.scout, view)
    if (places := PATTERNS["spread"](view, plate.scout, spacing)) is None:
        raise _too_many("places to scout", plate.scout, "spread", view, spacing)
    return places


def field_warnings(experiment: Experiment, optics: Optics) -> list[str]:
    """What the user should know of a layout that is not refused."""
    plate, view = experiment.plate, WellView.of(experiment, optics)
    own, used, said = own_positions(experiment), plate.used, []
    if unused := own.keys() - set(used):
        said.append(
            f"The positions of {format_wells(unused)} are not imaged, since those "
            "wells are not in use."
        )
    fields = lay_out_fields(experiment, used, optics)
    if not view.known:
        if plate.fields > 1 and (own or plate.scout or plate.pattern != "grid"):
            said.append(
                "The field of view is not known, so the fields are not checked for "
                "overlap, and tiles lie as far apart as the grid's fields."
            )
    elif not all(view.inside(places).all() for places in fields.values()):
        said.append(
            f"Fields of {view.size} reach over the well's wall, where no cells grow. "
            "Use fewer fields, the pattern 'tiles', or a stronger objective."
        )
    return said


def field_offsets(plate_format: int, fields: int, spacing: float | None) -> Floats:
    """(field, 2): a grid around the well's centre, in reading order."""
    widest = _widest(plate_format, fields)
    if spacing is not None and spacing > widest:
        raise WellpilotError(
            f"{fields} fields {spacing:g} mm apart do not fit in a well of a "
            f"{plate_format}-well plate. Use {np.floor(100 * widest) / 100:g} mm or "
            "less, or fewer fields."
        )
    return unit_grid(fields) * (spacing or min(USUAL_SPACING, widest))


def _widest(plate_format: int, fields: int) -> float:
    farthest = np.linalg.norm(unit_grid(fields), axis=1).max() or 1e-9
    return USABLE_RADIUS * PITCH_MM[plate_format] / farthest


def _by_pattern(
    plate: PlateSettings, wells: Sequence[Well], view: WellView
) -> dict[Well, Floats]:
    fields, pattern = plate.fields, plate.pattern
    if pattern == "grid":
        usual = field_offsets(plate.format, fields, plate.field_spacing)
        # A plain grid keeps its places even over the wall; `field_warnings` says so.
        may_stay = not plate.scout or view.inside(usual).all()
        if may_stay and not view.overlap(usual):
            return dict.fromkeys(wells, usual)
    if fields == 1 and pattern != "random":
        return dict.fromkeys(wells, np.zeros((1, 2)))
    spacing = _spacing(plate, fields, view)
    if pattern == "ring" and not (view.known or plate.field_spacing):
        spacing = 0.0  # a guess must not refuse what may fit
    if (places := PATTERNS[pattern](view, fields, spacing)) is None:
        if fields == 1:
            return dict.fromkeys(wells, np.zeros((1, 2)))
        raise _too_many("fields", fields, pattern, view, spacing)
    if pattern != "random":
        return dict.fromkeys(wells, places)
    draw = at_random(view, spacing)
    drawn = {well: draw(fields, f"{plate.field_seed} {well}") for well in wells}
    return {well: at for well, at in drawn.items() if at is not None}


def _spacing(plate: PlateSettings, fields: int, view: WellView) -> float:
    """The least distance between the fields' centres."""
    given, least = plate.field_spacing, view.least_spacing
    if not view.known:
        return given or min(USUAL_SPACING, _widest(plate.format, fields))
    if given is None:
        return GAP * least
    if given < least and fields > 1:
        raise WellpilotError(
            f"Fields of {view.size} overlap when they are {given:g} mm apart, so cells "
            f"would be counted twice. Use a spacing of {ceil(100 * least) / 100:g} mm "
            "or more, or leave it out."
        )
    return given


def _too_many(
    what: str, wanted: int, pattern: str, view: WellView, spacing: float
) -> WellpilotError:
    def most(name: str) -> int:
        fitting = (
            n
            for n in range(wanted, 1, -1)
            if PATTERNS[name](view, n, spacing) is not None
        )
        return next(fitting, 1)

    fit = most(pattern)
    other = ""
    if pattern in ("grid", "ring") and (tiled := most("tiles")) > fit:
        other = f", {tiled} with the pattern 'tiles'"
    is_packed = spacing <= GAP * view.least_spacing
    closer = "a stronger objective" if is_packed else "a smaller spacing"
    size = f" of {view.size}" if view.known else ""
    return WellpilotError(
        f"{wanted} {what}{size}, {spacing:.2f} mm apart, do not fit in a well of a "
        f"{view.plate_format}-well plate. Use {fit} or fewer{other}, or {closer}."
    )
