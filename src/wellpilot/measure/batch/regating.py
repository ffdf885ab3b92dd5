"""New counts from the nuclei that are kept, if the images are still the same."""

from dataclasses import replace

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.data.nuclei import unpack
from wellpilot.data.quantities import COUNT, Place, tally
from wellpilot.data.timelapse import Plate
from wellpilot.measure.calibrate import check_recipe, resolve
from wellpilot.measure.field import FieldJob, checksum, field_job
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.nuclei.rows import COLOURS, phases_in
from wellpilot.measure.quality.flags import Glance, Inspector, Signs
from wellpilot.measure.settings import GATES, OWN_FUNCTION, MeasureSettings

MOST_PIXELS = 300_000_000
"""Read to check files whose name, size or time differs, as after copying a plate."""
_SPOT_CHECKS = 3


def holds_measured_images(plate: Plate, measurement: Measurement) -> bool:
    """Files that look touched are read and compared; of very many, an even spread."""
    shape = measurement.counts.shape
    if (plate.wells, plate.present.shape[:3]) != (measurement.wells, shape):
        return False
    try:
        jobs = {
            place: field_job(plate, measurement.settings, *place)
            for place in np.ndindex(shape[:2])
        }
    except WellpilotError:  # a channel is gone
        return False
    stamps = np.reshape([job.stamps() for job in jobs.values()], shape)
    touched = stamps != measurement.stamps
    affordable = max(_SPOT_CHECKS, MOST_PIXELS // (plate.shape[0] * plate.shape[1]))
    for images, most in ((touched, affordable), (~touched, _SPOT_CHECKS)):
        places = np.argwhere(images)
        spread = np.linspace(0, len(places) - 1, min(most, len(places))).astype(int)
        for well, field, scan in places[spread].tolist():
            if not _is_same(jobs[well, field], measurement, (well, field, scan)):
                return False
    return True


def _is_same(job: FieldJob, then: Measurement, place: tuple[int, int, int]) -> bool:
    images, was_counted = job.read(place[2]), np.isfinite(then.counts[place])
    if isinstance(images, str):
        return not was_counted
    if then.checksums is not None:
        return bool(was_counted and checksum(images) == then.checksums[place])
    brightness = Glance.at(images["image"]).brightness
    return bool(np.isclose(brightness, then.brightness[place], rtol=1e-9))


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
        columns = unpack(earlier.files.get((well, field)), ("scan", "called", *COLOURS))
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
