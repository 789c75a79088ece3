"""Beta and sigma for a whole water column: one kriging solve, which set networks then correct.

Beta depends on places and times alone, so the map is linear in the data. Sigma also reads how log_spread the
neighbours are. Both are given at a few knots in pressure, and interpolated between them.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from argo_neuvec.models.ocean.kernel import Kernel
from argo_neuvec.models.ocean.pool import LAYER_FEATURES, Surroundings, stacked
from argo_neuvec.vecchia.kernels import krige
from argo_neuvec.vecchia.model import Conditional
from argo_neuvec.vecchia.scores import student_nll
from argo_neuvec.vecchia.sets import Invariant, Preserving, mlp, start_at_zero

SUMMARY = 4


class Trust(NamedTuple):
    """How much of each network's correction is used, from 0 to 1."""

    kernel: float = 1.0
    sigma: float = 1.0
    beta: float = 1.0


class Examples(NamedTuple):
    """B profiles to learn from, each at P pressures."""

    around: Surroundings
    interpolation_weights: Tensor  # [B, P, K]
    neighbours: Tensor  # [B, P, m] anomalies
    anomaly: Tensor  # [B, P]
    present: Tensor  # [B, P]
    scale: Tensor  # [B, P]: the standard deviation here, over the region's

    def take(self, rows: Tensor) -> "Examples":
        around, *others = self
        return Examples(Surroundings(*(part[rows] for part in around)), *(part[rows] for part in others))


class ColumnNetwork(nn.Module):
    def __init__(self, trust: Trust) -> None:
        super().__init__()
        self.trust = trust
        self.kernel = Kernel()
        self.log_freedom = nn.Parameter(torch.tensor(1.0))
        self.beta_network = Preserving([4, 16, 8], [8, 8], [16, 8, 2])
        self.summary_network = Invariant([4, 16, 8], [8, SUMMARY])
        self.sigma_network = mlp([SUMMARY + LAYER_FEATURES + 3, 16, 1])
        start_at_zero(self.beta_network.rho1)
        start_at_zero(self.sigma_network)

    @property
    def freedom(self) -> Tensor:
        """The degrees of freedom of the Student-t errors."""
        return 3 + self.log_freedom.exp()

    def covariance(self, site: Tensor, offset: Tensor, taper: Tensor) -> Tensor:
        return self.kernel.covariance(site, offset, taper, self.trust.kernel)

    def conditional(self, around: Surroundings) -> Conditional:
        """beta [B, K, m] and sigma [B, K]."""
        covariance = self.covariance(around.site, around.offset, around.taper)
        first, sigma = krige(covariance)
        prior = covariance[:, -1, -1:]
        correlation = covariance[:, -1, :-1] / prior
        weight = around.taper * (correlation + 0.05)
        weight = weight / (weight.sum(1, keepdim=True) + 0.1)
        rows = 5 * first, 2 * correlation, around.contrast

        beta = first[:, None].expand(-1, around.setting.shape[1], -1)
        if self.trust.beta:
            age = (around.offset[:, :-1, 3].abs() / 30).log1p()
            overall, with_depth = self.beta_network(stacked(*rows, age), weight).unbind(-1)
            size, depth = self.trust.beta * (first + weight), around.setting[..., :1]
            beta = beta + (size * overall)[:, None] + (size * with_depth)[:, None] * depth

        sigma = (sigma[:, None].square() + prior * (first.square()[:, None] @ around.missing)[:, 0]).sqrt()
        if self.trust.sigma:
            summary = self.summary_network(stacked(*rows, (around.mean_square.mean(2) + 0.1).log()), weight)
            scatter = (around.anomaly - first[:, None] @ around.anomaly).square()
            log_spread = (
                (weight[:, None] @ part)[:, 0].add(0.1).log() for part in (around.mean_square, scatter)
            )
            layers = [
                around.setting,
                stacked(sigma.log(), *log_spread),
                summary[:, None].expand(*sigma.shape, -1),
            ]
            correction = self.sigma_network(torch.cat(layers, -1))[..., 0].clamp(-2, 2)
            sigma = sigma * (self.trust.sigma * correction).exp()
        return Conditional(beta, sigma)

    def forward(
        self, around: Surroundings, interpolation_weights: Tensor, neighbours: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The mean and sd of the anomaly [B, P], at pressures given by their weights [B, P, K]."""
        beta, sigma = self.conditional(around)
        return ((interpolation_weights @ beta) * neighbours).sum(-1), (
            interpolation_weights * sigma[:, None]
        ).sum(-1)

    def loss(self, batch: Examples) -> Tensor:
        return self.losses(batch)[0].sum() / batch.present.sum().clamp_min(1)

    def losses(self, batch: Examples) -> tuple[Tensor, Tensor]:
        """The loss and the standardised error [B, P], both 0 where there is no value."""
        mean, sigma = self(batch.around, batch.interpolation_weights, batch.neighbours)
        error = batch.anomaly - mean
        # The likelihood alone would give up on fronts, where its tails forgive; the squared error does not.
        losses = student_nll(batch.anomaly, mean, sigma, self.freedom) + (batch.scale * error).square() / 2
        return losses * batch.present, error / sigma * batch.present
