"""How often the check of the plate's place is wrong, on simulated and on real cells."""

import os
from collections import Counter, defaultdict
from functools import cache

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from wellpilot.live.engine.place_verdict import LEAST_STRENGTH, Baseline, judge
from wellpilot.live.engine.registration import textures
from wellpilot.simulate.camera import BRIGHTFIELD, RED
from wellpilot.simulate.cultures import varied_cultures
from wellpilot.simulate.plate import Specimen

PLACES = np.array([[0, 0], [90, 54], [0, 54], [90, 0], [45, 27], [45, 0]], float)
PLATES = int(os.environ.get("PLACE_PLATES", "5"))
"""Simulated, for each channel and time apart."""
WRONG = {
    "in place": {"shifted", "different"},
    "slid": {"same"},
    "askew": {"same"},
    "another": {"same", "shifted"},
    "blurred": {"shifted"},
}


def camera(side, rng):
    """Dust, hot pixels and uneven light, which are the same in every image."""
    specks = np.zeros((side, side))
    specks[tuple(rng.integers(side, size=(2, 25)))] = 1
    shade = 1 - 10 * ndimage.gaussian_filter(specks, 2.5)
    shade *= np.linspace(0.8, 1, side)
    hot = 0.5 * (rng.random((side, side)) < 3e-4)
    return lambda image: image * shade + hot * np.median(image)


def trials(view, others, side, rng):
    """`view(field, time)` is a large image; times 0, 1 and 2 are equally far apart."""
    seen, fields = camera(side, rng), len(others)
    margin = (np.array(others[0].shape) - side) // 2
    places = PLACES[:fields]

    def cut(images, shifts=(0, 0)):
        corners = np.rint(margin + np.zeros((fields, 2)) + shifts).astype(int)
        return [
            seen(image[y : y + side, x : x + side])
            for image, (y, x) in zip(images, corners, strict=True)
        ]

    earlier, last, now = ([view(f, time) for f in range(fields)] for time in range(3))
    baseline, angle = Baseline.of(cut(last), cut(earlier)), rng.uniform(0, 2 * np.pi)
    arms = (places - places.mean(0)) @ [[0, 1], [-1, 0]]
    noise = rng.normal(0, 1, (fields, *now[0].shape))
    blurred = [
        ndimage.gaussian_filter(image, 4.0) + grain * noise_of(image)
        for image, grain in zip(now, noise, strict=True)
    ]
    cases = {
        "in place": cut(now, rng.uniform(-0.03, 0.03, 2) * side),
        "slid": cut(now, 0.2 * side * np.array([np.sin(angle), np.cos(angle)])),
        "askew": cut(now, 0.2 * side * arms / np.linalg.norm(arms, axis=1).max()),
        "another": cut(others),
        "blurred": cut(blurred),
    }
    for case, images in cases.items():
        yield case, judge(images, cut(last), places, baseline)


def noise_of(image):
    return 1.05 * np.median(np.abs(np.diff(image)))


def tally(title, results, capsys):
    outcomes = defaultdict(Counter)
    for case, verdict in results:
        outcomes[case][verdict.outcome] += 1
        outcomes[case]["out of focus"] += verdict.out_of_focus
    with capsys.disabled():
        print(
            f"\n{title}", *(f"{c}: {dict(+n)}" for c, n in outcomes.items()), sep="\n  "
        )
    wrong = sum(outcomes[case][o] for case in WRONG for o in WRONG[case])
    assert wrong + outcomes["in place"]["out of focus"] <= max(1, 0.02 * len(results))


@pytest.mark.parametrize("hours", [1, 5, 16])
@pytest.mark.parametrize("channel", [BRIGHTFIELD, RED])
def test_simulated_plates(channel, hours, capsys):
    results = []
    for seed in range(100, 100 + PLATES):
        specimen = Specimen(varied_cultures(24, seed), 360, seed + round(100 * hours))

        @cache
        def image(well, time, specimen=specimen):
            return specimen.image(well, 0, time * hours, channel, 0).astype(float)

        wells = (
            w for w in range(23) if textures([image(w, 1)])[0].strength > LEAST_STRENGTH
        )
        chosen = [next(wells) for _ in PLACES]
        others = [image(22 - well, 2)[::-1, ::-1] for well in chosen]
        results += trials(
            lambda field, time, chosen=chosen, image=image: image(chosen[field], time),
            others,
            256,
            np.random.default_rng(seed),
        )
    tally(f"{channel}, {hours} h apart", results, capsys)


def tiles(stack, side):
    rows, columns = (range(0, n - side + 1, side) for n in stack.shape[1:])
    return [stack[:, y : y + side, x : x + side] for y in rows for x in columns]


def on_real_fields(fields, starts, step, side):
    """Another plate is these fields in another order, turned by 180°."""
    results = []
    for seed, start in enumerate(starts):
        rng = np.random.default_rng(seed)
        chosen = [fields[n] for n in rng.permutation(len(fields))[:6]]
        times = [
            np.asarray(field[at : at + 2 * step + 1 : step], float)
            for field, at in zip(chosen, np.broadcast_to(start, 6), strict=False)
        ]
        others = [field[2, ::-1, ::-1] for field in times[1:] + times[:1]]
        results += trials(lambda f, t, times=times: times[f][t], others, side, rng)
    return results


@pytest.mark.parametrize("name", ["phase", "red", "green"])
def test_a_dense_sheet_cut_into_fields(name, shared, capsys):
    stack = tifffile.imread(shared / f"data/confluentfucci/3_frames/{name}.tif")
    fields = tiles(stack[..., :513], 171)  # the rest is an empty gap
    tally(
        f"ConfluentFUCCI {name}, 10 min",
        on_real_fields(fields, [0] * 4, 1, 120),
        capsys,
    )


@pytest.mark.parametrize("channel", [0, 1])
def test_a_wide_field_cut_into_fields(channel, shared, capsys):
    files = sorted(shared.glob(f"data/celltk*/*/img_channel00{channel}*.tif"))
    fields = tiles(np.array([tifffile.imread(file) for file in files]), 280)
    results = on_real_fields(fields, [0, 1] * 2, 2, 200)
    tally(f"CellTK channel {channel}, 20 min", results, capsys)


@pytest.mark.parametrize("step", [1, 4, 16])
@pytest.mark.parametrize("channel", [0, 1])
def test_a_small_colony_at_other_times_and_angles(channel, step, shared, capsys):
    """Its one field stands for six. With four to nine nuclei, it is a hard case."""
    stack = tifffile.imread(shared / "data/fucciphase-hacat/downscaled_hacat.ome.tif")
    colony = stack[:, channel, :224, 32:]
    fields = [
        np.rot90(s, n, (1, 2)) for s in (colony, colony[:, ::-1]) for n in range(4)
    ]
    starts = np.random.default_rng(step).integers(121 - 2 * step, size=(4, 6))
    results = on_real_fields(fields, starts, step, 160)
    tally(f"HaCaT channel {channel}, {step / 4} h", results, capsys)
