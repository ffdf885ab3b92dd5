"""Whether each channel's light goes on and off, and is not too much for the camera."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from wellpilot.live.preflight.checklist import Item, listed, quoted
from wellpilot.live.preflight.nuclei import Census
from wellpilot.live.preflight.texture import Texture, noise_of, shrunk
from wellpilot.live.preflight.visits import Visit
from wellpilot.live.setup.plan import Setup
from wellpilot.measure.flags import MOST_CLIPPED, Glance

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


def judge_saturation(visits: Sequence[Visit], census: Census) -> Item:
    """It fails where the run would have to throw most of its counts away."""
    name, counted = "Saturation", set(census.recipe.channels().values())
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
    ruined |= set(census.flagged("saturated"))
    is_lost = 2 * len(ruined) > len({*census.with_cells, *ruined})
    return Item(
        name,
        "fail" if is_lost else "warn",
        f"Pixels are overexposed: {'; '.join(places)}."
        + " Such images cannot be counted." * is_lost,
        "Shorten the exposure, or turn the light down.",
    )
