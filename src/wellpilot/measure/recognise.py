"""Whether a plate still holds the images that a measurement counted."""

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.data.timelapse import Plate
from wellpilot.measure.field import FieldJob, checksum, field_job
from wellpilot.measure.flags import Glance
from wellpilot.measure.measurement import Measurement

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
