"""Finding a look's nuclei with the network, and calling their phases."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.parallel import threaded_cached_property
from wellpilot.data.quantities import DEAD
from wellpilot.measure.nuclei.classes import BY_GATES, call_phases
from wellpilot.measure.nuclei.network import (
    WIDTH,
    above_background,
    assign_pixels,
    bright_level,
    compressed,
    find_centres,
    resample,
    run_network,
)
from wellpilot.measure.nuclei.outlines import (
    Nuclei,
    contrasts,
    keep_labels,
    label_areas,
    label_means,
    lit,
)
from wellpilot.measure.nuclei.shapes import call_by_shape
from wellpilot.measure.settings import COLOUR_ROLES, MeasureSettings
from wellpilot.measure.signal import noise_around, without_holes

_LEAST_SCORES = (0.85, 0.55, 0.15)
"""At a sensitivity of 0, 0.5 and 1."""
_SMALLEST = 0.15 * np.pi / 4 * WIDTH**2
_FAINTEST = 0.1
"""Of the usual brightness, at a sensitivity of 0.5."""
_MOST_FADED = 0.4
"""The bar for brightness follows a fading image this far down."""
_UNSURE, _MOST_UNSURE, _FEW = 0.7, 0.5, 5
_FAINT_IMAGE = 0.15


@dataclass(frozen=True, eq=False)
class Plane:
    """One channel at the network's scale, above its background."""

    pixels: Array
    noise: float

    @classmethod
    def of(cls, image: Array, nucleus: float) -> "Plane":
        shape = tuple(max(1, round(side * WIDTH / nucleus)) for side in image.shape)
        small, holes = without_holes(image, lambda full: resample(full, shape), WIDTH)
        pixels = above_background(small)
        if holes is not None:
            pixels[holes] = 0
        return cls(pixels, noise_around(small, holes))

    @threaded_cached_property
    def maps(self) -> Array:
        return run_network(compressed(self.pixels, bright_level(self.pixels)))


@dataclass(frozen=True, eq=False)
class Sighting:
    """A look, and the network's answer. Kept, it serves any sensitivity and gates."""

    planes: dict[str, Plane]
    """By role: the G1 'image', and the 'green' and 'nuclear' ones if there are any."""

    @classmethod
    def of(cls, images: Mapping[str, Array], nucleus: float) -> "Sighting":
        return cls(
            {r: Plane.of(images[r], nucleus) for r in COLOUR_ROLES if r in images}
        )

    @property
    def searched(self) -> list[str]:
        """A nuclear marker shows every nucleus; without one it takes both colours."""
        return ["nuclear"] if "nuclear" in self.planes else list(self.planes)

    @threaded_cached_property
    def maps(self) -> Array:
        """Joined before any nucleus is picked, so that a yellow one is found once."""
        return reduce(_surer, (self.planes[role].maps for role in self.searched))

    @threaded_cached_property
    def centres(self) -> Floats:
        return find_centres(self.maps, min(_LEAST_SCORES))

    def candidates(self, sensitivity: float) -> tuple[Array, Floats]:
        """The labels of all that looks enough like a nucleus, and their scores."""
        least = np.interp(sensitivity, (0, 0.5, 1), _LEAST_SCORES)
        centres = self.centres[self.centres[:, 2] >= least]
        labels = assign_pixels(self.maps, centres, min(0.0, 2 - 4 * sensitivity))
        keep = label_areas(labels, len(centres)) >= _SMALLEST
        return keep_labels(labels, np.append(False, keep)), centres[keep, 2]

    def nuclei(self, settings: MeasureSettings) -> Nuclei:
        """With resolved settings."""
        labels, scores = self.candidates(settings.sensitivity)
        if not len(scores):
            return self.with_phases(labels, settings)
        means = {
            role: label_means(labels, len(scores), self.planes[role].pixels)
            for role in self.searched
        }
        shares = {role: means[role] / settings.usual(role) for role in means}
        brightest = np.max(list(shares.values()), axis=0)
        faded = typical_brightness(brightest)
        bar = _FAINTEST * 4 ** (1 - 2 * settings.sensitivity)
        bright = {
            r: s > bar * np.clip(faded, _MOST_FADED, 1) for r, s in shares.items()
        }
        if settings.faintest:
            bright[self.searched[0]] = means[self.searched[0]] > settings.faintest
        keep = np.any(list(bright.values()), axis=0)
        labels = keep_labels(labels, np.append(False, keep))
        doubtful = _are_unsure(scores[keep]) or (
            keep.sum() >= _FEW and faded < _FAINT_IMAGE
        )
        found = self.with_phases(labels, settings, bool(doubtful))
        colours = ("image", "green") if "green" in self.planes else ()
        usual = np.array([settings.usual(role) for role in colours])
        count = len(found.phases)
        return found.calling(call_by_shape(labels, count, found.colours, WIDTH, usual))

    def with_phases(
        self, labels: Array, settings: MeasureSettings, doubtful: bool = False
    ) -> Nuclei:
        """For labels from 1 without gaps, from anywhere and at any resolution."""
        if len(self.planes) == 1:
            return Nuclei(labels, Nuclei.all_g1(labels).phases, doubtful=doubtful)
        other = "green" if "green" in self.planes else "nuclear"
        least = settings.green_threshold if other == "green" else None
        colours = np.column_stack(
            [
                lit(self.contrasts(labels, "image"), settings.usual("image")),
                lit(self.contrasts(labels, other), settings.usual(other), least),
            ]
        )
        return Nuclei(labels, call_phases(colours, settings), colours, doubtful)

    def contrasts(self, labels: Array, role: str) -> Floats:
        plane = self.planes[role]
        return contrasts(labels, int(labels.max()), plane.pixels, plane.noise)


def with_dye(nuclei: Nuclei, dye: Array, settings: MeasureSettings) -> Nuclei:
    """Those lit by a death dye are dead, and so is what shows in the dye alone."""
    assert settings.nucleus and settings.death_threshold
    sighting, least = (
        Sighting.of({"image": dye}, settings.nucleus),
        settings.death_threshold,
    )
    is_lit = sighting.contrasts(nuclei.labels, "image") > least
    nuclei = nuclei.calling(np.where(is_lit, DEAD, BY_GATES))
    if sighting.planes["image"].pixels.max() < least:
        return nuclei
    stained = sighting.candidates(settings.sensitivity)[0]
    is_new = sighting.contrasts(stained, "image") > least
    labels = with_missing(nuclei.labels, stained, is_new)
    if not (added := int(labels.max()) - len(nuclei.phases)):
        return nuclei
    dead, colours = np.full(added, DEAD, np.int8), nuclei.colours
    return Nuclei(
        labels,
        np.append(nuclei.phases, dead),
        None if colours is None else np.vstack([colours, np.zeros((added, 2))]),
        nuclei.doubtful,
        np.append(nuclei.calls, dead),
    )


def with_missing(own: Array, found: Array, is_wanted: Array) -> Array:
    """`own` labels, and after them those of the wanted ones that they lack."""
    known = label_means(found, len(is_wanted), (own > 0).view(np.uint8))
    if not (is_new := is_wanted & (known < 0.3)).any():
        return own
    new = Nuclei.all_g1(keep_labels(found, np.append(False, is_new))).at_size(own.shape)
    new = new * (own == 0)
    new = keep_labels(new, np.bincount(new.ravel()) > 0)
    return np.where(new > 0, new + own.max(), own).astype(np.int32)


def typical_brightness(means: Floats) -> float:
    """Faint ones are many where another channel leaks in; they get less say."""
    if not (means := means[means > 0]).size:
        return 0.0
    weights = np.minimum(means, np.quantile(means, 0.85))
    return float(np.quantile(means, 0.5, weights=weights, method="inverted_cdf"))


def _surer(first: Array, second: Array) -> Array:
    joined = np.where(first[1] >= second[1], first, second)
    np.maximum(first[0], second[0], out=joined[0])
    return joined


def _are_unsure(scores: Floats) -> bool:
    unsure = np.count_nonzero(scores < _UNSURE)
    return bool(unsure >= max(_FEW, _MOST_UNSURE * len(scores)))
