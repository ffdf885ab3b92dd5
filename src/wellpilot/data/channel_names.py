"""What one channel's name says: what it shows, and in which colour."""

import re
from typing import Literal, NamedTuple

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
