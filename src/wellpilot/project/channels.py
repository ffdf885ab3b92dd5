"""What a project's channels show: whether G1 is only a guess, and their contrast."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.messages import flag
from wellpilot.base.progress import Progress
from wellpilot.data.channels import (
    brightfield_channel,
    colour_standing_for,
    doubt_about_g1,
    find_channel,
    suggest_channels,
)
from wellpilot.data.quantities import Place
from wellpilot.data.thumbnails import middle_of, thumbnail
from wellpilot.data.timelapse import Plate
from wellpilot.measure.settings import MeasureSettings
from wellpilot.project.project import Project

ROLES = {"channel": "G1", "green_channel": "S/G2/M", "nuclear_channel": "All nuclei"}
"""The settings that name a channel, and what each shows."""


def channel_doubt(project: Project) -> str:
    """A sentence that says so; empty if the channel is chosen or certain."""
    plate, wishes = project.plate, project.measure_settings
    if plate is None:
        return ""
    if wishes.channel is not None:
        return _doubt_about_colour(plate.channels, wishes.channel)
    taken = []
    others = (
        wishes.green_channel,
        wishes.nuclear_channel,
        wishes.label_channel,
        wishes.death_channel,
    )
    for name in filter(None, others):
        with suppress(WellpilotError):  # measuring refuses it
            taken.append(find_channel(plate.channels, name))
    doubt = doubt_about_g1(plate.channels, taken)
    return "" if doubt and _is_simulated(plate) else doubt


def warn_of_guessed_channel(project: Project) -> None:
    """For scripts and commands. The window asks instead."""
    assert project.plate
    channels, doubts = project.plate.channels, {"channel": channel_doubt(project)}
    for name in ("green_channel", "nuclear_channel"):
        if wanted := getattr(project.measure_settings, name):
            doubts[name] = _doubt_about_colour(channels, wanted)
    for name, doubt in doubts.items():
        if doubt:
            warn(
                f"{doubt} Confirm or change it with {flag(name)} (in "
                f"Python, {name}=), from: {', '.join(channels)}."
            )


def for_following(project: Project, stated: MeasureSettings) -> Project:
    """Set to count nuclei in the colours that the names suggest, unless it has."""
    plate, recipe, wishes = project.plate, project.recipe, project.measure_settings
    if plate is None or (recipe and recipe.unit == "nuclei"):
        return project
    wishes = wishes.replace(count="nuclei")
    named = wishes.stored() | stated.stored()
    if named.keys().isdisjoint(ROLES):
        roles = suggested_roles(plate, [None] * len(ROLES))
        others = {role: plate.channels[at] for at, role in roles.items()}
        if others.pop("channel", None):  # that one is guessed, and warned of, later
            wishes = wishes.replace(**others)
    return replace(
        project, measure_settings=wishes, measurement=None, table=None, read_table=None
    )


def _doubt_about_colour(channels: tuple[str, ...], name: str) -> str:
    colour = colour_standing_for(channels, name)
    if colour is None or colour != find_channel(channels, name):
        return ""
    return f"'{name}' is a colour image. '{channels[colour]}' is taken, as a guess."


def _is_simulated(plate: Plate) -> bool:
    """Our own cells are classic FUCCI, so there the colour does tell."""
    if plate.path is None or not (plate.path / "truth.csv").is_file():
        return plate.format == "simulated"
    from wellpilot.simulate.camera import CHANNELS  # loads numba

    return set(plate.channels) >= set(CHANNELS)


@dataclass(frozen=True)
class Contrast:
    """A channel's contrast limits."""

    low: float
    high: float


def channel_contrasts(plate: Plate) -> list[Contrast]:
    """Contrast from a few images. It reads files, so call it off the GUI thread."""
    from wellpilot.measure.calibrate import sample_images  # loads numba

    looks = []
    for channel in range(len(plate.channels)):
        low, high = 0.0, 1.0
        is_brightfield = channel == brightfield_channel(plate.channels)
        with suppress(WellpilotError):
            images = sample_images(plate, channel, 1, most=2)
            pixels = np.nan_to_num(
                np.array([image[::4, ::4] for image in images], float)
            )
            low, high = np.percentile(pixels, [1 if is_brightfield else 50, 99.9])
        if is_brightfield:
            spread = high - low  # widened, for a dim backdrop
            low, high = max(0, low - spread / 2), high + 1.5 * spread
        looks.append(Contrast(float(low), float(high if high > low else low + 1)))
    return looks


def suggested_roles(plate: Plate, names: list[str | None]) -> dict[int, str]:
    """The settings, and else what the names suggest. A blind guess is not offered."""
    answer = {}
    for role, name in zip(ROLES, names, strict=True):
        with suppress(WellpilotError):  # a setting may name another plate's channel
            if name:
                answer[find_channel(plate.channels, name)] = role
    if names[0] is None:
        found = suggest_channels(plate.channels)
        choices = found.g1, found.green, found.nuclear
        for role, choice in zip(ROLES, choices, strict=True):
            if choice and choice.basis != "none" and role not in answer.values():
                answer.setdefault(choice.index, role)
    return answer


def channel_thumbnails(
    plate: Plate, looks: list[Contrast], place: Place, progress: Progress
) -> list[Array | None]:
    """8-bit, in the canvas's contrast. It reads files."""
    thumbnails: list[Array | None] = []
    for channel, look in enumerate(looks):
        progress("Reading", channel, len(looks))
        if (image := middle_of(plate, place, channel)) is not None:
            image = thumbnail(image, limits=(look.low, look.high))
        thumbnails.append(image)
    return thumbnails
