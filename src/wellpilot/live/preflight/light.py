"""Whether each channel's light goes on and off, and is not too much for the camera."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.data.thumbnails import shrink
from wellpilot.live.preflight.checklist import Item, listed, quoted
from wellpilot.live.preflight.nuclei import TrialCounts
from wellpilot.live.preflight.visits import Visit
from wellpilot.live.setup.plan import Setup
from wellpilot.measure.quality.flags import MOST_CLIPPED, Glance
from wellpilot.measure.signal import bin_image

_SIDE = 768
_ABOVE_NOISE = 2
"""How many times stronger than the noise's own the detail must be."""


def shrunk(image: Array, factor: int) -> Array:
    """Binned, as floats. A camera may give NaN for its dead pixels."""
    pixels = shrink(image, max(image.shape))
    return bin_image(pixels, max(1, min(factor, *image.shape)))


def noise_of(pixels: Array) -> float:
    """Its standard deviation, from neighbours' differences but for the largest."""
    pixels = pixels.astype(np.float32)
    cross = np.abs(np.diff(np.diff(pixels, axis=0), axis=1)).ravel() / 2
    usual = cross[cross <= np.nanquantile(cross, 0.98)] if cross.size else cross
    # Not a median, which is 0 for an 8-bit camera with little noise.
    return float(np.sqrt(np.mean(usual**2))) / 0.935 if usual.size else 0.0


class Texture:
    """An image's detail at the scale of cells, without the camera's own marks."""

    def __init__(self, image: Array) -> None:
        pixels = shrink(image, _SIDE)
        pixels -= np.median(pixels, axis=0)  # stripes
        pixels -= np.median(pixels, axis=1, keepdims=True)
        noise, usual = noise_of(pixels), ndimage.median_filter(pixels, 3)
        is_hot = np.abs(pixels - usual) > 5 * noise
        self.detail = _band(np.where(is_hot, usual, pixels))
        self.shows = bool(self.detail.std() > _ABOVE_NOISE * noise * _noise_gain())

    def share_of(self, other: "Texture") -> float:
        """How strongly the other's picture appears in this one, from 0 to about 1."""
        both = float(np.vdot(self.detail, other.detail))
        own, others = (float(np.vdot(t.detail, t.detail)) for t in (self, other))
        is_alike = both > 0.3 * (own * others) ** 0.5
        return both / others if other.shows and is_alike else 0.0


def _band(pixels: Array) -> Array:
    return ndimage.gaussian_filter(pixels, 2) - ndimage.gaussian_filter(pixels, 6)


@cache
def _noise_gain() -> float:
    point = np.zeros((61, 61))
    point[30, 30] = 1
    return float(np.linalg.norm(_band(point)))


FAINT_LEAK, LEAK = 0.03, 0.25
"""Of the picture's strength with the light on, what is left with it off."""


class Lighting:
    """One channel, over all the wells: some may be empty."""

    def __init__(self, name: str, visits: Sequence[Visit]) -> None:
        self.name = name
        self._lit = [visit.lit[name] for visit in visits]
        self._pairs = [(v.lit[name], v.dark[name]) for v in visits if name in v.dark]
        self.has_dark = bool(self._pairs)

    @cached_property
    def is_on(self) -> bool:
        """Even an empty well glows; where that does not show, cells may."""
        if not self._pairs:
            return any(Texture(image).shows for image in self._lit)
        for lit, dark in self._pairs:
            gained = shrunk(lit, 1) - shrunk(dark, 1)
            least = max(noise_of(shrunk(dark, 1)), 0.5 * (dark.dtype.kind != "f"))
            if gained.mean(dtype=float) > least or Texture(gained).shows:
                return True
        return self.leak >= LEAK

    @cached_property
    def leak(self) -> float:
        pairs = [(shrunk(lit, 1), shrunk(dark, 1)) for lit, dark in self._pairs]
        if len(pairs) > 1:
            # The camera's own pattern is the same in each well, and so drops out.
            pairs = [
                (a[0] - b[0], a[1] - b[1])
                for a, b in zip(pairs[1:], pairs, strict=False)
            ]
        shares = (Texture(dark).share_of(Texture(lit)) for lit, dark in pairs)
        return max(shares, default=0.0)


def judge_light_on(channels: Sequence[Lighting], setup: Setup) -> Item:
    """A dark channel fails if the run counts or focuses in it."""
    name, needed = "Light on", set(setup.recipe.channels().values())
    needed.add(setup.focus_channel and setup.focus_channel.name)
    remedy = (
        "Check that the lamp is on, that every shutter opens, that the light goes to "
        "the camera and not to the eyepieces, and that the exposure is long enough."
    )
    if dark := [c.name for c in channels if c.has_dark and not c.is_on]:
        finding = f"{quoted(dark)}: no brighter with the light on than with it off."
        return Item(name, "fail" if needed & set(dark) else "warn", finding, remedy)
    if blank := [c.name for c in channels if not c.is_on]:
        finding = f"{quoted(blank)}: nothing to be seen, so the light may be off."
        return Item(name, "warn", finding, remedy)
    return Item(name, "pass", "Light reaches the camera in every channel.")


def judge_light_off(channels: Sequence[Lighting], is_confirmed: bool) -> Item:
    """A light that stays on bleaches the well at which the stage rests."""
    name = "Light off"
    remedy = (
        "Switch it off by hand now. Check the shutter, and that the microscope's "
        "software controls it."
    )
    if not is_confirmed:
        finding = "The microscope does not confirm that its light is off."
        return Item(name, "fail", finding, remedy)
    if lit := [c.name for c in channels if c.leak >= LEAK]:
        finding = (
            f"{quoted(lit)}: the sample shows even with the light switched off, so a "
            "light stays on, and would harm the cells."
        )
        return Item(name, "fail", finding, remedy)
    if faint := [c.name for c in channels if c.leak >= FAINT_LEAK]:
        return Item(
            name,
            "warn",
            f"{quoted(faint)}: the sample shows faintly with the light switched off.",
            "Darken the room, and check that the shutter closes fully.",
        )
    if unknown := [c.name for c in channels if not (c.has_dark and c.is_on)]:
        cause = (
            "there was no light to compare with"
            if all(c.has_dark for c in channels)
            else "this microscope takes no image with its light off"
        )
        return Item(
            name,
            "warn",
            f"Not checked in {quoted(unknown)}: {cause}.",
            "See for yourself that the plate is dark between images.",
        )
    return Item(name, "pass", "With the light off, the camera sees nothing.")


def judge_saturation(visits: Sequence[Visit], trial: TrialCounts) -> Item:
    """It fails where the run would have to throw most of its counts away."""
    name, counted = "Saturation", set(trial.recipe.channels().values())
    places, ruined = [], set()
    for channel in visits[0].lit:
        shares = {v.well: Glance.at(v.lit[channel]).saturated for v in visits}
        if clipped := [well for well, share in shares.items() if share]:
            most = np.max(list(shares.values()))
            places.append(f"'{channel}' in {listed(clipped)} (up to {most:.0%})")
        if channel in counted:
            ruined |= {well for well in clipped if shares[well] > MOST_CLIPPED}
    if not places:
        return Item(name, "pass", "No image is overexposed.")
    ruined |= set(trial.flagged("saturated"))
    is_lost = 2 * len(ruined) > len({*trial.with_cells, *ruined})
    return Item(
        name,
        "fail" if is_lost else "warn",
        f"Pixels are overexposed: {'; '.join(places)}."
        + " Such images cannot be counted." * is_lost,
        "Shorten the exposure, or turn the light down.",
    )
