"""What another package would write: a reader, two segmenters and a policy."""

import numpy as np
from scipy import ndimage

from wellpilot.data.wells import parse_well
from wellpilot.io.assemble import Slot, assemble, group_scans
from wellpilot.io.sources import ImageFile
from wellpilot.policy.base import Policy, Scores


def read_acme(folder):
    """Files such as acme-B2-30.tif, where 30 is minutes."""
    found = []
    for file in folder.glob("acme-*.tif"):
        _, well, minutes = file.stem.split("-")
        found.append((int(minutes), Slot(parse_well(well), 0, "G1"), ImageFile(file)))
    scans = group_scans(found, lambda minutes, _: minutes / 60)
    return assemble("acme", folder, scans) if found else None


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
