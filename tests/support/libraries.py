"""Stand-ins for Cellpose and StarDist, with the ways of their source.

In place of a network they find what is over half as bright as 1, and only if it is
about as wide as they were trained on. So unscaled levels or sizes give wrong counts.
"""

import sys
from types import SimpleNamespace

import numpy as np
from installing import install
from scipy import ndimage


def _network(pixels, scale, trained_width, least_area=0):
    labels, _ = ndimage.label(pixels > 0.5)
    areas = np.bincount(labels.ravel())
    sizes = 2 * np.sqrt(areas / np.pi) * scale / trained_width
    return labels * ((sizes > 0.6) & (sizes < 1.6) & (areas >= least_area))[labels]


def _masks(x, normalize, diameter, min_size, trained_width):
    if normalize:
        low, high = np.percentile(x, [1, 99])
        x = (x - low) / (high - low)
    scale = trained_width / diameter if diameter else 1
    return _network(x, scale, trained_width, min_size), [], None


class Cellpose3:
    def __init__(self, gpu=False, pretrained_model=False, model_type=None):
        self.trained = model_type == "nuclei"

    def eval(self, x, *, channels=None, normalize=True, diameter=None, min_size=15):
        assert channels == [0, 0]
        return _masks(x * self.trained, normalize, diameter, min_size, 17)


class Cellpose4:
    """The real one only logs a warning about `model_type` and `channels`."""

    def __init__(self, gpu=False, pretrained_model="cpsam_v2"):
        pass

    def eval(self, x, *, normalize=True, diameter=None, min_size=15):
        return _masks(x, normalize, diameter, min_size, 30)


class StarDist2D:
    def __init__(self, config, name=None, basedir="."):
        assert config is None
        assert (basedir / name).is_dir()

    @classmethod
    def from_pretrained(cls, name):
        return object.__new__(cls) if name == "2D_versatile_fluo" else None

    def predict_instances(
        self, img, axes=None, *, scale=1, n_tiles=(1, 1), show_tile_progress=True
    ):
        if np.prod(np.multiply(img.shape, scale) / n_tiles) > 1500**2:
            raise MemoryError
        return _network(img, scale, 24), {}


MODELS = {
    "cellpose 3.1.1.3": {"CellposeModel": Cellpose3},
    "cellpose 4.2.1.1": {"CellposeModel": Cellpose4},
    "stardist 0.9.2": {"StarDist2D": StarDist2D},
}


def install_library(folder, monkeypatch, release):
    """One of `MODELS`, until the test ends. Gives its place on the search path."""
    name, version = release.split()
    models = SimpleNamespace(**MODELS[release])
    monkeypatch.setitem(sys.modules, name, SimpleNamespace(models=models))
    monkeypatch.setitem(sys.modules, f"{name}.models", models)
    return install(folder, monkeypatch, name, version)
