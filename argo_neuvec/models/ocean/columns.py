"""Water columns with the covariance of their errors, and how a measurement of the whole column moves them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import normalize

from argo_neuvec.models.ocean.kriging import Solution
from argo_neuvec.models.ocean.mean.prior import Prior
from argo_neuvec.models.ocean.process import Process
from argo_neuvec.models.ocean.time_mean import TimeMean

STEPS = 3  # of an update, after each of which the column may be of another water mass


class Columns(NamedTuple):
    """B columns at the knots. An error is std × M (I - q₁q₁ᵀ) (I - q₂q₂ᵀ) … z, for independent normal z.

    M is the root of the water mass's correlation, and each q is what one measurement has made known.
    """

    mean: Tensor  # [B, V, K]
    std: Tensor  # [B, V, K], before any measurement
    known: Tensor  # [B, measurements, D]: the vectors q
    annual: Tensor  # [B, V, K]: the mean over all seasons and years
    # Over the variance of the error: that with no neighbours at all, and that of the error in `annual`.
    prior_variance: Tensor  # [B]
    annual_variance: Tensor  # [B]

    @classmethod
    def of(cls, solution: Solution, over_time: TimeMean | None = None) -> "Columns":
        """`over_time` is of all the points that were asked for. Without it, `annual` is unknown."""
        estimate = solution.at(solution.process.knots)
        variance = solution.conditional.kriging_variance
        if over_time is None:
            annual = torch.full_like(estimate.mean, torch.nan)
            annual_variance = torch.full_like(variance, torch.nan)
        else:
            own = over_time.take(solution.rows)
            annual = own.annual
            annual_variance = own.variance
        known = variance.new_zeros(len(variance), 0, estimate.mean[0].numel())
        prior_variance = solution.conditional.parameters.total
        return cls(
            estimate.mean, estimate.std, known, annual, prior_variance / variance, annual_variance / variance
        )

    @classmethod
    def normal(cls, prior: Prior, over_time: TimeMean) -> "Columns":
        """The mean over a baseline, in the prior's season. Its errors are those of a day with no floats."""
        s = prior.log_s.exp()
        known = s.new_zeros(len(s), 0, s[0].numel())
        ones = torch.ones_like(over_time.variance)
        return cls(prior.mu + s * over_time.r, s, known, over_time.annual, ones, over_time.variance)

    @classmethod
    def joined(cls, parts: Sequence["Columns"]) -> "Columns":
        return cls(*map(torch.cat, zip(*parts, strict=True)))

    def variance_of(self, process: Process, gradient: Tensor) -> Tensor:
        """[B], of the error in a quantity with that gradient[B, V, K]."""
        return self._to_noise(process, self._membership(process), gradient).square().sum(1)

    def root(self, process: Process) -> Tensor:
        """[B, V, K, D]: that of the errors' correlation."""
        root = process.vertical.root(self._membership(process))
        for q in self.known.unbind(1):
            root = root.baddbmm_(root @ q[:, :, None], q[:, None], alpha=-1)
        return root.div_(root.norm(dim=-1, keepdim=True)).unflatten(1, self.mean.shape[1:])

    def updated_std(self, process: Process) -> Tensor:
        """[B, V, K], after the measurements. Each takes (2 - q·q) (row·q)² from a row's squared length."""
        known = self.known.unbind(1)
        if not known:
            return self.std
        membership = self._membership(process)
        lost = torch.zeros_like(self.std).flatten(1)
        for number, q in enumerate(known):
            along = process.vertical.times(membership, _without(q, known[:number][::-1]))
            lost += (2 - q.square().sum(1, keepdim=True)) * along.square()
        left = 1 - lost / process.vertical.squared_norms(membership)
        return self.std * left.clamp_min(1e-6).sqrt().view_as(self.std)

    def updated(
        self, process: Process, gradient_at: Callable[[Tensor], Tensor], change: Tensor, explained: Tensor
    ) -> "Columns":
        """After a quantity is found to be `change`[B] larger, which leaves 1 - explained[B] of its variance.

        Each level moves by cov(level, quantity) / var(quantity) × change, as in a Kalman filter.
        """
        columns = self
        for _ in range(STEPS):
            membership = columns._membership(process)
            noise = columns._to_noise(process, membership, gradient_at(columns.mean))
            step = change / STEPS / noise.square().sum(1).clamp_min(1e-12)
            columns = columns._moved(process, columns._from_noise(process, membership, noise * step[:, None]))
        noise = columns._to_noise(process, columns._membership(process), gradient_at(columns.mean))
        direction = normalize(noise, dim=1)
        q = direction * (1 - (1 - explained).sqrt()).sqrt()[:, None]
        return columns._replace(known=torch.cat([self.known, q[:, None]], 1))

    def _membership(self, process: Process) -> Tensor:
        return process.vertical.membership(process.mean.levels.standardised(self.mean))

    def _to_noise(self, process: Process, membership: Tensor, gradient: Tensor) -> Tensor:
        """[B, D]: the gradient of the same quantity with respect to z."""
        scaled = (self.std * gradient).flatten(1)
        noise = process.vertical.times(membership, scaled, transposed=True)
        return _without(noise, self.known.unbind(1))

    def _from_noise(self, process: Process, membership: Tensor, noise: Tensor) -> Tensor:
        """[B, V, K]: the error that goes with z = noise[B, D]."""
        noise = _without(noise, self.known.unbind(1)[::-1])
        return self.std * process.vertical.times(membership, noise).view_as(self.std)

    def _moved(self, process: Process, shift: Tensor) -> "Columns":
        """No further out than any water that training saw."""
        levels = process.mean.levels
        lowest = levels.in_real_units(levels.low).minimum(self.mean)
        highest = levels.in_real_units(levels.high).maximum(self.mean)
        return self._replace(mean=(self.mean + shift).clamp(lowest, highest))


def _without(vectors: Tensor, known: Sequence[Tensor]) -> Tensor:
    for q in known:
        vectors = vectors - q * (q * vectors).sum(1, keepdim=True)
    return vectors
