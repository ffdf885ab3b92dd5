"""What another package would write: a reader, two segmenters and a policy."""

import numpy as np
from scipy import ndimage

from wellpilot import Policy, Scores, assemble_plate


def read_acme(folder):
    """Files such as acme-B2-30.tif, where 30 is minutes."""
    found = []
    for file in folder.glob("acme-*.tif"):
        _, well, minutes = file.stem.split("-")
        found.append((well, 0, int(minutes) / 60, "G1", file))
    return assemble_plate("acme", folder, found) if found else None


def bright(image):
    return ndimage.median_filter(image, 3) > 1000


class Model:
    built = calls = 0

    def __init__(self):
        Model.built += 1

    def __call__(self, image):
        Model.calls += 1
        return ndimage.label(image > np.median(image) + 200)[0]


class DimmestFirst(Policy):
    def score(self, belief, hours):
        return Scores(-np.nan_to_num(belief.count))
