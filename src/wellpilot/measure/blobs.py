"""How wide and how bright the round things in an image are."""

import numpy as np
from scipy.spatial.distance import cdist

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.parallel import kernel
from wellpilot.measure.holes import noise_around, without_holes
from wellpilot.measure.signal import bin_image, smooth

WINDOW = 640
"""Side of the part that is searched at each octave."""
# Smoothing passes within an octave; each pass adds a variance of 1/2.
_PASSES = (2, 4, 8, 16)
_LEAST_SIGNAL_TO_NOISE = 7
_MOST_BLOBS = 400


def find_blobs(image: Array) -> Floats:
    """Rows of (width, contrast, weight): peaks of the Hessian's determinant.

    The determinant answers to round things and not to edges or fibres. A weight is
    the number of blobs that this one stands for, where only a part was searched.
    """
    found = [np.empty((0, 5))]
    factor = 1
    # Nuclei under 6 px across are not looked for in very large images.
    while max(image.shape) / factor > 2048:
        factor *= 2
    octave, holes = without_holes(image, lambda full: bin_image(full, factor), 24)
    noise = noise_around(octave, holes)
    while min(octave.shape) >= 12 and factor <= 32:
        part, corner = _busiest_part(octave)
        blobs = _blobs_in_octave(part, noise)
        share = np.full(len(blobs), octave.size / part.size)
        places = (blobs[:, 2:] + corner + 0.5) * factor
        found.append(np.column_stack([blobs[:, :2] * (factor, 1), share, places]))
        octave, factor, noise = bin_image(octave, 2), factor * 2, noise / 2
    return _without_clumps(np.concatenate(found))[:, :3]


def _without_clumps(blobs: Floats) -> Floats:
    """A blob that holds a smaller one of more contrast is a group of nuclei."""
    blobs = blobs[np.argsort(-blobs[:, 1] * blobs[:, 0] ** 0.5)[:_MOST_BLOBS]]
    width, contrast = blobs[:, 0], blobs[:, 1]
    inside = cdist(blobs[:, 3:], blobs[:, 3:]) < width[:, None] / 2
    smaller = (width < width[:, None] / 1.4) & (width > width[:, None] / 5)
    return blobs[~(inside & smaller & (contrast > contrast[:, None])).any(1)]


def _busiest_part(image: Array) -> tuple[Array, tuple[int, int]]:
    if image.size <= WINDOW**2:
        return image, (0, 0)
    corners = [
        (y, x)
        for y in np.linspace(0, max(0, image.shape[0] - WINDOW), 3).astype(int)
        for x in np.linspace(0, max(0, image.shape[1] - WINDOW), 3).astype(int)
    ]
    parts = [image[y : y + WINDOW, x : x + WINDOW] for y, x in corners]
    busiest = np.argmax([np.abs(np.diff(part[::8, ::8])).mean() for part in parts])
    return np.ascontiguousarray(parts[busiest]), corners[busiest]


def _blobs_in_octave(image: Array, noise: float) -> Floats:
    responses = np.empty((4, *image.shape), np.float32)
    done = 0
    variances = np.array(_PASSES) / 2
    for level, passes in enumerate(_PASSES):
        for _ in range(passes - done):
            image = smooth(image)
        done = passes
        _respond(image, np.float32(variances[level]), responses[level])
    # White noise gives a response of about 0.2 × noise / σ.
    least = (
        _LEAST_SIGNAL_TO_NOISE * 0.2 * noise / np.sqrt(variances) + 1e-5 * image.max()
    )
    level, response, y, x = _peaks(responses, least).T
    # A disc of radius r answers most at σ = r / √2, with 1/e of its contrast.
    return np.column_stack([2 * np.sqrt(2 * (2**level + 0.1)), response * np.e, y, x])


@kernel
def _respond(image: Array, variance: np.float32, out: Array) -> None:
    out[:] = 0
    for y in range(1, len(image) - 1):
        above, here, below, line = image[y - 1], image[y], image[y + 1], out[y]
        for x in range(len(here) - 2):
            yy = above[x + 1] + below[x + 1] - here[x + 1] - here[x + 1]
            xx = here[x] + here[x + 2] - here[x + 1] - here[x + 1]
            xy = (above[x] + below[x + 2] - above[x + 2] - below[x]) * np.float32(0.25)
            square = max(np.float32(0), xx * yy - xy * xy)
            line[x + 1] = variance * np.sqrt(square) * np.float32(xx + yy < 0)


@kernel
def _peaks(responses: Array, least: Floats) -> Floats:
    """(level, response, y, x) of maxima over place and scale."""
    peaks = [(0.0, 0.0, 0.0, 0.0)]  # numba needs an item to tell the type by
    for level in range(1, len(responses) - 1):
        for y in range(2, responses.shape[1] - 2):
            line = responses[level, y]
            for x in range(2, len(line) - 2):
                value = line[x]
                if value <= least[level] or value < line[x - 1] or value < line[x + 1]:
                    continue
                around = responses[level - 1 : level + 2, y - 1 : y + 2, x - 1 : x + 2]
                if value >= around.max():
                    finer, coarser = around[0].max(), around[2].max()
                    bend = 2 * value - finer - coarser + 1e-30
                    between = level + (coarser - finer) / bend / 2
                    peaks.append((between, float(value), float(y), float(x)))
    return np.array(peaks)[1:]
