"""Choosing fields one by one. Each change gives a new, checked experiment."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.data.wells import Well, format_wells
from wellpilot.live.experiment import MOST_FIELDS, Experiment
from wellpilot.live.setup.fields.geometry import WellView, locate, plain_offsets
from wellpilot.live.setup.fields.layout import (
    check_positions,
    lay_out_fields,
    own_positions,
)
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Optics

_NEAR = 0.15
"""Of the well's radius: a click this near a field's centre always means it."""


def add_field(
    experiment: Experiment, well: Well | None, offset: Sequence[float], optics: Optics
) -> Experiment:
    """Beside the fields that the well has now; without a well, in all that are used."""
    return _edited(experiment, well, optics, lambda _, at: np.vstack([at, offset]))


def remove_field(
    experiment: Experiment, well: Well | None, offset: Sequence[float], optics: Optics
) -> Experiment:
    """The field under this offset. Wells that have none there stay as they are."""
    view = WellView.of(experiment, optics)
    half = np.maximum(np.array(view.view) / 2, _NEAR * view.radius)

    def without(name: Well, places: Floats) -> Floats:
        away = (np.abs((places - offset) @ view.to_stage) / half).max(1)
        if away.min() > 1:
            return places
        if len(places) == 1:
            raise WellpilotError(
                f"That is the last field of {name}. Add another first, or move it."
            )
        return np.delete(places, away.argmin(), 0)

    return _edited(experiment, well, optics, without)


def reset_fields(experiment: Experiment, well: Well | None) -> Experiment:
    """Back to the pattern."""
    kept = {
        str(name): plain_offsets(places)
        for name, places in own_positions(experiment).items()
        if well not in (None, name)
    }
    return experiment.replace(positions=kept)


def stage_place(
    placement: Placement, position: Sequence[float]
) -> tuple[Well, tuple[float, float]]:
    """The well that the stage is over, and the offset in it."""
    if (found := locate(placement, position)) is None:
        raise WellpilotError(
            f"The stage, at ({position[0]:.2f}, {position[1]:.2f}) mm, is over no "
            "well. Drive it into one, or calibrate the plate again."
        )
    return found


def add_field_at_stage(
    experiment: Experiment,
    placement: Placement,
    position: Sequence[float],
    optics: Optics,
) -> Experiment:
    """A well's first such field replaces its pattern, and takes the well into use."""
    well, offset = stage_place(placement, position)
    plate = experiment.plate
    if well not in plate.used:
        wells = format_wells([*plate.used, well])
        experiment = experiment.replace(plate=plate.replace(wells=wells))
    before = own_positions(experiment).get(well, np.empty((0, 2)))
    return _with_fields(experiment, {well: np.vstack([before, offset])}, optics)


def _edited(
    experiment: Experiment,
    well: Well | None,
    optics: Optics,
    edit: Callable[[Well, Floats], Floats],
) -> Experiment:
    wells = experiment.plate.used if well is None else (well,)
    experiment.plate.check(wells)
    changed = {}
    for name, before in _present(experiment, wells, optics).items():
        if not np.array_equal(after := edit(name, before), before):
            changed[name] = after
    return _with_fields(experiment, changed, optics) if changed else experiment


def _present(
    experiment: Experiment, wells: Sequence[Well], optics: Optics
) -> dict[Well, Floats]:
    """Positions are not checked here, so that a refused one can be taken away."""
    own = own_positions(experiment)
    fields = own | lay_out_fields(
        experiment, [well for well in wells if well not in own], optics
    )
    return {well: fields[well] for well in wells}


def _with_fields(
    experiment: Experiment, changed: Mapping[Well, Floats], optics: Optics
) -> Experiment:
    plate, view = experiment.plate, WellView.of(experiment, optics)
    own = own_positions(experiment)
    for well, places in changed.items():
        if len(places) > MOST_FIELDS:
            raise WellpilotError(
                f"{well} has {MOST_FIELDS} fields, which is the most. Remove one first."
            )
        # Taking one away must work while others are still at fault.
        if len(places) >= len(own.get(well, ())):
            check_positions(well, places, MOST_FIELDS, view)
    own |= changed
    fields = max(map(len, own.values()))
    if others := [well for well in plate.used if well not in own]:
        if fields > plate.fields and plate.scout:
            raise WellpilotError(
                f"Scouted wells get {plate.fields} fields, and no well can have more. "
                "Raise the number of fields first."
            )
        if fields > plate.fields:
            # The pattern follows `fields`, and would give these wells more too.
            own |= lay_out_fields(experiment, others, optics)
        fields = max(fields, plate.fields)
    return experiment.replace(
        plate=plate.replace(fields=fields),
        positions={str(well): plain_offsets(own[well]) for well in sorted(own)},
    )
