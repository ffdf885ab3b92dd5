"""Which channel shows what, by ranked evidence: a reporter's name beats a colour."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple

from wellpilot.base.errors import WellpilotError, suggest

Shows = Literal["g1", "green", "nuclear", "brightfield", "labels", "other"]
Colour = Literal["blue", "cyan", "green", "red", "far red"]

RGB = ("Red", "Green", "Blue")
"""The channels of a colour image. A named image's begin with its name."""


def _word(forms: str) -> str:
    """Short forms count only on their own: 'gem' is also in 'management'."""
    return rf"(?<![a-z])(?:{forms})(?![a-z])"


# The first that fits holds: 'Cdt1 mask' is a mask, and 'G1 phase' no phase contrast.
_SHOWS: dict[Shows, str] = {
    "labels": _word("labels?|masks?|segmentation|segmented"),
    "green": r"geminin|gmnn|cyclin ?b|"
    + _word(r"h?gem|cycb|ccnb|s ?g2 ?m?|g2(?: ?m)?(?!\d)"),
    "g1": r"cdt|e2f1|(?<![a-z0-9])g1(?![0-9])|g0 ?g1|" + _word("pip"),
    "nuclear": r"h2b|histone|hoechst|dapi|draq ?5|(?:sir|spy ?\d*) ?dna|nuclight|"
    + r"nuc ?(?:blue|red|spot)|"
    + _word(r"h1 0|h2a|nls|dna|nuclei|nucleus|nuclear"),
    "other": r"slbp|pcna|tubulin|lifeact|phalloidin|annexin|caspase|cytotox|sytox|"
    + r"propidium|draq ?7|cdk2|p27|mitotracker|lysotracker|cellmask|"
    + _word("actin|dhb|edu|ktr|pi"),
    "brightfield": r"bright|trans(?!f)|phase|" + _word("bf|dic|dpc|tl|ph|pc|dia"),
}
_COLOURS: dict[Colour, str] = {
    "far red": r"(?:far|deep|infra) ?red|irfp|ifp|cy ?[57]|maroon|cardinal|"
    + _word("apc|nir"),
    "red": r"mko|kusabira|cherry|rfp|tritc|rhod|cy ?3|texas|tomato|scarlet|ruby|kate|"
    + r"orange|apple|(?:ds|tx|(?<![a-z]))red",
    "green": r"gfp|fitc|yfp|venus|clover|citrine|azami|green|yellow|ypet|emerald|"
    + r"staygold|cy ?2|"
    + _word("mag|mng"),
    "cyan": r"cfp|turq|cerulean|cyan",
    "blue": r"bfp|blue|" + _word("uv"),
}
# In nm. A name seldom says if it means the exciting light or the emitted, so the
# ranges are those of lasers and dyes, and the first number counts.
_BANDS: dict[Colour, range] = {
    "blue": range(350, 420),
    "cyan": range(420, 460),
    "green": range(460, 531),
    "red": range(531, 626),
    "far red": range(626, 800),
}


class Hint(NamedTuple):
    """None where the name does not say."""

    shows: Shows | None
    colour: Colour | None


def plain(name: str) -> str:
    """In lower case, with a space for any punctuation."""
    return re.sub(r"[\W_]+", " ", name.casefold())


def hint_in(name: str) -> Hint:
    """What this name says."""
    text = plain(name)
    found = [shows for shows, form in _SHOWS.items() if re.search(form, text)]
    colour = next((c for c, form in _COLOURS.items() if re.search(form, text)), None)
    names_both = found[:2] == ["green", "g1"]
    is_dye = found == ["brightfield"] and colour and not re.search("bright|bf", text)
    shows = None if names_both or is_dye else next(iter(found), None)
    numbers = map(int, re.findall(r"(?<!\d)\d{3}(?!\d)", text))
    bands = (c for nm in numbers for c, band in _BANDS.items() if nm in band)
    return Hint(shows, colour or next(bands, None))


def colour_names(image: str) -> tuple[str, ...]:
    """The channels of the colour image that has this name."""
    return RGB if image == "C:0" else tuple(f"{image} {colour}" for colour in RGB)


def colour_images(channels: tuple[str, ...]) -> list[str]:
    """The names of the colour images whose three channels are among these."""
    names = (c.removesuffix(RGB[0]).strip() or "C:0" for c in channels)
    return [name for name in names if set(colour_names(name)) <= set(channels)]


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
