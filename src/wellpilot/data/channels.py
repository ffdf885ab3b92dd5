"""Which channel shows what, by ranked evidence: a reporter's name beats a colour."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.data.channel_names import (
    RGB,
    Colour,
    Hint,
    Shows,
    colour_images,
    colour_names,
    hint_in,
    plain,
)

Basis = Literal["name", "alone", "colour", "none"]
Reporter = Literal["fucci", "fucci-ca", "pip-fucci"]

_NO_SIGNAL = ("brightfield", "labels")
# For G1, likeliest first. Green is S/G2/M in most reporters, and blue is a DNA stain.
_G1_COLOURS: tuple[Colour | None, ...] = (
    "red", None, "cyan", "green", "far red", "blue",
)  # fmt: skip
_G1_LAST_RESORTS: tuple[Shows, ...] = (
    "nuclear", "other", "green", "brightfield", "labels",
)  # fmt: skip


@dataclass(frozen=True)
class Choice:
    """A channel for a role, and the evidence for it."""

    index: int
    basis: Basis
    """Its reporter's name, that there is no other, its colour, or nothing."""
    reason: str
    """A clause that follows a colon."""

    @property
    def is_guess(self) -> bool:
        return self.basis in ("colour", "none")


@dataclass(frozen=True)
class Suggestion:
    """A channel for each role; none has two."""

    g1: Choice
    green: Choice | None
    nuclear: Choice | None


def suggest_g1(channels: tuple[str, ...], taken: Collection[int] = ()) -> Choice:
    """The likeliest G1 channel. Those that are `taken` have another role."""
    hints = _hints(channels)
    free = [i for i in range(len(hints)) if i not in taken] or list(range(len(hints)))
    if named := [i for i in free if hints[i].shows == "g1"]:
        if len(named) > 1:
            return Choice(named[0], "none", "several are named after a G1 reporter")
        return Choice(named[0], "name", "it is named after a G1 reporter")
    lit = [i for i in free if hints[i].shows not in _NO_SIGNAL]
    if len(lit) == 1 and hints[lit[0]].shows not in ("green", "other"):
        return Choice(lit[0], "alone", "no other channel could be")
    free.sort(key=lambda i: _G1_COLOURS.index(hints[i].colour))
    if unknown := [i for i in free if hints[i].shows is None]:
        return _guess_at_g1(unknown, hints)
    best = min(free, key=lambda i: _G1_LAST_RESORTS.index(hints[i].shows))
    return Choice(best, "none", "every channel is named after something else")


def _guess_at_g1(unknown: list[int], hints: list[Hint]) -> Choice:
    best, colours = unknown[0], [hints[i].colour for i in unknown]
    if hints[best].colour == "red":
        which = "the first red one" if colours.count("red") > 1 else "red"
        reason = f"it is {which}, as G1 is in classic FUCCI but not in every reporter"
        return Choice(best, "colour", reason)
    if len(unknown) == 1:
        return Choice(best, "none", "the others are named after something else")
    return Choice(best, "none", "no name tells which channel shows G1")


def suggest_channels(channels: tuple[str, ...], g1: int | None = None) -> Suggestion:
    """The G1 channel unless it is given, and then the green and the nuclear one."""
    first = suggest_g1(channels) if g1 is None else Choice(g1, "name", "it was chosen")
    hints = _hints(channels)
    others = {i: hint for i, hint in enumerate(hints) if i != first.index}

    def named(shows: Shows, what: str) -> Choice | None:
        found = [i for i, hint in others.items() if hint.shows == shows]
        if len(found) > 1:
            return Choice(found[0], "none", f"several are named after {what}")
        return Choice(found[0], "name", f"it is named after {what}") if found else None

    def coloured(colour: Colour, reason: str) -> Choice | None:
        found = (i for i, hint in others.items() if hint == (None, colour))
        return next((Choice(i, "colour", reason) for i in found), None)

    partner: Colour = "red" if hints[first.index].colour == "green" else "green"
    green = named("green", "an S/G2/M reporter") or coloured(
        partner, f"it is {partner}, FUCCI's other colour"
    )
    nuclear = named("nuclear", "a nuclear marker")
    # A colour image has a blue channel whether or not anything was stained.
    if nuclear is None and not colour_images(channels):
        nuclear = coloured("blue", "it is blue, as most DNA stains are")
    return Suggestion(first, green, nuclear)


def suggest_reporter(channels: tuple[str, ...]) -> Reporter | None:
    """None unless the names tell: colours alone fit several reporters."""
    text = " | ".join(map(plain, channels))
    if re.search(r"(?<![a-z])pip(?![a-z])|cdt1 ?1 17(?!\d)", text):
        return "pip-fucci"
    if re.search(r"fucci ?ca(?![a-z])|cdt1 ?1 100(?!\d)", text):
        return "fucci-ca"
    if re.search(r"fucci ?(sa|4)(?![a-z])|cdt1 ?30 120(?!\d)", text):
        return "fucci"
    # Cdt1 in green is most often the piece of it that PIP-FUCCI has.
    cdt1 = [hint_in(name).colour for name in channels if "cdt" in plain(name)]
    return "fucci" if cdt1 and set(cdt1) <= {"red", None} else None


def doubt_about_g1(channels: tuple[str, ...], taken: Collection[int] = ()) -> str:
    """A sentence if the automatic G1 channel is a guess; else empty."""
    choice, informed = suggest_g1(channels), suggest_g1(channels, taken)
    if not choice.is_guess or (
        informed.index == choice.index and not informed.is_guess
    ):
        return ""
    kind = "a guess by colour" if choice.basis == "colour" else "a guess"
    name = channels[choice.index]
    return f"'{name}' is taken as the G1 channel, which is {kind}: {choice.reason}."


def brightfield_channel(channels: tuple[str, ...]) -> int | None:
    """The first that is named after transmitted light."""
    found = (i for i, h in enumerate(_hints(channels)) if h.shows == "brightfield")
    return next(found, None)


def find_channel(channels: tuple[str, ...], wanted: str | None) -> int:
    """A channel by name, index or part of its name; by default the G1 marker."""
    if wanted is None:
        return suggest_g1(channels).index
    names = [name.casefold().replace("_", " ") for name in channels]
    key = wanted.casefold().replace("_", " ")
    if key in names:
        return names.index(key)
    if key.isdecimal() and int(key) < len(names):
        return int(key)
    partial = [i for i, name in enumerate(names) if key in name and len(key) > 1]
    if len(partial) == 1:
        return partial[0]
    if (colour := colour_standing_for(channels, wanted)) is not None:
        return colour
    raise WellpilotError(
        f"The plate has no channel '{wanted}'. {suggest(wanted, channels)} "
        f"An index from 0 to {len(names) - 1} works too."
    )


def colour_standing_for(channels: tuple[str, ...], wanted: str) -> int | None:
    """A whole colour image is asked for: the colour in its name, or else its red."""
    key = plain(wanted)
    images = [name for name in colour_images(channels) if key in plain(name)]
    images = [name for name in images if key == plain(name)] or images
    if len(images) != 1 or len(key) < 2 or key in map(plain, RGB):
        return None
    red, green, blue = colour_names(images[0])
    named = {"green": green, "blue": blue}.get(hint_in(wanted).colour or "", red)
    return channels.index(named)


def _hints(channels: tuple[str, ...]) -> list[Hint]:
    """In 'Red and green Blue', only the last word is the channel's colour."""
    own = {
        name: Hint(hint_in(image).shows, hint_in(colour).colour)
        for image in colour_images(channels)
        for name, colour in zip(colour_names(image), RGB, strict=True)
    }
    return [own.get(name) or hint_in(name) for name in channels]
