"""New counts from the nuclei that are kept, when only the gates have moved."""

from dataclasses import replace

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.data.nuclei import unpack
from wellpilot.data.quantities import COUNT, Place, tally
from wellpilot.measure.calibrate import check_recipe, resolve
from wellpilot.measure.flags import Inspector, Signs
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.objects import COLOURS, phases_in
from wellpilot.measure.recognise import holds_measured_images
from wellpilot.measure.settings import GATES, OWN_FUNCTION, MeasureSettings


def regated(
    earlier: Measurement, wishes: MeasureSettings, or_same: bool = False
) -> Measurement | None:
    """What measuring with these settings would give; None if that takes detecting.

    With the same settings, a user means to measure again, unless `or_same`.
    """
    earlier, is_same = earlier.corrected({}), earlier.asked == wishes.acting()
    if (
        (is_same and not or_same)
        or earlier.signs is None
        or (earlier.flags == "unreadable").any()
    ):
        return None
    settings = earlier.settings if is_same else _with_gates_of(wishes, earlier)
    if settings is None:
        return None
    if (plate := earlier.plate) and not (
        holds_measured_images(plate, earlier)
        and np.allclose(plate.hours, earlier.hours)
    ):
        return None
    if is_same:
        return earlier
    flags, hours = earlier.flags.copy(), earlier.hours.tolist()
    looks: dict[Place, dict[str, float]] = {}
    names = settings.quantities()
    for well, field in np.ndindex(flags.shape[:2]):
        columns = unpack(earlier.files.get((well, field)), ("scan", *COLOURS))
        if columns is None:
            return None
        phases, inspector = phases_in(columns, settings), Inspector()
        starts: Array = columns["scan"].searchsorted(np.arange(len(hours) + 1))
        signs = earlier.signs[well, field].tolist()
        for scan in np.flatnonzero(np.isfinite(earlier.counts[well, field])).tolist():
            look = tally(phases[starts[scan] : starts[scan + 1]], names)
            # Some flags follow the G1 count.
            found = inspector.inspect(Signs(*signs[scan]), look[COUNT], hours[scan])
            inspector.remember(*found)
            looks[well, field, scan], flags[well, field, scan] = (
                look,
                ";".join(found[0]),
            )
    counted, asked = earlier.counted.corrected(looks), wishes.acting()
    return replace(
        earlier, counted=counted, flags=flags, settings=settings, asked=asked
    )


def _with_gates_of(
    wishes: MeasureSettings, earlier: Measurement
) -> MeasureSettings | None:
    """The resolved settings, if they differ from the earlier ones in gates alone."""
    then, asked, now = earlier.settings, earlier.asked or {}, wishes.acting()
    if not then.uses_gates or then.adds_green_nuclei:
        return None
    changed = wishes.differences(asked)
    if not changed <= set(GATES):
        return None
    settings = then.replace(**{name: now[name] for name in GATES if name in now})
    # A gate that is left open gives way to the other, so it may have to be chosen anew.
    are_apart = all((s.g1_gate or 0) < (s.g2_gate or np.inf) for s in (then, settings))
    if not (
        changed <= now.keys() and (are_apart or {"g1_gate", "g2_gate"} <= now.keys())
    ):
        if earlier.plate is None or then.segmenter == OWN_FUNCTION:
            return None
        chosen = resolve(earlier.plate, wishes)
        settings = then.replace(**chosen.model_dump(include=set(GATES)))
    check_recipe(settings)
    return settings
