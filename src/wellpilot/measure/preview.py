"""Segmenting the image in view again and again, as a slider moves."""

from functools import lru_cache

from wellpilot.measure.calibrate import resolve
from wellpilot.measure.field import load_published
from wellpilot.measure.plate import field_job
from wellpilot.measure.published import PublishedField
from wellpilot.measure.segment import Segmentation, segment_signal, signal_of
from wellpilot.measure.settings import MeasureSettings
from wellpilot.plate.timelapse import Plate, find_channel


class Previewer:
    """Keeps each step's last result, so a slider repeats only the steps after it."""

    def __init__(self, plate: Plate) -> None:
        self.plate = plate
        self._read = lru_cache(maxsize=2)(plate.read)
        self._calibrated = lru_cache(maxsize=8)(lambda wishes: resolve(plate, wishes))
        self._field = lru_cache(maxsize=1)(self._load_field)

    def resolved(self, settings: MeasureSettings) -> MeasureSettings:
        """What measuring would use. Settings that calibration ignores skip it."""
        free = {"tile", "active_fraction", "threshold", "percentile", "percentile_over"}
        given = settings.model_dump(exclude_none=True)
        wishes = MeasureSettings.parse(
            {k: v for k, v in given.items() if k not in free}
        )
        return self._calibrated(wishes).replace(
            **{k: given[k] for k in free & set(given)}
        )

    def segment(
        self, settings: MeasureSettings, well: int, field: int, scan: int
    ) -> Segmentation | None:
        """With resolved settings; None if the image is missing."""
        if settings.preset == "published":
            return self._published(settings, well, field, scan)
        channel = find_channel(self.plate.channels, settings.channel)
        if (image := self._read(well, field, scan, channel)) is None:
            return None
        return segment_signal(signal_of(image, settings), image.shape, settings)

    def _published(
        self, settings: MeasureSettings, well: int, field: int, scan: int
    ) -> Segmentation | None:
        scans, loaded = self._field(settings.channel, well, field)
        if loaded is None or scan not in scans:
            return None
        # The plate's percentile needs every image, so the field's stands in for it.
        per_image = settings.percentile_over == "image"
        floor = None if per_image else loaded.shared_floor(settings.percentile)
        return loaded.segment(scans.index(scan), settings, floor)

    def _load_field(
        self, channel: str | None, well: int, field: int
    ) -> tuple[list[int], PublishedField | None]:
        job = field_job(self.plate, MeasureSettings(channel=channel), well, field)
        return load_published(job, [""] * self.plate.scans, map)
