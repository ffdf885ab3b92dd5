"""Real nuclei with masks, and the independent score in ../shared."""

import runpy

import numpy as np
from PIL import Image

import wellpilot
from wellpilot.measure.nuclei.outlines import centroids
from wellpilot.measure.preview import Previewer
from wellpilot.measure.settings import MeasureSettings


def labelled_images(shared, folder, step=1):
    masks = sorted((shared / "data/nuclei-dsb" / folder).glob("*_labels.png"))[::step]
    images = [mask.with_name(mask.name.replace("_labels", "")) for mask in masks]
    return [[np.array(Image.open(f)) for f in files] for files in (images, masks)]


def as_plate(images):
    """Each image is a field, so that the calibration samples all over them."""
    return wellpilot.open_plate(np.array(images), axes="field y x", wells="B2")


def calibrated(plate, **settings):
    return Previewer(plate).resolved(MeasureSettings(count="nuclei", **settings))


def centres_in(plate, settings):
    previewer, found = Previewer(plate), []
    for field in range(plate.fields):
        nuclei = previewer.segment(settings, 0, field, 0).nuclei
        found.append(centroids(nuclei.at_size(plate.shape), len(nuclei.phases)))
    return found


def score(shared, masks, centres):
    return runpy.run_path(str(shared / "tools/nuclei.py"))["score"](masks, centres)
