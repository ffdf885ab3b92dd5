"""Images made small and 8-bit."""

import numpy as np

from wellpilot.data.thumbnails import shrink, thumbnail


def test_shrinking_takes_the_means_of_blocks():
    image = np.random.default_rng(0).integers(0, 60_000, (10, 8)).astype(np.uint16)
    blocks = [[image[y : y + 3, x : x + 3].mean() for x in (0, 3)] for y in (0, 3, 6)]
    np.testing.assert_allclose(shrink(image, 4), blocks, rtol=1e-6)


def test_a_thumbnail_spans_its_limits_and_hides_dead_pixels():
    image = np.array([[0, 10, 20, 90, np.nan, np.inf]])
    assert thumbnail(image, limits=(10, 35)).tolist() == [[0, 0, 102, 255, 51, 51]]
    assert not thumbnail(np.full((1, 900), 7), 400).any()
