"""How the counts were made, corrected and checked, in a report's words."""

from collections.abc import Iterator, Mapping
from typing import Any

from wellpilot.export.page import Section
from wellpilot.export.words import count_error_words, counted
from wellpilot.measure.quality.count_check import CountError
from wellpilot.measure.settings import OWN_FUNCTION, MeasureSettings

_REPORTERS = {
    "fucci": ("classic FUCCI", "G1/S", "G1"),
    "fucci-ca": ("FUCCI(CA)", "S/G2/M", "G1/S"),
    "pip-fucci": ("PIP-FUCCI", "S/G2/M", "G1/S"),
}
"""Its name, and the phase of a nucleus with both colours and with neither."""
FLAG_MEANINGS = {
    "blank": "the image is flat, or far darker than this field's background was",
    "saturated": "too much of it is at the camera's ceiling",
    "debris": "a large, very bright patch has appeared",
    "out-of-focus": "it has under half the plate's usual sharpness",
    "doubtful": (
        "the network is unsure of at least half of its nuclei, or they are far "
        "fainter than in the calibration scans"
    ),
    "jump": "its count is three times more or less than the one before",
    "missing": "it was not taken",
    "unreadable": "its file cannot be read",
    "failed": "the microscope gave no image",
    "excluded": "you left it out",
}


def describe_counting(recipe: MeasureSettings) -> str:
    """For a recipe with every choice made."""
    if recipe.preset == "published":
        return (
            f"In '{recipe.channel}', each field's median over time was subtracted, "
            f"pixels above percentile {recipe.percentile:g} of the "
            f"{recipe.percentile_over} were kept, and {_tiles(recipe)}"
        )
    if recipe.uses_network:
        sentences = [_by_network(recipe), _phases(recipe)]
    elif recipe.uses_threshold:
        return _by_threshold(recipe)
    else:
        sentences = [_by_others(recipe), _phases(recipe)]
    if recipe.death_channel:
        sentences.append(
            f"Nuclei over {recipe.death_threshold:g} grey levels in "
            f"'{recipe.death_channel}' were called dead, and not counted as living."
        )
    which = "G1 nuclei" if recipe.uses_gates else "nuclei"
    if recipe.unit == "tiles":
        sentences.append(f"In the mask of the {which}, {_tiles(recipe)}")
    else:
        sentences.append(f"The count is the number of {which}.")
    return " ".join(filter(None, sentences))


def describe_corrections(
    settings: Mapping[str, Any], errors: dict[str, CountError]
) -> str:
    """Nothing, if the user neither corrected nor checked an image."""
    by_user = ""
    if images := settings.get("corrected_images"):
        by_user = (
            f"The user corrected or approved the nuclei of {counted(images, 'image')}, "
            "and those counts replace the automatic ones."
        )
    return f"{by_user} {count_error_words(errors)}".strip()


def check_section(
    settings: Mapping[str, Any], errors: dict[str, CountError]
) -> Iterator[Section]:
    """How far the counts can be trusted, where the user has looked."""
    if text := describe_corrections(settings, errors):
        if not errors:
            text += " Too few were part of 'Check the counts' to estimate the error."
        yield Section("Check of the counts", text)


def _tiles(recipe: MeasureSettings) -> str:
    return (
        f"tiles of {recipe.tile} px that were more than {recipe.active_fraction:.0%} "
        "covered were counted."
    )


def _by_network(recipe: MeasureSettings) -> str:
    colours = filter(None, (recipe.channel, recipe.green_channel))
    where = " and ".join(f"'{name}'" for name in colours)
    if recipe.nuclear_channel:
        where = f"the nuclear marker '{recipe.nuclear_channel}'"
    text = f"In {where}, nuclei were found by {_network(recipe)}."
    if recipe.faintest:
        text += (
            f" In '{recipe.nuclear_channel or recipe.channel}', a nucleus had to be "
            f"{recipe.faintest:g} grey levels above its background."
        )
    return text


def _network(recipe: MeasureSettings) -> str:
    return (
        f"Wellpilot's neural network (sensitivity {recipe.sensitivity:g}, for nuclei "
        f"about {recipe.nucleus:g} px wide)"
    )


def _by_threshold(recipe: MeasureSettings) -> str:
    text = (
        f"In '{recipe.channel}', the background ({recipe.background} px wide) was "
        f"subtracted, pixels over {recipe.threshold:g} grey levels above it were kept"
    )
    if recipe.unit == "nuclei":
        return (
            f"{text}, and a watershed split them into nuclei about {recipe.nucleus:g} "
            f"px wide. {_phases(recipe)}"
        ).strip() + " The count is the number of nuclei."
    if recipe.green_channel and recipe.uses_gates:
        text += (
            f", those whose '{recipe.green_channel}' was over both "
            f"{recipe.green_threshold:g} grey levels and {recipe.g1_gate:g} times "
            f"their '{recipe.channel}' were left out"
        )
    elif recipe.green_channel:
        text += f", those mainly bright in '{recipe.green_channel}' were left out"
    return f"{text}, and {_tiles(recipe)}"


def _by_others(recipe: MeasureSettings) -> str:
    found = f"In '{recipe.nuclear_channel or recipe.channel}', nuclei were found by"
    if recipe.segmenter == OWN_FUNCTION:
        text = f"{found} a custom function."
    elif recipe.segmenter:
        version = recipe.segmenter_version
        text = f"{found} the segmenter '{recipe.segmenter}' (version {version})."
    else:
        text = "Nuclei were taken from label images."
    if recipe.uses_gates and recipe.unit == "nuclei" and not recipe.nuclear_channel:
        text += f" Missing S/G2/M nuclei were added by {_network(recipe)}."
    return text


def _phases(recipe: MeasureSettings) -> str:
    g1, green = recipe.channel, recipe.green_channel
    if not recipe.uses_gates:
        if not green:
            return ""
        return (
            f"Nuclei mainly bright in '{green}' were left out; most with both colours "
            "were kept."
        )
    is_g1 = (
        f"A nucleus was called G1 if its brightness in "
        f"'{green or recipe.nuclear_channel}' was under {recipe.g1_gate:g} times that "
        f"in '{g1}'"
    )
    if not green:
        return f"{is_g1}, and otherwise S/G2/M; one colour cannot tell G1/S from G1."
    assert recipe.reporter
    reporter, both, neither = _REPORTERS[recipe.reporter]
    text = (
        f"{is_g1}, and S/G2/M if it was over {recipe.g2_gate:g} times. As the reporter "
        f"is {reporter}, one between these gates was called {both}, and one with "
        f"neither colour {neither}."
    )
    if recipe.green_threshold:
        text += f" Under {recipe.green_threshold:g} grey levels was not green."
    return text
