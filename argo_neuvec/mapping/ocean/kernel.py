"""The learned kernel: eddies, a local climate and a large scale, whose ranges and sizes follow the site."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from argo_neuvec.mapping.ocean.pool import SITE_FEATURES
from argo_neuvec.vecchia.sets import mlp, start_at_zero

# Where learning starts. The columns are km east, km north, days, water mass and season.
RANGES = {
    "eddies": (110.0, 100.0, 27.0, 0.9, 10.0),
    "local climate": (150.0, 120.0, 2500.0, 0.6, 10.0),
    "large scale": (900.0, 550.0, 250.0, 2.0, 3.0),
}
AMPLITUDES = (0.8, 0.65, 0.3, 0.22)  # of those three, and of the nugget
RANGE_OF_OFFSET = [0, 1, 1, 2, 3, 4, 4]
LEAST_NUGGET = 2e-3
KM_A_DAY = 3.0


class Shape(NamedTuple):
    ranges: Tensor  # [B, 3, 5], laid out as RANGES
    variances: Tensor  # [B, 4], laid out as AMPLITUDES
    drift: Tensor  # [B]: the eddies', in km a day to the east


class Kernel(nn.Module):
    """Without `local`, it is the same at every site."""

    def __init__(self, local: bool = True) -> None:
        super().__init__()
        start = torch.tensor([*(size for row in RANGES.values() for size in row), *AMPLITUDES, 1.0])
        self.common = nn.Parameter(start.log())
        self.local, self.reach = mlp([SITE_FEATURES, 16, len(start)]), float(local)
        start_at_zero(self.local)

    def forward(self, site: Tensor) -> Shape:
        # Bounded, so that a site unlike any in training gets a sane kernel.
        logs = self.common + self.reach * self.local(site).tanh()
        ranges, amplitudes, drift = logs.split([15, len(AMPLITUDES), 1], 1)
        return Shape(ranges.exp().unflatten(1, (3, 5)), (2 * amplitudes).exp(), KM_A_DAY * drift[:, 0])

    def covariance(self, site: Tensor, offset: Tensor, presence: Tensor) -> Tensor:
        """[B, m + 1, m + 1]. Within one neighbourhood, the kernel is that of its site."""
        ranges, variances, drift = self(site)
        points = offset.mT.contiguous()[:, None] / ranges[:, :, RANGE_OF_OFFSET, None]
        points[:, 0, 0] -= offset[..., 3] * (drift / ranges[:, 0, 0])[:, None]
        covariance = Mixture.apply(points, variances[:, :3])
        # A neighbour fades as noise is added to it.
        fading = nn.functional.pad(0.5 * (1 / (presence.square() + 1e-7) - 1).relu(), (0, 1))
        noise = variances[:, 3:] + (LEAST_NUGGET + fading) * variances.sum(1, keepdim=True)
        covariance.diagonal(dim1=1, dim2=2).add_(noise)
        return covariance


class Mixture(torch.autograd.Function):
    """[B, n, n] from points[B, 3, d, n] and variances[B, 3]: an exponential part and two Matérn 3/2 parts.

    This is most of a map's arithmetic, so it works in place, and the gradient is written out.
    """

    # A distance never falls below the root of this, where its rounding and its gradient would blow up.
    SOFTENING = 1e-4
    FURTHEST = 12.0  # beyond, the correlation is nil, and its products would be slow denormal numbers

    @staticmethod
    def forward(ctx: Any, points: Tensor, variances: Tensor) -> Tensor:
        norms = points.square().sum(2, keepdim=True)
        ones = torch.ones_like(norms)
        left = torch.cat([-2 * points, norms * (1 + 4e-6) + Mixture.SOFTENING, ones], 2)
        squares = left.mT @ torch.cat([points, ones, norms * (1 + 4e-6)], 2)
        squares.diagonal(dim1=2, dim2=3).zero_()
        distance = squares.clamp_(0, Mixture.FURTHEST**2).sqrt_()
        correlation = distance.neg().exp_()
        slope = correlation.clone() if any(ctx.needs_input_grad) else None
        correlation[:, 1:].addcmul_(correlation[:, 1:], distance[:, 1:])
        if slope is not None:
            slope[:, 0] /= distance[:, 0].clamp_min(Mixture.SOFTENING**0.5)
            ctx.save_for_backward(points, variances, correlation, slope)
        total = correlation[:, 0] * variances[:, 0, None, None]
        for part in (1, 2):
            total.addcmul_(correlation[:, part], variances[:, part, None, None])
        return total

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        points, variances, correlation, slope = ctx.saved_tensors
        pull = (gradient + gradient.mT)[:, None] * slope
        to_points = (points @ pull - points * pull.sum(2, keepdim=True)) * variances[..., None, None]
        return to_points, (correlation * gradient[:, None]).sum((2, 3))
