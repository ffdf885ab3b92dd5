"""Small inputs for tests."""

import numpy as np
import tifffile
from scipy import ndimage
from skimage.draw import disk

from wellpilot.data.counts import CountTable
from wellpilot.data.wells import Well

TABLES = [("hcc1143", 6), ("mda-mb-157", 6), ("incucyte-green", 3)]
GRID = [(y, x) for y in range(30, 290, 50) for x in range(30, 290, 50)]


def picture(centres=GRID, levels=300, radius=10, seed=0, size=320):
    light = np.zeros((size, size))
    for centre, level, r in zip(
        centres,
        *np.broadcast_arrays(levels, radius, np.zeros(len(centres)))[:2],
        strict=True,
    ):
        light[disk(centre, r, shape=light.shape)] = level
    glow = 100 + np.linspace(0, 150, size)
    return 100.0 + np.random.default_rng(seed).poisson(
        ndimage.gaussian_filter(light, 1) + glow
    )


def table_of(counts, hours=None, tiles=None, transitions=None):
    counts = np.asarray(counts, float)
    wells = tuple(Well(*divmod(n, 48)) for n in range(counts.shape[1]))
    hours = np.arange(len(counts)) if hours is None else hours
    tiles = tiles and np.full(len(wells), float(tiles))
    hours, quantities = np.array(hours, float), {"count": counts.T[:, None]}
    return CountTable(
        wells, 1536, hours, quantities, tiles, pooled_transitions=transitions
    )


def write_images(folder, names):
    """Each image is filled with its number in the list, from 1."""
    for number, name in enumerate(names, 1):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(folder / name, np.full((8, 10), number, np.uint16))
    return folder


def write_stack(path, stack):
    tifffile.imwrite(path, stack, photometric="minisblack")
    return path


def linked_squid_plate(folder, images, wells, fields, scans, channels=("561",)):
    """A large plate that takes no disk: scan n shows the nth image, round and round."""
    for scan in range(scans):
        (folder / str(scan)).mkdir(parents=True)
        for n, field in np.ndindex(wells, fields):
            for channel in channels:
                name = f"{Well(*divmod(n, 12))}_{field}_0_Fluorescence_{channel}.tiff"
                (folder / str(scan) / name).hardlink_to(images[scan % len(images)])
    return folder
