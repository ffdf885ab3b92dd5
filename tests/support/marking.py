"""A plate of discs whose number and colours are known, for correcting."""

import numpy as np
import tifffile

from builders import picture
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.project.opening import open_project

RED, GREEN = "Fluorescence 561 nm Ex", "Fluorescence 488 nm Ex"
REDS = [(30, 30), (30, 80), (30, 130), (80, 30)]
GREENS = [(130, 30), (130, 80), (130, 130)]
EMPTY = 80, 105
SIZE = 160


def write_plate(folder, wells=("B2", "B3"), scans=3):
    """Every image has 4 nuclei in G1 and 3 in S/G2/M."""
    for scan, well in ((scan, well) for scan in range(scans) for well in wells):
        (folder / str(scan)).mkdir(parents=True, exist_ok=True)
        for channel, centres in ((RED, REDS), (GREEN, GREENS)):
            image = picture(centres, 900, seed=[scan, int(well[1:])], size=SIZE)
            name = f"{scan}/{well}_0_0_{channel.replace(' ', '_')}.tiff"
            tifffile.imwrite(folder / name, image.astype("u2"))
    return folder


def opened(folder):
    project = open_project(folder, ImageInput(), TableInput())
    recipe = project.measure_settings.replace(channel=RED, green_channel=GREEN)
    return project.changed({"measure_settings": recipe})


def pixel(draft, point):
    """Of a draft's labels, at this point of the image."""
    return tuple(np.multiply(point, draft.nuclei.labels.shape) // SIZE)


def clicking(point):
    return lambda draft: draft.clicked(*pixel(draft, point))
