"""From the trained network to the file that ships."""

from pathlib import Path

import numpy as np
import torch
from onnxruntime import quantization

from wellpilot.base.arrays import Array
from wellpilot.measure.training.lessons import lesson
from wellpilot.measure.training.scenes import SIDE, draw_scene
from wellpilot.measure.training.unet import UNet

_SAMPLES = 200


def export(network: UNet, path: Path) -> None:
    """For images of any size that is a multiple of 8."""
    torch.onnx.export(
        network.eval(),
        (torch.zeros(1, 1, SIDE, SIDE),),
        path,
        input_names=["image"],
        output_names=["maps"],
        dynamic_axes={"image": {2: "y", 3: "x"}, "maps": {2: "half_y", 3: "half_x"}},
        opset_version=17,
        dynamo=False,
    )


class _Samples(quantization.CalibrationDataReader):
    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self._inputs = (
            {"image": lesson(rng, draw_scene(rng))[None, :1]} for _ in range(_SAMPLES)
        )

    def get_next(self) -> dict[str, Array] | None:
        return next(self._inputs, None)


def quantise(exact: Path, out: Path, seed: int) -> None:
    """Whole numbers run a third faster."""
    quantization.quantize_static(
        exact,
        out,
        _Samples(seed),
        quant_format=quantization.QuantFormat.QOperator,
        activation_type=quantization.QuantType.QUInt8,
        weight_type=quantization.QuantType.QInt8,
        per_channel=True,
        # With all 8 bits, sums overflow on some processors and not on others.
        reduce_range=True,
    )
