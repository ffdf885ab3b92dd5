"""Looking round each well for fields with a countable number of cells."""

from collections.abc import Mapping
from statistics import median
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.data.wells import Well, format_wells, parse_well
from wellpilot.live.setup.fields.geometry import drawn, plain_offsets
from wellpilot.live.setup.fields.layout import own_positions, scouting_places
from wellpilot.live.setup.imaging import Imager, NoLight, Spend
from wellpilot.live.setup.plan import Setup
from wellpilot.measure.calibrate import calibrate, typical_width
from wellpilot.measure.field import read_image
from wellpilot.measure.quality.flags import LEAST_SHARPNESS, Glance, Inspector
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.typical_nucleus import find_blobs
from wellpilot.microscope.protocol import DeviceError, WellError

FEWEST_NUCLEI = 5
MOST_COVER = 0.3
"""Of the image. Where nuclei cover more, they touch, and have no room to grow."""
NUCLEUS_UM = 6, 30
"""What is narrower or wider is not taken for the width of a nucleus."""

Scouted = dict[str, Any]
"""One well, as JSON: its `places`, and the microscope's `error` if it failed."""
Offsets = tuple[tuple[float, float], ...]


def wells_to_scout(setup: Setup) -> list[Well]:
    """Not those whose fields were chosen, or that must never be imaged."""
    if not setup.experiment.plate.scout:
        return []
    own = own_positions(setup.experiment)
    return [well for well in setup.imaged if well not in own]


def scouting_exposures(setup: Setup) -> list[float]:
    """The ms of each exposure in one well. Every place is focused on anew."""
    if not (places := setup.experiment.plate.scout):
        return []
    return [*setup.focus_search, setup.nuclear_channel.ms] * places


def scouting_ms(setup: Setup) -> float:
    """The light that scouting costs a well."""
    return sum(scouting_exposures(setup))


def scout_well(imager: Imager, setup: Setup, well: Well, spend: Spend) -> Scouted:
    """Only one image is held at a time. A failure is recorded, and not raised."""
    channel = setup.nuclear_channel
    places: list[dict[str, Any]] = []
    for offset in plain_offsets(scouting_places(setup.experiment, setup.optics)):
        try:
            seen = _survey(imager.at(well, offset, [channel], spend)[0], setup)
        except WellError as error:
            seen = {"flags": [str(error)]}
        except DeviceError as error:
            return {"places": places, "error": str(error)}
        except NoLight:
            return {"places": places, "error": NoLight.REASON}
        places.append({"offset": list(offset), **seen})
    return {"places": places, "error": ""}


def choose_fields(scouted: Mapping[str, Scouted], setup: Setup) -> dict[str, Offsets]:
    """By well, for `Experiment.positions`.

    Lots are drawn among the countable places: the densest would grow slowest. A well
    with too few keeps those, and one with none keeps its pattern.
    """
    plate, chosen = setup.experiment.plate, {}
    for name, places in _countable(scouted).items():
        well = parse_well(name)
        wanted = min(plate.fields, len(places))
        lots = sorted(drawn(len(places), wanted, f"{plate.field_seed} {well}"))
        kept = [places[lot] for lot in lots] or setup.fields[well]
        chosen[str(well)] = plain_offsets(kept)
    return chosen


def scouting_notes(scouted: Mapping[str, Scouted], setup: Setup) -> list[str]:
    """The wells in which scouting did not find what was asked for."""
    groups: dict[str, list[Well]] = {}
    for name, places in _countable(scouted).items():
        if error := scouted[name]["error"]:
            text = f"Scouting failed ({error}), so the pattern is used in"
        elif not places:
            text = "No scouted place was countable, so the pattern is used in"
        elif len(places) < setup.experiment.plate.fields:
            text = "Too few scouted places were countable, so there are fewer fields in"
        else:
            continue
        groups.setdefault(text, []).append(parse_well(name))
    return [f"{text} {format_wells(wells)}." for text, wells in groups.items()]


def _countable(scouted: Mapping[str, Scouted]) -> dict[str, list[list[float]]]:
    """One rule for the plate: sharpness is judged against all of its wells."""
    fit = {
        name: [
            place
            for place in found["places"]
            if not (found["error"] or place["flags"])
            and place["nuclei"] >= FEWEST_NUCLEI
            and place["cover"] <= MOST_COVER
        ]
        for name, found in scouted.items()
    }
    usual = median([p["sharpness"] for places in fit.values() for p in places] or [0])
    return {
        name: [p["offset"] for p in places if p["sharpness"] >= LEAST_SHARPNESS * usual]
        for name, places in fit.items()
    }


def _survey(image: Array, setup: Setup) -> dict[str, Any]:
    """A rough count from this image alone: the run's recipe is not calibrated yet."""
    if "blank" in Glance.at(image).flags:
        return {"flags": ["blank"]}
    width = setup.recipe.nucleus or typical_width([image])
    if (pixel := setup.optics.pixel_um) and not setup.recipe.nucleus:
        width = float(np.clip(width * pixel, *NUCLEUS_UM)) / pixel
    look = {"image": image}
    recipe = calibrate(
        [look],
        MeasureSettings(
            count="nuclei", detector="watershed", nucleus=min(max(width, 4), 300)
        ),
    )
    reading = read_image(recipe, Inspector(), 0, look)
    # In an empty place the threshold sinks until uneven light passes for nuclei. That
    # is never round, whereas most real nuclei are.
    round_things = find_blobs(image)[:, 2].sum()
    return {
        "nuclei": min(reading.found.count, round(2 * round_things)),
        "cover": round(float(reading.found.mask.mean()), 3),
        "sharpness": recipe.sharpness,
        "flags": reading.flags,
    }
