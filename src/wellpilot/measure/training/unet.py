"""The network, and how its answers are marked."""

import torch
from torch import Tensor, nn
from torch.nn import functional

OUTPUTS = 4
"""The logits of a centre and of being inside, and the way to the centre (y, x)."""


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
