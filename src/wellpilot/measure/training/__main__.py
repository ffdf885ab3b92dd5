"""Train the detector: ``python -m wellpilot.measure.training OUT.onnx``."""

import argparse
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch

from wellpilot.base.arrays import Array
from wellpilot.measure.training.exporting import export, quantise
from wellpilot.measure.training.lessons import lesson, read_real, real_scene
from wellpilot.measure.training.scenes import draw_scene
from wellpilot.measure.training.unet import UNet, loss

BATCH = 12
POOL = 4000
"""Drawing a scene costs more than learning from it, so each is shown many times."""
REAL = 2
"""Of a batch, where there are real images."""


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
