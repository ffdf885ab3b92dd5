"""Segmenting the image in view again and again, as a slider moves."""

from functools import lru_cache, partial

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.data.quantities import Place
from wellpilot.data.timelapse import Plate
from wellpilot.measure.calibrate import resolve, sample_looks
from wellpilot.measure.field import channels_used, field_job, load_published
from wellpilot.measure.nuclei.corrections import Correction
from wellpilot.measure.nuclei.detection import Sighting
from wellpilot.measure.nuclei.editing import Draft
from wellpilot.measure.nuclei.outlines import Nuclei
from wellpilot.measure.nuclei.segmenters import can_segment_again, load_segmenter
from wellpilot.measure.segment import segment_look, signal_of
from wellpilot.measure.settings import USUAL_BRIGHTNESS, MeasureSettings
from wellpilot.measure.tiles.grid import Segmentation
from wellpilot.measure.tiles.published import PublishedField

_AFTER_CALIBRATION = {
    "tile", "active_fraction", "threshold", "green_threshold", "sharpness",
    "percentile", "percentile_over", "sensitivity", "g1_gate", "g2_gate", "faintest",
    "death_threshold",
}  # fmt: skip
_SIGHTED = "channel", "green_channel", "nuclear_channel", "nucleus"
_BACKDROP_LOOKS, _BACKDROP_NUCLEI_ACROSS = 8, 20


class Previewer:
    """Keeps each step's last result, so a slider repeats only the steps after it."""

    def __init__(self, plate: Plate) -> None:
        self.plate = plate
        self._read = lru_cache(maxsize=4)(plate.read)
        self._samples = lru_cache(maxsize=2)(partial(sample_looks, plate))
        self._calibrated = lru_cache(maxsize=8)(self._calibrate)
        self._labels = lru_cache(maxsize=1)(self._run_segmenter)
        self._sighting = lru_cache(maxsize=1)(self._sight)
        self._colours = lru_cache(maxsize=1)(self._sample_colours)
        self._field = lru_cache(maxsize=1)(self._load_field)

    def resolved(self, settings: MeasureSettings) -> MeasureSettings:
        """What measuring would use. Settings that calibration ignores skip it."""
        given = settings.model_dump(exclude_none=True)
        late = {name: given.pop(name) for name in _AFTER_CALIBRATION & set(given)}
        if "threshold" in late and settings.background:
            # Nothing that is drawn is left to calibrate, so this slider is quick too.
            late["background"] = given.pop("background")
        if settings.uses_network and not settings.g1_brightness:
            late["faintest"] = settings.faintest or settings.threshold
        return self._calibrated(MeasureSettings.parse(given)).replace(**late)

    def segment(
        self, settings: MeasureSettings, well: int, field: int, scan: int
    ) -> Segmentation | None:
        """With resolved settings; None if the image or the segmenter is missing."""
        if settings.preset == "published":
            return self._published(settings, well, field, scan)
        if not can_segment_again(settings):
            return None
        place = well, field, scan
        if (images := self._images(settings, place)) is None:
            return None
        if settings.segmenter:
            chosen = MeasureSettings(
                channel=settings.nuclear_channel or settings.channel,
                segmenter=settings.segmenter,
                nucleus=settings.nucleus,
            )
            images["labels"] = self._labels(chosen, *place)
        is_needed = settings.detector == "network" and (
            settings.count == "nuclei" or "labels" in images
        )
        sighting = self.sighting(settings, place) if is_needed else None
        signal = signal_of(images["image"], settings)
        return segment_look(images, signal, settings, sighting)

    def draft(
        self, settings: MeasureSettings, place: Place, found: Nuclei | Correction
    ) -> Draft:
        """What was found in this place, or its correction, ready for editing."""
        sighting = self.sighting(settings, place)
        return Draft.start(found, self.plate.shape, sighting, settings)

    def sighting(self, settings: MeasureSettings, place: Place) -> Sighting:
        """With resolved settings, of a place that has its images."""
        return self._sighting(_only(settings, *_SIGHTED), place)

    def calibration_colours(self, settings: MeasureSettings) -> Floats:
        """Of nuclei in the calibration scans, for resolved settings with gates."""
        others = "calibration_scans", "green_threshold", *USUAL_BRIGHTNESS.values()
        return self._colours(_only(settings, *_SIGHTED, *others))

    def _sample_colours(self, settings: MeasureSettings) -> Floats:
        assert settings.nucleus
        used = channels_used(self.plate.channels, settings)
        looks = self._samples(tuple(used.values()), settings.calibration_scans)
        side = round(_BACKDROP_NUCLEI_ACROSS * settings.nucleus)
        middle = tuple(
            slice(max(0, (n - side) // 2), (n + side) // 2) for n in self.plate.shape
        )
        any_gates, colours = (
            settings.replace(g1_gate=1, g2_gate=1, reporter="fucci"),
            [],
        )
        for look in looks[:_BACKDROP_LOOKS]:
            images = {r: image[middle] for r, image in zip(used, look, strict=True)}
            found = Sighting.of(images, settings.nucleus).nuclei(any_gates)
            assert found.colours is not None
            colours.append(found.colours)
        return np.concatenate(colours)

    def _sight(self, settings: MeasureSettings, place: Place) -> Sighting:
        images = self._images(settings, place)
        assert images and settings.nucleus
        return Sighting.of(images, settings.nucleus)

    def _images(
        self, settings: MeasureSettings, place: Place
    ) -> dict[str, Array] | None:
        images = {}
        for role, channel in channels_used(self.plate.channels, settings).items():
            if (image := self._read(*place, channel)) is None:
                return None
            images[role] = image
        return images

    def _run_segmenter(
        self, settings: MeasureSettings, well: int, field: int, scan: int
    ) -> Array:
        channel = channels_used(self.plate.channels, settings)["image"]
        image = self._read(well, field, scan, channel)
        assert image is not None
        return load_segmenter(settings)(image)

    def _calibrate(self, wishes: MeasureSettings) -> MeasureSettings:
        if wishes.background and not wishes.nucleus:
            usual = self._calibrated(wishes.replace(background=None))
            wishes = wishes.replace(nucleus=usual.nucleus)
        return resolve(self.plate, wishes, samples=self._samples)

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
        return load_published(job, map)[1:]


def _only(settings: MeasureSettings, *names: str) -> MeasureSettings:
    """A key for a cache, which no other setting spoils."""
    return MeasureSettings.parse({name: getattr(settings, name) for name in names})
