"""Further channels of a plate: the colours of RGB images, and a user's labels."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.data.channels import RGB, Hint, colour_names, find_channel, hint_in
from wellpilot.data.timelapse import (
    OWN_LABELS,
    ImageKey,
    ImageSource,
    Plate,
    UnreadableImage,
)
from wellpilot.io.images.sources import TiffPlane, as_grey, colours_of
from wellpilot.io.limits import check_slots

_MOST_SAMPLES, _SAMPLE_PIXELS = 12, 12_000_000
_ROUNDING = 0.01
_JPEG_FRINGES = 0.4
"""How far a pixel may be off the image's hue, as shares of its range."""


@dataclass(frozen=True)
class OneColour:
    """The red, green or blue of an image."""

    source: ImageSource
    colour: int

    def read(self) -> Array:
        pixels = colours_of(self.source)
        return (
            self.source.read() if pixels is None else as_grey(pixels[..., self.colour])
        )

    def fingerprint(self) -> str:
        return f"{self.source.fingerprint()} {RGB[self.colour]}"

    def __str__(self) -> str:
        return str(self.source)


def with_colours(plate: Plate) -> Plate:
    """Red takes a colour image's place and the others go last, so no index moves."""
    if _has_colours_as_scans(plate):
        return _scans_as_colours(plate)
    first: list[tuple[str, int, int | None]] = []
    last: list[tuple[str, int, int | None]] = []
    for channel, name in enumerate(plate.channels):
        colours, names = _colours_in(plate, channel), colour_names(name)
        if len(colours) > 1:
            first.append((names[0], channel, 0))
            last += [(names[colour], channel, colour) for colour in colours[1:]]
        else:
            first.append((name, channel, colours[0] if colours else None))
    layout = first + last
    if all(colour is None for _, _, colour in layout):
        return plate
    sizes = len(plate.wells), plate.fields, plate.scans, len(layout)
    check_slots(plate.path or "The array", *sizes)

    def locate(key: ImageKey) -> ImageSource:
        _, channel, colour = layout[key.channel]
        source = plate.locate(key._replace(channel=channel))
        return source if colour is None else OneColour(source, colour)

    return replace(
        plate,
        channels=tuple(name for name, _, _ in layout),
        present=plate.present[..., [channel for _, channel, _ in layout]],
        locate=locate,
    )


def _colours_in(plate: Plate, channel: int) -> list[int]:
    """All three; of grey or one dye's false colour, the strongest; or none."""
    hint = hint_in(plate.channels[channel])
    has_others = len(plate.channels) > 1
    if has_others and hint.shows in ("brightfield", "labels"):
        return []
    if not (images := _samples(plate, channel)):
        return []
    # Beside other channels, a name such as GFP is a second sign of one dye.
    is_named = has_others and hint != Hint(None, None)
    strongest = _one_hue(images, _JPEG_FRINGES if is_named else _ROUNDING)
    return [0, 1, 2] if strongest is None else [strongest]


def _samples(plate: Plate, channel: int) -> list[Array]:
    """Colour images from all over the plate; none, at a header's cost, if grey."""
    present = plate.present[..., channel]
    places = np.flatnonzero(present)
    wanted = np.clip(_SAMPLE_PIXELS // np.prod(plate.shape), 2, _MOST_SAMPLES)
    # Golden-ratio steps spread evenly and fall into step with no plate layout.
    steps = (np.arange(4 * _MOST_SAMPLES) * 0.6180339887 % 1 * len(places)).astype(int)
    images: list[Array] = []
    for step in dict.fromkeys(steps.tolist() if len(places) else ()):
        well, field, scan = map(int, np.unravel_index(places[step], present.shape))
        with suppress(UnreadableImage):
            pixels = colours_of(plate.locate(ImageKey(well, field, scan, channel)))
            if pixels is not None:
                # Thinned to about a million pixels, which still hit every nucleus.
                stride = max(1, int(np.sqrt(pixels.size / 3e6)))
                images.append(pixels[::stride, ::stride].reshape(-1, 3).copy())
            if len(images) in (0, wanted):
                break
    return images


def _one_hue(images: list[Array], tolerance: float) -> int | None:
    """The strongest colour, if the other two are only fainter copies of it."""
    pixels = np.nan_to_num(np.concatenate(images).astype(np.float32), copy=False)
    strongest = int(pixels.sum(0, dtype=float).argmax())
    main = pixels[:, strongest]
    power = float((main * main).sum(dtype=float)) or 1.0
    allowed = tolerance * float(np.ptp(main))
    if images[0].dtype.kind != "f":
        allowed = max(allowed, 1.0)
    for other in pixels.T:
        factor = float((other * main).sum(dtype=float)) / power
        if np.abs(other - factor * main).max() > allowed:
            return None
    return strongest


def _has_colours_as_scans(plate: Plate) -> bool:
    """A TIFF that keeps each colour in a plane of its own reads like a short stack."""
    if plate.present.shape[2:] != (3, 1) or not plate.present[0, 0, 0, 0]:
        return False
    source = plate.locate(ImageKey(0, 0, 0, 0))
    return isinstance(source, TiffPlane) and source.is_colour_plane()


def _scans_as_colours(plate: Plate) -> Plate:
    def locate(key: ImageKey) -> ImageSource:
        return plate.locate(key._replace(scan=key.channel, channel=0))

    return replace(
        plate,
        channels=colour_names(plate.channels[0]),
        hours=plate.hours[:1],
        timed=True,
        present=plate.present.swapaxes(2, 3),
        locate=locate,
    )


def with_labels(plate: Plate, labels: Plate) -> Plate:
    """The labels must cover the same wells, fields and scans, at the same size."""
    own, theirs = (
        f"{len(p.wells)} wells from {p.wells[0]}, {p.fields} fields and {p.scans} "
        f"scans of {p.shape[0]} × {p.shape[1]} px"
        for p in (plate, labels)
    )
    if own != theirs or plate.wells != labels.wells:
        raise WellpilotError(
            f"The plate has {own}, and the labels in {labels.path} have {theirs}. "
            "Give one label image for each image, named alike."
        )
    channel = find_channel(labels.channels, None)

    def locate(key: ImageKey) -> ImageSource:
        if key.channel < len(plate.channels):
            return plate.locate(key)
        return labels.locate(key._replace(channel=channel))

    present = np.concatenate([plate.present, labels.present[..., [channel]]], axis=3)
    return replace(
        plate, channels=(*plate.channels, OWN_LABELS), present=present, locate=locate
    )
