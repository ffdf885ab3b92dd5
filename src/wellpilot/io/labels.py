"""A user's label images, as one more channel of their plate."""

from dataclasses import replace

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.data.channels import find_channel
from wellpilot.data.timelapse import OWN_LABELS, ImageKey, ImageSource, Plate


def with_labels(plate: Plate, labels: Plate) -> Plate:
    """The labels must cover the same wells, fields and scans, at the same size."""
    own, theirs = (
        f"{len(p.wells)} wells from {p.wells[0]}, {p.fields} fields and {p.scans} "
        f"scans of {p.shape[0]} × {p.shape[1]} px"
        for p in (plate, labels)
    )
    if own != theirs or plate.wells != labels.wells:
        raise WellpilotError(
            f"The plate has {own}, and the labels in {labels.path} have {theirs}. "
            "Give one label image for each image, named alike."
        )
    channel = find_channel(labels.channels, None)

    def locate(key: ImageKey) -> ImageSource:
        if key.channel < len(plate.channels):
            return plate.locate(key)
        return labels.locate(key._replace(channel=channel))

    present = np.concatenate([plate.present, labels.present[..., [channel]]], axis=3)
    return replace(
        plate, channels=(*plate.channels, OWN_LABELS), present=present, locate=locate
    )
