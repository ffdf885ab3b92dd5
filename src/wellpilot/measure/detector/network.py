"""Running the weights that ship with the package."""

from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError

WEIGHTS = "nuclei.onnx"
_MULTIPLE = 8
"""The network halves its input three times."""
_PIECE, _MARGIN = 1024, 64
"""Larger images go through in pieces, which overlap by more than the network sees."""


def run_network(levels: Array) -> Array:
    """Planes: the logits of a centre and of being inside, the way to the centre."""
    height, width = levels.shape
    padded = np.pad(levels, [(0, -side % _MULTIPLE) for side in levels.shape])
    rows, columns = padded.shape
    maps = np.empty((4, rows, columns), np.float32)
    for top, bottom in pairwise(_cuts(rows)):
        for left, right in pairwise(_cuts(columns)):
            y, x = max(0, top - _MARGIN), max(0, left - _MARGIN)
            piece = padded[y : bottom + _MARGIN, x : right + _MARGIN]
            said = _session().run(None, {"image": piece[None, None].copy()})[0][0]
            said = said[:, (top - y) // 2 : (bottom - y) // 2]
            said = said[:, :, (left - x) // 2 : (right - x) // 2]
            for corner in range(4):
                down, across = divmod(corner, 2)
                part = np.s_[:, top + down : bottom : 2, left + across : right : 2]
                maps[part] = said[corner::4]
    return maps[:, :height, :width]


def _cuts(side: int) -> list[int]:
    pieces = -(-side // _PIECE)
    return [side // _MULTIPLE * n // pieces * _MULTIPLE for n in range(pieces + 1)]


@cache
def _session() -> Any:
    try:
        import onnxruntime  # slow to load
    except (ImportError, OSError) as error:
        raise WellpilotError(
            f"Counting nuclei needs onnxruntime, which does not load: {error}. On "
            "Windows, install the latest Microsoft Visual C++ Redistributable; "
            "otherwise run: pip install --force-reinstall onnxruntime"
        ) from error
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # Images run side by side in our own threads.
    options.intra_op_num_threads = 1
    weights = (files("wellpilot.measure.detector") / WEIGHTS).read_bytes()
    return onnxruntime.InferenceSession(weights, options, ["CPUExecutionProvider"])
