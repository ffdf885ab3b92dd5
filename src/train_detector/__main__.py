"""Train the network, and export it: ``python -m train_detector OUT.onnx``."""

import argparse
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch
from onnxruntime import quantization
from torch import Tensor, nn
from torch.nn import functional

from train_detector.scenes import (
    SIDE,
    draw_scene,
    lesson,
    read_real,
    real_scene,
)
from wellpilot.base.arrays import Array

OUTPUTS = 4
"""The logits of a centre and of being inside, and the way to the centre (y, x)."""
_SAMPLES = 200
BATCH = 12
POOL = 4000
"""Drawing a scene costs more than learning from it, so each is shown many times."""
REAL = 2
"""Of a batch, where there are real images."""


def _layer(before: int, after: int, size: int = 3, stride: int = 1) -> nn.Module:
    padding = (size - stride + 1) // 2
    convolution = nn.Conv2d(before, after, size, stride, padding, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(after), nn.ReLU(inplace=True))


class UNet(nn.Module):
    """Works at a half, a quarter and an eighth of the input's size.

    Most weights are in the coarse levels, where they cost least. The last layer gives
    each output for 2 × 2 pixels at once.
    """

    def __init__(self, fine: int = 16, middle: int = 40, coarse: int = 64) -> None:
        super().__init__()
        self.half_down = nn.Sequential(_layer(1, fine, 4, 2), _layer(fine, fine))
        self.quarter_down = nn.Sequential(
            _layer(fine, middle, 3, 2), _layer(middle, middle)
        )
        self.eighth = nn.Sequential(
            _layer(middle, coarse, 3, 2),
            _layer(coarse, coarse),
            _layer(coarse, middle),
        )
        self.quarter_up = nn.Sequential(
            _layer(middle, middle), _layer(middle, middle), _layer(middle, fine, 1)
        )
        self.half_up = nn.Sequential(_layer(fine, fine), _layer(fine, fine))
        self.head = nn.Conv2d(fine, 4 * OUTPUTS, 3, padding=1)
        with torch.no_grad():
            self.head.bias[:4] = -3

    def forward(self, image: Tensor) -> Tensor:
        half = self.half_down(image)
        quarter = self.quarter_down(half)
        quarter = self.quarter_up(quarter + _doubled(self.eighth(quarter)))
        half = self.half_up(half + _doubled(quarter))
        return self.head(half)


def _doubled(planes: Tensor) -> Tensor:
    return functional.interpolate(planes, scale_factor=2.0)


def loss(network: UNet, lessons: Tensor) -> Tensor:
    """For a batch of `lessons.lesson`."""
    image = lessons[:, :1].contiguous(memory_format=torch.channels_last)
    said = functional.pixel_shuffle(network(image), 2)
    peak, inside, way, weight = (
        lessons[:, 1],
        lessons[:, 2],
        lessons[:, 3:5],
        lessons[:, 5],
    )
    entropy = functional.binary_cross_entropy_with_logits
    off_centre = functional.smooth_l1_loss(said[:, 2:], way, reduction="none", beta=0.5)
    return (
        4 * entropy(said[:, 0], peak, weight * (1 + 2 * peak))
        + 0.5 * entropy(said[:, 1], inside)
        + 0.3 * (off_centre.sum(dim=1) * inside).mean()
    )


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


def batches(seed: int, real: list[tuple[Array, Array]]) -> Iterator[Array]:
    """Each batch brings one new scene into the pool."""
    rng = np.random.default_rng(seed)
    pool = deque((draw_scene(rng) for _ in range(POOL // 10)), POOL)
    while True:
        pool.append(draw_scene(rng))
        picked = rng.integers(len(pool), size=BATCH - REAL * bool(real))
        lessons = [lesson(rng, pool[n]) for n in picked]
        while len(lessons) < BATCH:
            scene = real_scene(rng, *real[rng.integers(len(real))])
            lessons.append(lesson(rng, scene, is_real=True))
        yield np.stack(lessons)


def train(steps: int, seed: int, real: list[tuple[Array, Array]]) -> UNet:
    """With one cycle of the learning rate."""
    torch.manual_seed(seed)
    network = UNet().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.03, fused=True)
    cycle = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 6e-3, total_steps=steps, pct_start=0.05
    )
    recent: deque[float] = deque(maxlen=500)
    for step, batch in zip(range(1, steps + 1), batches(seed, real), strict=False):
        optimiser.zero_grad()
        error = loss(network, torch.from_numpy(batch))
        error.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        optimiser.step()
        cycle.step()
        recent.append(error.item())
        if step % 500 == 0:
            print(f"step {step} of {steps}: loss {np.mean(recent):.4f}", flush=True)
    return network


def main() -> None:
    """Read the arguments, train, and write the weights."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--steps", type=int, default=18_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--real", type=Path, help="a folder of NAME.png and NAME_labels.png"
    )
    options = parser.parse_args()
    real = read_real(options.real) if options.real else []
    if options.real and not real:
        parser.error(f"{options.real} holds no NAME_labels.png.")
    # More threads would add up in another order, and give other weights.
    torch.set_num_threads(1)
    network = train(options.steps, options.seed, real)
    with TemporaryDirectory() as folder:
        export(network, exact := Path(folder, "exact.onnx"))
        quantise(exact, options.out, options.seed)


if __name__ == "__main__":
    main()
