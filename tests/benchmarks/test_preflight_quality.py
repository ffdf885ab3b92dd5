"""The check's verdicts on other laboratories' images, as they are and spoilt.

Defocus is modelled by a disc, as geometric optics has it, at a numerical aperture
of 0.3 and for nuclei 13 µm wide. The microscope does not tell its pixel size.
"""

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.signal import fftconvolve

import wellpilot
from wellpilot.microscope import registry
from wellpilot.microscope.protocol import Optics
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.simulated import Simulated

APERTURE, NUCLEUS_UM = 0.3, 13
# The files, and about how many pixels wide their nuclei are.
SETS = {
    "confluentfucci": ("confluentfucci/3_frames/red.tif", 29),
    "hacat": ("fucciphase-hacat/*.ome.tif", 27),
    "celltk": ("celltk-micromanager/*/*channel000*", 10),
    "imagexpress": ("imagexpress/*3435/TimePoint_1/*w1.TIF", 11),
    "operetta": ("operetta/*/Images/*.tiff", 8),
    "dsb-520": ("nuclei-dsb/dsb-520/*[!s].png", 28),
    "dsb-360": ("nuclei-dsb/dsb-360/*[!s].png", 40),
}


def two_fields(shared, name):
    files = sorted((shared / "data").glob(SETS[name][0]))[:2]
    if name == "hacat":
        return [tifffile.imread(files[0], key=3 * frame + 1) for frame in (30, 90)]
    if name == "confluentfucci":
        return list(tifffile.imread(files[0])[::2, :, :512].astype("u2"))
    read = Image.open if name.startswith("dsb") else tifffile.imread
    return [np.array(read(file))[:512, :512].astype("u2") for file in files]


class Recorded(Simulated):
    def __init__(self, images, nucleus, off_um):
        super().__init__(MicroscopeSettings(size=32), 96)
        self.images, self.nucleus, self.off_um = images, nucleus, off_um
        self.dice = np.random.default_rng(0)

    def optics(self):
        return Optics()

    def _render(self):
        x, y, z = self.position()
        image = self.images[round(self.placement.grid_at(x, y)[0]) % 2]
        off = abs(1000 * (z - self.surface_at(x, y)) + self.off_um)
        radius, light = off * APERTURE * self.nucleus / NUCLEUS_UM, image.astype(float)
        reach = int(radius) + 1
        disc = radius + 0.5 - np.hypot(*np.mgrid[(slice(-reach, reach + 1),) * 2])
        disc = disc.clip(0, 1)
        light = fftconvolve(np.pad(light, reach, "reflect"), disc / disc.sum(), "valid")
        return self._with_noise(light * self.dice.normal(1, 0.01))

    def snap_dark(self):
        return self._with_noise(np.full(self.images[0].shape, self.images[0].min()))

    def _with_noise(self, light):
        steps = np.abs(np.diff(self.images[0].astype(float)))
        noise = self.dice.normal(0, max(0.5, np.median(steps)), light.shape)
        return (light + noise).round().clip(0, 65535).astype("u2")


@pytest.mark.parametrize("off_um", [0, 4, 12, 30, 60, 150])
@pytest.mark.parametrize("name", SETS)
def test_sharp_images_pass_and_blurred_ones_fail(
    shared, monkeypatch, capsys, name, off_um
):
    device = Recorded(two_fields(shared, name), SETS[name][1], off_um)
    monkeypatch.setitem(registry._BUILT_IN, "simulated", lambda *_: device)
    checklist = wellpilot.check(
        {"plate": {"wells": "B2:B3"}, "measure": {"count": "nuclei"}}
    )
    items = {item.name: item for item in checklist.items}
    with capsys.disabled():
        print(f"\n{name}, {off_um} µm:", end="")
        for item in (items["Focus"], items["Nuclei"]):
            print(f" [{item.verdict}] {item.finding}", end="")
    if off_um <= 4:
        assert checklist.ok and items["Focus"].verdict == "pass", checklist.text()
    else:
        assert items["Focus"].verdict != "pass"
    # In this one the blur is wider than half the image, and little is left to judge.
    if off_um >= 30 and (name, off_um) != ("dsb-360", 150):
        assert not checklist.ok
