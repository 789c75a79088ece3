"""The kernel k: eddies, a local climate, a large scale and a nugget, with ranges and sizes by site."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from argo_neuvec.models.ocean.design import Design
from argo_neuvec.vecchia.sets import mlp, start_at_zero

# Where learning starts. The columns are km east, km north, days, water mass and season.
RANGES = {
    "eddies": (75.0, 70.0, 20.0, 2.0, 10.0),
    "local climate": (150.0, 110.0, 2500.0, 2.0, 10.0),
    "large scale": (1200.0, 550.0, 150.0, 3.0, 2.0),
}
AMPLITUDES = (0.85, 0.55, 0.3, 0.22)  # of those three, and of the nugget
RANGE_OF_OFFSET = [0, 1, 2, 3, 4, 4]
LOG2E = math.log2(math.e)
TILE = 128  # sites whose matrices fit the cache together


class KernelParameters(NamedTuple):
    """The kernel at B sites."""

    ranges: Tensor  # [B, 3, 5], laid out as RANGES
    variances: Tensor  # [B, 4], laid out as AMPLITUDES


class Kernel(nn.Module):
    def __init__(self, design: Design, inputs: int) -> None:
        super().__init__()
        self.design = design
        start = torch.tensor([*(size for row in RANGES.values() for size in row), *AMPLITUDES])
        self.common = nn.Parameter(start.log())
        self.by_field = nn.Parameter(torch.zeros(len(design.fields), len(start)))
        self.raw_smoothness = nn.Parameter(torch.zeros(()))
        self.local = mlp([inputs, design.hidden, len(start)])
        start_at_zero(self.local)

    @property
    def smoothness(self) -> Tensor:
        """The eddies', from 0 (exponential) to 1 (Matérn 3/2)."""
        return (3 * self.raw_smoothness).sigmoid()

    def forward(self, inputs: Tensor) -> KernelParameters:
        """The last of inputs[B, inputs] say which gridded fields are used."""
        used, largest = inputs[:, inputs.shape[1] - len(self.by_field) :], self.design.largest_change
        # Bounded, so that a site unlike any in training gets a sane kernel.
        return self.shape(
            self.common + used @ self.by_field + largest * (self.local(inputs) / largest).tanh()
        )

    def shape(self, logs: Tensor) -> KernelParameters:
        ranges, amplitudes = logs.split([15, len(AMPLITUDES)], 1)
        return KernelParameters(ranges.exp().unflatten(1, (3, 5)), (2 * amplitudes).exp())

    def noise(self, shape: KernelParameters, taper: Tensor) -> Tensor:
        """[B, m + 1], the site's own last. A neighbour fades as noise is added to it."""
        fading = nn.functional.pad(0.5 * (1 / (taper.square() + 1e-7) - 1).relu(), (0, 1))
        return shape.variances[:, 3:] + (self.design.least_nugget + fading) * shape.variances.sum(
            1, keepdim=True
        )

    def covariance(self, shape: KernelParameters, offset: Tensor, taper: Tensor) -> Tensor:
        """[B, m + 1, m + 1], from offset[B, 6, m + 1]. Within one neighbourhood, the kernel is its site's."""
        points = offset[:, None] / shape.ranges[:, :, RANGE_OF_OFFSET, None]
        tiles, smoothness = (
            zip(points.split(TILE), shape.variances[:, :3].split(TILE), strict=True),
            self.smoothness,
        )
        covariance = torch.cat([Mixture.apply(*tile, smoothness) for tile in tiles])
        covariance.diagonal(dim1=1, dim2=2).add_(self.noise(shape, taper))
        return covariance


class Mixture(torch.autograd.Function):
    """[B, n, n] from points[B, 3, d, n] and variances[B, 3]: the sum of three parts (1 + s r) exp(-r).

    For the eddies, s is `smoothness`, from 0 (exponential) to 1 (Matérn 3/2). For the others it is 1.
    This is most of a map's arithmetic, so it works in place, and the gradient is written out.
    """

    # A distance never falls below the root of this, where its rounding and its gradient would blow up.
    SOFTENING = 1e-4
    FURTHEST = 12.0  # beyond, the correlation is nil, and its products would be slow denormal numbers

    @staticmethod
    def forward(ctx: Any, points: Tensor, variances: Tensor, smoothness: Tensor) -> Tensor:
        scaled = points * LOG2E
        norms = scaled.square().sum(2, keepdim=True) * (1 + 4e-6)  # more than the product below rounds off
        ones = torch.ones_like(norms)
        left = torch.cat([-2 * scaled, norms + Mixture.SOFTENING * LOG2E**2, ones], 2)
        squares = left.mT @ torch.cat([scaled, ones, norms], 2)
        squares.diagonal(dim1=2, dim2=3).zero_()
        # Torch leaves sqrt and exp to MKL, which is three times as slow as these on other makers' processors.
        decay = squares.clamp_(1e-20, (Mixture.FURTHEST * LOG2E) ** 2).rsqrt()
        exponent = torch.addcmul(squares.new_zeros(()), squares, decay, value=-1, out=squares)
        torch.exp2(exponent, out=decay)
        slopes = torch.cat([smoothness[None], smoothness.new_ones(2)])
        if any(ctx.needs_input_grad):
            ctx.save_for_backward(points, variances, slopes, decay, exponent / -LOG2E)
        sizes, bends = variances[..., None, None], (variances * slopes / -LOG2E)[..., None, None]
        factor = exponent.mul_(bends).add_(sizes)
        total = factor[:, 0] * decay[:, 0]
        return total.addcmul_(factor[:, 1], decay[:, 1]).addcmul_(factor[:, 2], decay[:, 2])

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        points, variances, slopes, decay, distance = ctx.saved_tensors
        weighted = (gradient + gradient.mT)[:, None] * decay
        plain, bent = weighted.sum((2, 3)) / 2, (weighted * distance).sum((2, 3)) / 2
        weighted[:, 0] *= slopes[0] + (1 - slopes[0]) / distance[:, 0].clamp_min(Mixture.SOFTENING**0.5)
        to_points = (points @ weighted - points * weighted.sum(2, keepdim=True)) * variances[..., None, None]
        return to_points, plain + slopes * bent, variances[:, 0] @ bent[:, 0]
