"""What another package's reader builds its plate with."""

import os
from collections.abc import Iterable
from pathlib import Path

from wellpilot.data.timelapse import ImageSource, Plate
from wellpilot.data.wells import parse_well
from wellpilot.io.images.assemble import Slot, assemble, group_scans
from wellpilot.io.images.sources import ImageFile
from wellpilot.project.sources import PathLike


def assemble_plate(
    format_name: str,
    path: PathLike,
    images: Iterable[tuple[str, int | str, float, str, PathLike | ImageSource]],
) -> Plate:
    """Build a plate from the images that a reader found. Only one is read.

    Parameters
    ----------
    format_name : str
        What users know the format as.
    path : path
        The file or folder that the reader was given.
    images : iterable of (well, field, hours, channel, image)
        In any order. Images of equal hours form a scan, so give each the time of its
        scan, and not of its exposure. An image is a TIFF, PNG or JPEG file, or an
        `ImageSource`. Several of one well, field, scan and channel are a z stack.

    Returns
    -------
    Plate

    Examples
    --------
    >>> import numpy as np, tempfile, tifffile, wellpilot
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     tifffile.imwrite(file := f"{folder}/a.tif", np.zeros((8, 8), "uint16"))
    ...     images = [("B2", 0, hours, "G1", file) for hours in (0, 2)]
    ...     plate = wellpilot.assemble_plate("acme", folder, images)
    >>> plate.hours.tolist()
    [0.0, 2.0]
    """
    found = [
        (
            float(hours),
            Slot(parse_well(str(well)), field, channel),
            ImageFile(Path(image)) if isinstance(image, str | os.PathLike) else image,
        )
        for well, field, hours, channel, image in images
    ]
    return assemble(format_name, Path(path), group_scans(found, lambda hours, _: hours))
