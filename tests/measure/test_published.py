import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import wellpilot
from builders import write_stack
from reference import published_counts
from wellpilot.measure.tiles.published import doubled_median


def blotchy(scans, dtype, seed=0):
    noise = np.random.default_rng(seed).normal(size=(scans, 130, 151))
    return (ndimage.gaussian_filter(noise, (0, 3, 3)) * 200 + 120).astype(dtype)


@given(st.integers(1, 70), st.integers(0, 9))
def test_the_sorting_network_finds_the_median(size, seed):
    stack = np.random.default_rng(seed).integers(0, 65536, (size, 9, 70), np.uint16)
    np.testing.assert_array_equal(doubled_median(list(stack)), 2 * np.median(stack, 0))


@pytest.mark.parametrize("over", ["image", "field"])
@pytest.mark.parametrize(
    ("scans", "dtype"), [(7, "u2"), (6, "u2"), (6, "u1"), (5, "f4")]
)
def test_counts_equal_plain_numpy(tmp_path, scans, dtype, over):
    stack = blotchy(scans, dtype)
    path = write_stack(tmp_path / "s.tif", stack)
    found = wellpilot.measure_plate(
        path, preset="published", tile=5, percentile_over=over
    )
    expected = published_counts(stack, tile=5, over=over)
    assert found.counts.ravel().tolist() == expected
    assert sum(expected) > 20


def test_one_percentile_for_the_plate(tmp_path):
    stacks = np.array([blotchy(5, "u2"), blotchy(5, "u2", seed=1) * 2])
    for well, stack in zip(("A1", "A2"), stacks, strict=True):
        write_stack(tmp_path / f"{well}.tif", stack)
    excess = np.clip(stacks - np.median(stacks, axis=1, keepdims=True), 0, None)
    kept = (excess > np.percentile(excess, 98.5))[..., :150]
    expected = (kept.reshape(2, 5, 26, 5, 30, 5).mean((3, 5)) > 0.4).sum((2, 3))
    found = wellpilot.measure_plate(
        tmp_path, preset="published", tile=5, percentile_over="plate"
    )
    np.testing.assert_array_equal(found.counts[:, 0], expected)


def test_the_papers_tile_is_the_default(squid_plate):
    found = wellpilot.measure_plate(squid_plate, preset="published")
    assert (found.settings.tile, found.tiles) == (40, 9)
