"""Laying out and picking fields. Shapely judges the geometry, on the stage."""

import re
from itertools import combinations

import numpy as np
import pytest
import shapely

from wellpilot import WellpilotError
from wellpilot.data.wells import Well
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup.fields import picking
from wellpilot.live.setup.fields.geometry import well_outline
from wellpilot.live.setup.fields.layout import field_warnings, lay_out_fields
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Optics

B2, B3 = Well(1, 1), Well(1, 2)
PATTERNS = "grid", "tiles", "spread", "ring", "random"


def seeing(width, height=None):
    return Optics("10x", 1.0, (round(1000 * (height or width)), round(1000 * width)))


def plan(placement=None, positions=None, **plate):
    wells = placement.landmarks() if placement else {}
    return Experiment.parse(
        {
            "plate": {"wells": "B2:B3"} | plate,
            "calibration": {str(well): at for well, at in wells.items()},
            "positions": positions or {},
        }
    )


def laid_out(experiment, optics=Optics()):  # noqa: B008
    fields = lay_out_fields(experiment, experiment.plate.used, optics)
    return {well: places.round(4).tolist() for well, places in fields.items()}


def check_on_stage(placement, places, width, height):
    views = [
        shapely.box(x - width / 2, y - height / 2, x + width / 2, y + height / 2)
        for x, y in (placement.stage_at(B2, at) for at in places)
    ]
    assert all(a.intersection(b).area < 1e-9 for a, b in combinations(views, 2))
    if placement.plate_format == 96:  # the sizes in Squid's sample_formats.csv
        bottom = shapely.Point(placement.stage_at(B2)).buffer(6.21 / 2, 64)
    else:
        square = [(-1.65, -1.65), (1.65, -1.65), (1.65, 1.65), (-1.65, 1.65)]
        bottom = shapely.Polygon([placement.stage_at(B2, at) for at in square])
    assert all(bottom.buffer(0.003).contains(view) for view in views)


@pytest.mark.parametrize("optics", [Optics(), seeing(0.8), seeing(1.2)])
def test_the_released_grid_keeps_its_places(optics):
    assert laid_out(plan(fields=3), optics)[B2] == [
        [-0.6, -0.6],
        [0.6, -0.6],
        [-0.6, 0.6],
    ]


def test_a_plain_grid_over_the_wall_stays_and_is_warned_of():
    experiment = plan(fields=16)
    assert laid_out(experiment, seeing(1.1)) == laid_out(experiment)
    assert "wall" in field_warnings(experiment, seeing(1.1))[0]
    assert not field_warnings(experiment, seeing(0.3))


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize(
    ("plate_format", "rotation", "view"),
    [(96, 0, (1.3, 0.9)), (96, 35, (1.25, 1.3)), (384, -100, (0.7, 0.5))],
)
def test_fields_lie_apart_and_inside_or_what_fits_is_named(
    pattern, plate_format, rotation, view
):
    placement = Placement.regular(plate_format, (14, 11), rotation, rotation < 0)

    def check(fields):
        wishes = plan(placement, format=plate_format, fields=fields, pattern=pattern)
        places = laid_out(wishes, seeing(*view))[B2]
        assert len(places) == fields
        check_on_stage(placement, places, *view)

    check(2)
    with pytest.raises(WellpilotError, match="do not fit") as refusal:
        check(30)
    check(int(re.search(r"Use (\d+) or fewer", str(refusal.value))[1]))


def test_a_spacing_that_overlaps_is_refused_with_one_that_does_not():
    with pytest.raises(WellpilotError, match=r"counted twice.* 1\.33 mm or more"):
        laid_out(plan(fields=2, field_spacing=1), seeing(1.33))
    turned = Placement.regular(96, (14, 11), 45)
    assert laid_out(plan(fields=2, field_spacing=1.2), seeing(1))
    with pytest.raises(WellpilotError, match=r"1\.42 mm or more"):
        laid_out(plan(turned, fields=2, field_spacing=1.2), seeing(1))


@pytest.mark.parametrize("pattern", PATTERNS)
def test_one_centred_field_and_an_unknown_view_are_never_refused(pattern):
    tiny = plan(format=1536, pattern=pattern, positions={"B3": [[0, 0]]})
    assert laid_out(tiny, seeing(3)) == {B2: [[0, 0]], B3: [[0, 0]]}
    many = plan(format=1536, pattern=pattern, fields=100)
    assert len({tuple(at) for at in laid_out(many)[B2]}) == 100


def test_tiles_touch_and_a_spread_does_not():
    def nearest(pattern):
        places = np.array(laid_out(plan(fields=9, pattern=pattern), seeing(0.4))[B2])
        return min(np.hypot(*(a - b)) for a, b in combinations(places, 2))

    assert 0.4 <= nearest("tiles") < 0.42
    assert nearest("spread") > 1.4


def test_random_fields_follow_the_seed_and_the_well_alone():
    def drawn(**plate):
        return laid_out(plan(fields=4, pattern="random", **plate), seeing(0.5))

    assert drawn()[B3] == drawn(wells="B3:C5")[B3] != drawn()[B2]
    assert drawn()[B2] != drawn(field_seed=1)[B2]


def test_positions_replace_the_pattern_of_their_well():
    assert laid_out(plan(fields=2, positions={"B3": [[1, -2]]}), seeing(0.5)) == {
        B2: [[-0.6, 0], [0.6, 0]],
        B3: [[1, -2]],
    }


@pytest.mark.parametrize(
    ("places", "optics", "words"),
    [
        ([[0, 0], [1, 0], [2, 0]], Optics(), "3 fields"),
        ([[2.3, 2.3]], Optics(), "outside the well"),
        ([[2.9, 0]], seeing(1), "outside the well"),
        ([[1, 0], [1, 0]], Optics(), "same place"),
        ([[0, 0], [0.9, 0]], seeing(1), "counted twice"),
    ],
)
def test_bad_positions_are_refused(places, optics, words):
    with pytest.raises(WellpilotError, match=words):
        laid_out(plan(fields=2, positions={"B2": places}), optics)


def test_clicking_changes_only_the_wells_that_are_meant():
    optics = seeing(0.5)
    one = picking.add_field(plan(), B2, (1, 1), optics)
    assert laid_out(one, optics) == {B2: [[0, 0], [1, 1]], B3: [[0, 0]]}
    every = picking.add_field(one, None, (-1, 0), optics)
    every = picking.remove_field(every, None, (0.1, -0.2), optics)
    assert laid_out(every, optics) == {B2: [[1, 1], [-1, 0]], B3: [[-1, 0]]}
    assert every.plate.fields == 2
    assert picking.remove_field(every, None, (0, 2), optics) == every
    assert laid_out(picking.reset_fields(every, B3))[B3] == [[-0.6, 0], [0.6, 0]]
    with pytest.raises(WellpilotError, match="last field of B03"):
        picking.remove_field(every, B3, (-1, 0), optics)
    with pytest.raises(WellpilotError, match="overlap"):
        picking.add_field(every, B2, (1.2, 1.2), optics)


def test_the_stage_gives_a_well_and_an_offset():
    # Columns run along the stage's y, and rows against its x.
    placement = Placement.regular(96, (100, 10), 90)
    added = picking.add_field_at_stage(plan(), placement, (81, 37.5, 1.2), Optics())
    assert laid_out(added) == {B2: [[0, 0]], B3: [[0, 0]], Well(2, 3): [[0.5, 1]]}
    for nowhere in (95.5, 14.5), (109, 10):
        with pytest.raises(WellpilotError, match="over no well"):
            picking.stage_place(placement, nowhere)


def test_the_outline_is_round_or_square():
    area = shapely.Polygon(well_outline(96)).area
    assert area == pytest.approx(np.pi * 3.105**2, rel=0.01)
    assert shapely.Polygon(well_outline(384)).area == pytest.approx(3.3**2)
