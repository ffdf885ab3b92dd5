"""Scouting wells whose cells grow in patches."""

import json
import weakref
from itertools import count

import numpy as np
import pytest
from scipy import ndimage

from wellpilot import WellpilotError
from wellpilot.data.wells import Well
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup import scouting
from wellpilot.live.setup.imaging import Imager, NoLight
from wellpilot.live.setup.plan import Setup, channels_of, placement_of
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.protocol import DeviceError, Optics, WellError
from wellpilot.microscope.simulated import Simulated
from wellpilot.simulate.camera import CHANNELS
from wellpilot.simulate.cells import Culture
from wellpilot.simulate.plate import Specimen

B2, B3 = Well(1, 1), Well(1, 2)
SIZE = 160
DENSITIES = {"empty": 0, "good": 0.15, "overgrown": 1.0}


def set_up(focus="plane", view=1.0, positions=None, **plate):
    experiment = Experiment.parse(
        {
            "plate": {"wells": "B2:B3", "fields": 2, "scout": 7} | plate,
            "microscope": {"size": SIZE, "focus": focus},
            "channels": {CHANNELS[0]: "10 ms", CHANNELS[2]: "100 ms"},
            "schedule": {"wells_per_round": 1},
            "positions": positions or {},
        }
    )
    return Setup(
        experiment,
        channels_of(experiment, list(CHANNELS)),
        placement_of(experiment),
        optics=Optics("10x", view, (SIZE, SIZE)),
    )


class Patches:
    """A imager who finds these things at one place after another."""

    def __init__(self, *kinds):
        cultures = [Culture(density=d) for d in DENSITIES.values()]
        self._specimen, self._turns = Specimen(cultures, SIZE, 1, False), count()
        self._kinds, self.shown, self._last = kinds, {}, lambda: None

    def at(self, well, offset, channels, spend):
        assert self._last() is None, "the last image is still held"
        kind = self._kinds[turn := next(self._turns)]
        if isinstance(kind, Exception):
            raise kind
        self.shown[tuple(offset)] = kind
        culture = list(DENSITIES).index(kind if kind in DENSITIES else "good")
        image = self._specimen.image(culture, turn, 0, channels[0].name, 0)
        if kind == "blurred":
            image = ndimage.gaussian_filter(image, 4)
        if kind == "saturated":
            image[:100] = 65535
        self._last = weakref.ref(image)
        return [image]


def scout(imager, setup, well=B2):
    found = scouting.scout_well(imager, setup, well, lambda *_: None)
    return json.loads(json.dumps(found, allow_nan=False))


def test_only_countable_places_are_kept():
    setup = set_up(fields=4, scout=8)
    patches = Patches(
        *["empty", "good", "overgrown", "blurred", WellError("no lock")],
        *["good", "saturated", "good"],
    )
    scouted = {"B02": scout(patches, setup)}
    kept = scouting.choose_fields(scouted, setup)["B02"]
    assert [patches.shown[at] for at in kept] == ["good"] * 3
    assert "fewer fields in B02" in scouting.scouting_notes(scouted, setup)[0]


@pytest.mark.parametrize(
    ("kinds", "words"),
    [
        (["empty"] * 3, "No scouted place was countable"),
        (["good", DeviceError("the stage is stuck")], "the stage is stuck"),
        ([NoLight()], "light budget"),
    ],
)
def test_a_well_that_fails_keeps_its_pattern(kinds, words):
    setup = set_up(scout=3)
    scouted = {"B02": scout(Patches(*kinds), setup)}
    assert scouting.choose_fields(scouted, setup) == {"B02": ((-0.6, 0), (0.6, 0))}
    assert words in scouting.scouting_notes(scouted, setup)[0]


def test_the_densest_places_are_not_preferred():
    setup = set_up(format=384, wells="A1:P24")
    places = [
        {"offset": [n / 10, 0], "nuclei": 10 * n, "cover": n / 30}
        | {"sharpness": 30, "flags": []}
        for n in range(1, 8)
    ]
    scouted = {str(well): {"places": places, "error": ""} for well in setup.wells}
    kept = [x for at in scouting.choose_fields(scouted, setup).values() for x, _ in at]
    # 768 lots on 7 places: 110 each, give or take 9.
    assert all(80 < times < 140 for times in np.unique(kept, return_counts=True)[1])
    assert len(set(kept)) == 7


@pytest.mark.parametrize(("focus", "light"), [("plane", 300), ("software", 450)])
def test_scouting_the_simulator_costs_the_light_foretold(focus, light):
    setup, spent = set_up(focus, scout=3), []
    device = Simulated(setup.experiment.microscope, 96)
    device.specimen.cultures[13] = Culture(density=0.15)
    with Guard(device, setup.experiment.microscope) as guard:
        found = scouting.scout_well(
            Imager(guard, setup), setup, B2, lambda _, c, at: spent.append(c.ms)
        )
    assert sum(spent) == scouting.scouting_ms(setup) == light
    assert len(found["places"]) == 3
    for place in found["places"]:
        spot = device.spot_at(*setup.placement.stage_at(B2, place["offset"]))
        in_g1, cells = device.specimen.truth(*spot, device.clock.now())
        assert 0.7 * in_g1 <= place["nuclei"] <= cells + 2


def test_what_is_scouted_is_known_before_any_light():
    assert scouting.wells_to_scout(set_up(positions={"B2": [[0, 1]]})) == [B3]
    assert scouting.wells_to_scout(set_up(scout=None)) == []
    with pytest.raises(WellpilotError, match=r"40 places to scout .* do not fit"):
        set_up(view=6.0, scout=40).check()
    with pytest.raises(WellpilotError, match="cannot be chosen from 2"):
        set_up(fields=3, scout=2)
