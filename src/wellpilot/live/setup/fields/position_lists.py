"""A list of stage positions as wells, and fields within them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from wellpilot.base.errors import WellpilotError, warn
from wellpilot.data.wells import FORMATS, Well, format_wells, well_in_name
from wellpilot.live.experiment import MOST_FIELDS, Experiment
from wellpilot.live.setup.fields.geometry import locate, plain_offsets
from wellpilot.live.setup.fields.layout import own_positions
from wellpilot.live.setup.fields.list_formats import Listed, read_listed
from wellpilot.microscope.placement import Placement

_SHOWN = 5
_CHECK = (
    "Check the plate's format and calibration, and that the list was made on this "
    "microscope since its stage was last zeroed."
)


@dataclass(frozen=True)
class PositionList:
    """What a file comes to on this plate."""

    fields: dict[Well, tuple[tuple[float, float], ...]]
    notes: tuple[str, ...]
    """What was left out or looks wrong. The user must see these."""


def read_positions(path: Path, placement: Placement) -> PositionList:
    """The calibration says which well a position is in; its label is only checked."""
    notes: list[str] = []
    entries = read_listed(path, placement.plate_format, notes)
    fields: dict[Well, dict[tuple[float, float], None]] = {}
    outside, misnamed, named = [], [], []
    for number, entry in enumerate(entries, 1):
        title = f"'{entry.label}'" if entry.label else f"number {number}"
        found = locate(placement, (entry.x, entry.y))
        if meant := _named_well(entry, placement.plate_format):
            named.append((meant, found is not None and found[0] == meant))
        if found is None:
            outside.append(f"{title} at ({entry.x:.2f}, {entry.y:.2f}) mm")
            continue
        well, offset = found
        if meant not in (None, well):
            misnamed.append(f"{title} is in {well}")
        fields.setdefault(well, {})[offset] = None
    if not fields:
        raise WellpilotError(
            f"No position of {path} lies in a well: {_some(outside)}. {_CHECK}"
        )
    if _mostly_wrong(named):
        raise WellpilotError(
            f"Most positions of {path} are not in the wells that they are named "
            f"after: {_some(misnamed + outside)}. {_CHECK}"
        )
    fullest = max(fields, key=lambda well: len(fields[well]))
    if (most := len(fields[fullest])) > MOST_FIELDS:
        raise WellpilotError(
            f"{path} has {most:,} positions in {fullest}. Use {MOST_FIELDS} or fewer."
        )
    if outside:
        notes.append(f"Left out, since they lie in no well: {_some(outside)}.")
    if misnamed:
        notes.append(
            "Named after another well, and filed under the one that they lie in: "
            f"{_some(misnamed)}. {_CHECK}"
        )
    if twice := len(entries) - len(outside) - sum(map(len, fields.values())):
        notes.append(f"Repeats of a position are left out: {twice:,}.")
    if any(entry.has_z for entry in entries):
        notes.append(
            "Its z values and focus offsets are not used. The focus comes from the "
            "calibration and the autofocus."
        )
    return PositionList(
        {well: tuple(fields[well]) for well in sorted(fields)},
        tuple(dict.fromkeys(notes)),
    )


def with_position_list(
    experiment: Experiment, placement: Placement, say: Callable[[str], None] = warn
) -> Experiment:
    """With the list's fields in `positions`, so that the file is needed no more."""
    plate = experiment.plate
    if not plate.position_list:
        return experiment
    path = Path(plate.position_list)
    found, own = read_positions(path, placement), own_positions(experiment)
    notes = list(found.notes)
    used = set(plate.used if plate.wells else [*found.fields, *own])
    listed = {well: places for well, places in found.fields.items() if well in used}
    if not listed:
        raise WellpilotError(
            f"{path} has positions in {format_wells(found.fields)}, and none in the "
            f"wells in use, {plate.wells}. Change the wells, or leave them out."
        )
    positions = {well: plain_offsets(places) for well, places in own.items()} | listed
    fields = max(len(places) for well, places in positions.items() if well in used)
    if by_pattern := used - positions.keys():
        fields = max(fields, plate.fields)
        notes.append(
            f"It has no position in {format_wells(by_pattern)}. Each of those wells "
            f"gets the usual fields, {fields} in number."
        )
    if unused := found.fields.keys() - used:
        notes.append(f"Left out, since they are not in use: {format_wells(unused)}.")
    if replaced := listed.keys() & own.keys():
        notes.append(f"It replaces the fields chosen for {format_wells(replaced)}.")
    if plate.scout and not by_pattern:
        notes.append("It leaves no well to scout.")
    filled = experiment.replace(
        plate=plate.replace(
            wells=plate.wells or format_wells(used),
            fields=fields,
            position_list=None,
            scout=plate.scout if by_pattern else None,
        ),
        positions={str(well): positions[well] for well in sorted(positions)},
    )
    for note in notes:
        say(f"{path.name}: {note}")
    return filled


def _named_well(entry: Listed, plate_format: int) -> Well | None:
    rows, columns = FORMATS[plate_format]
    well = well_in_name(entry.label)
    return well if well and well.row < rows and well.column < columns else None


def _mostly_wrong(named: Sequence[tuple[Well, bool]]) -> bool:
    """Labels of one row may be mere numbering, as P1, P2 and P3 are."""
    is_by_well = len({well.row for well, _ in named}) > 1
    return is_by_well and 2 * sum(is_right for _, is_right in named) < len(named)


def _some(items: Sequence[str]) -> str:
    more = f", and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else ""
    return ", ".join(items[:_SHOWN]) + more
