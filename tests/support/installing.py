"""Packages as pip would leave them: real metadata, on a temporary search path."""

import sys
from itertools import product
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import tifffile
from skimage.draw import disk

PACKAGES = Path(__file__).parents[1] / "packages"


def install(folder, monkeypatch, package, version="1.0", **groups):
    """Until the test ends. Each group maps names to objects in tests/packages."""
    site = Path(mkdtemp(dir=folder))
    metadata = site / f"{package.replace('-', '_')}-{version}.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: {package}\nVersion: {version}\n"
    )
    lines = []
    for group, points in groups.items():
        lines.append(f"[wellpilot.{group}]")
        lines += [f"{name} = {target}" for name, target in points.items()]
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.syspath_prepend(PACKAGES)
    monkeypatch.syspath_prepend(site)
    return site


def install_acme(folder, monkeypatch, version="1.0"):
    """A reader, two segmenters and a policy."""
    return install(
        folder,
        monkeypatch,
        "acme-wellpilot",
        version,
        readers={"acme": "acme_wellpilot:read_acme"},
        segmenters={"bright": "acme_wellpilot:bright", "model": "acme_wellpilot:Model"},
        policies={"Dimmest_First": "acme_wellpilot:DimmestFirst"},
    )


def write_acme_plate(folder):
    """B2 to B4 hold 2, 3 and 4 bright nuclei, and 3 dim ones, in each of 6 scans."""
    folder.mkdir()
    rng = np.random.default_rng(0)
    for bright, minutes in product((2, 3, 4), range(0, 180, 30)):
        image = np.full((128, 128), 100.0)
        for number in range(bright + 3):
            centre = 24 + 40 * (number // 3), 24 + 40 * (number % 3)
            image[disk(centre, 8)] = 1500 if number < bright else 800
        pixels = rng.poisson(image).astype("uint16")
        tifffile.imwrite(folder / f"acme-B{bright}-{minutes}.tif", pixels)
    return folder


def uninstall(site):
    sys.path.remove(str(site))
