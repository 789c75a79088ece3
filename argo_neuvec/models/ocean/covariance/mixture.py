"""The arithmetic of a sum of three Matérn kernels, in torch and through the compiled loops."""

import math
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from argo_neuvec import compiled
from argo_neuvec.vecchia.devices import as_arrays, runs_compiled

EDDIES = 0  # the first part, and the only one whose smoothness is learned
LOG2E = math.log2(math.e)


def matern(distance: Tensor, smoothness: Tensor | float) -> Tensor:
    """The correlation of one part of the kernel, at a distance in its ranges."""
    distance = distance.clamp_max(Mixture.FURTHEST)
    return (1 + smoothness * distance) * torch.exp2(-LOG2E * distance)


def cross_covariance(
    first: Tensor, second: Tensor, precisions: Tensor, variances: Tensor, smoothness: Tensor
) -> Tensor:
    """[B, n, t], between first[B, n, d] and second[B, t, d]. A precision[B, 3, d] is a range to the -2."""
    if runs_compiled(first):
        arrays = as_arrays(first, second, precisions, variances, smoothness)
        return torch.from_numpy(compiled.cross_covariance(*arrays, furthest=Mixture.FURTHEST))
    centre = second.mean(1, keepdim=True)  # or cdist would lose digits
    total = first.new_zeros(len(first), first.shape[1], second.shape[1])
    for part, scale in enumerate(precisions.sqrt()[:, :, None].unbind(1)):
        distance = torch.cdist((first - centre) * scale, (second - centre) * scale)
        total.addcmul_(variances[:, part, None, None], matern(distance, smoothness[part]))
    return total


def compiled_systems(
    offset: Tensor, precisions: Tensor, variances: Tensor, smoothness: Tensor, noise: Tensor
) -> compiled.Systems:
    """Of offset[B, 6, m + 1], with noise[B, m + 1] on the diagonal."""
    arrays = as_arrays(offset, precisions, variances, smoothness, noise)
    return compiled.Systems(
        *arrays,
        softening=Mixture.SOFTENING,
        relative_softening=Mixture.RELATIVE_SOFTENING,
        furthest=Mixture.FURTHEST,
    )


class CompiledKriging(torch.autograd.Function):
    """Beta[B, m] and the kriging variance[B] of `compiled_systems`. No matrix leaves the cache."""

    @staticmethod
    def forward(ctx: Any, *problem: Tensor) -> tuple[Tensor, ...]:
        ctx.systems = compiled_systems(*problem)
        return tuple(map(torch.from_numpy, ctx.systems.solve()))

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, to_beta: Tensor, to_variance: Tensor) -> tuple[Tensor | None, ...]:
        """The offsets get none."""
        return None, *map(torch.from_numpy, ctx.systems.gradients(*as_arrays(to_beta, to_variance)))


class Mixture(torch.autograd.Function):
    """[B, n, n] from points[B, 3, d, n], variances[B, 3] and smoothness[3]: the sum of w (1 + s r) exp(-r).

    Without the compiled loops this is most of a map's arithmetic, so it works in place, and the
    gradient is written out.
    """

    # A distance never falls below the root of this, where its rounding and its gradient would blow up.
    SOFTENING = 1e-4
    RELATIVE_SOFTENING = 4e-6  # of the points' squared lengths: more than the product of them rounds off
    FURTHEST = 12.0  # beyond, the correlation is nil, and its products would be slow denormal numbers

    @staticmethod
    def forward(ctx: Any, points: Tensor, variances: Tensor, smoothness: Tensor) -> Tensor:
        scaled = points * LOG2E
        norms = scaled.square().sum(2, keepdim=True) * (1 + Mixture.RELATIVE_SOFTENING)
        ones = torch.ones_like(norms)
        left = torch.cat([-2 * scaled, norms + Mixture.SOFTENING * LOG2E**2, ones], 2)
        squares = left.mT @ torch.cat([scaled, ones, norms], 2)
        squares.diagonal(dim1=-2, dim2=-1).zero_()
        # Torch leaves sqrt and exp to MKL, which is three times as slow as these on other makers' processors.
        decay = squares.clamp_(1e-20, (Mixture.FURTHEST * LOG2E) ** 2).rsqrt()
        exponent = torch.addcmul(squares.new_zeros(()), squares, decay, value=-1, out=squares)
        torch.exp2(exponent, out=decay)
        if any(ctx.needs_input_grad):
            ctx.save_for_backward(points, variances, smoothness, decay, exponent / -LOG2E)
        slopes = variances * smoothness / -LOG2E
        factor = exponent.mul_(slopes[..., None, None]).add_(variances[..., None, None])
        total = factor[:, 0] * decay[:, 0]
        for part in range(1, len(smoothness)):
            total.addcmul_(factor[:, part], decay[:, part])
        return total

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Only the eddies may be less smooth than Matérn 3/2."""
        points, variances, smoothness, decay, distance = ctx.saved_tensors
        weighted = (gradient + gradient.mT)[:, None] * decay
        of_constant = weighted.sum((-2, -1)) / 2
        of_distance = (weighted * distance).sum((-2, -1)) / 2
        softened = distance[:, EDDIES].clamp_min(Mixture.SOFTENING**0.5)
        weighted[:, EDDIES] *= smoothness[EDDIES] + (1 - smoothness[EDDIES]) / softened
        to_points = (points @ weighted - points * weighted.sum(-2, keepdim=True)) * variances[..., None, None]
        return to_points, of_constant + smoothness * of_distance, (variances * of_distance).sum(0)
