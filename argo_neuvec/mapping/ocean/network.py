"""Beta and sigma for a whole water column: a learned kernel gives a first answer, and set networks correct it.

Beta depends on places and times alone, so the map is linear in the data. Sigma also reads how restless the
neighbours are. Both are found at a few knots in pressure, and interpolated between them.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from argo_neuvec.mapping.ocean.pool import Surroundings
from argo_neuvec.vecchia.kernels import krige
from argo_neuvec.vecchia.model import Conditional
from argo_neuvec.vecchia.scores import student_nll
from argo_neuvec.vecchia.sets import Invariant, Preserving, mlp, start_at_zero

T = dict(mse=0.5, w=12, tn=0.5, rob=0.0, bs=1.0)
PARTS = ("local kernel", "beta network", "sigma network")
# Where learning starts. The columns are km east, km north, days, water mass and season.
RANGES = {
    "eddies": (120.0, 110.0, 25.0, 1.2, 10.0),
    "local climate": (150.0, 120.0, 2500.0, 0.7, 10.0),
    "large scale": (900.0, 450.0, 250.0, 2.0, 4.0),
}
AMPLITUDES = (0.8, 0.6, 0.3, 0.22)  # of those three, and of the nugget
RANGE_OF_OFFSET = [0, 1, 1, 2, 3, 4, 4]
LEAST_NUGGET = 1e-3


class Examples(NamedTuple):
    """B profiles to learn from, each at P pressures."""

    surroundings: Surroundings
    hats: Tensor  # [B, P, K]
    neighbours: Tensor  # [B, P, m] departures
    departure: Tensor  # [B, P]
    present: Tensor  # [B, P]
    scale: Tensor  # [B, P]: the usual departure here, over the region's

    def take(self, rows: Tensor) -> "Examples":
        around = Surroundings(*(field[rows] for field in self.surroundings))
        return Examples(around, *(field[rows] for field in self[1:]))  # type: ignore[index]


class ColumnNetwork(nn.Module):
    """`without` names PARTS to leave out, for the ablation."""

    def __init__(self, without: tuple[str, ...] = ()) -> None:
        super().__init__()
        self.without = without
        self.log_ranges = nn.Parameter(torch.tensor(list(RANGES.values())).log())
        self.log_amplitudes = nn.Parameter(torch.tensor(AMPLITUDES).log())
        self.drift = nn.Parameter(torch.zeros(()))
        self.log_freedom = nn.Parameter(torch.tensor(1.2))
        self.rob = nn.Parameter(torch.tensor(0.0))
        self.local_ranges = mlp([4, 16, self.log_ranges.numel() + 1])
        self.local_amplitudes = mlp([8, 16, len(AMPLITUDES)])
        w = T["w"]
        self.beta_network = Preserving([5, w, 8], [8, 8], [16, w, 1])
        self.sigma_network = Invariant([7, w, 8], [8, w, 1])
        for last in (
            self.local_ranges,
            self.local_amplitudes,
            self.beta_network.rho1,
            self.sigma_network.rho,
        ):
            start_at_zero(last)

    @property
    def freedom(self) -> Tensor:
        """The degrees of freedom of the Student-t errors."""
        return 3 + self.log_freedom.exp()

    def ranges(self, site: Tensor) -> tuple[Tensor, Tensor]:
        """Ranges [B, 3, 5], laid out as RANGES, and the eddies' eastward drift [B] in km a day."""
        local = self._local(self.local_ranges, site)
        return (self.log_ranges + local[:, 1:].view(-1, *self.log_ranges.shape)).exp(), 3 * (
            self.drift + local[:, 0]
        )

    def variances(self, setting: Tensor) -> Tensor:
        """[B, K, 4], laid out as AMPLITUDES."""
        return torch.exp(2 * (self.log_amplitudes + self._local(self.local_amplitudes, setting)))

    def covariance(
        self, offset: Tensor, presence: Tensor, setting: Tensor, site: Tensor, unrest=None
    ) -> Tensor:
        """[B, K, m + 1, m + 1]. Within one neighbourhood, the kernel is that of its site."""
        ranges, drift = self.ranges(site)
        points = offset[:, None] / ranges[:, :, None, RANGE_OF_OFFSET]
        points[:, 0, :, 0] -= offset[..., 3] * (drift / ranges[:, 0, 0])[:, None]
        variances = self.variances(setting)
        size = offset.shape[1]
        correlations = _Correlations.apply(points)
        covariance = (variances[..., :3] @ correlations.flatten(2)).unflatten(2, (size, size))
        # A neighbour fades as noise is added to it.
        total = variances.sum(-1, keepdim=True)
        noise = nn.functional.pad(T["tn"] * total * (1 / (presence.square() + 1e-7) - 1).clamp_min(0), (0, 1))
        if T["rob"] and unrest is not None:
            noise = noise + nn.functional.pad(total * T["rob"] * self.rob.exp() * unrest.exp(), (0, 1))
        covariance.diagonal(dim1=-2, dim2=-1).add_(variances[..., 3:] + LEAST_NUGGET * total + noise)
        return covariance

    def conditional(self, around: Surroundings) -> Conditional:
        """beta [B, K, m] and sigma [B, K], for departures in units of the usual one."""
        covariance = self.covariance(*around[:4], around.unrest)
        beta, sigma = krige(covariance)
        correlation = covariance[..., -1, :-1] / covariance[..., -1, -1:]
        say = around.presence * (correlation + 0.1)
        say = say / (say.sum(-1, keepdim=True) + 0.1)
        log_sigma = sigma.log()[..., None]
        depth = around.setting[..., :1]
        geometry = (5 * beta, 2 * correlation, around.contrast, depth)
        if "sigma network" not in self.without:
            misfit = around.departure - (beta * around.departure).sum(-1, keepdim=True)
            rows = _rows(*geometry, log_sigma, around.unrest, (misfit.square() + 0.1).log())
            sigma = sigma * self.sigma_network(rows, say).exp()
        if "beta network" not in self.without:
            age = (around.offset[:, None, :-1, 3].abs() / 30).log1p()
            beta = beta + T["bs"] * say * self.beta_network(_rows(*geometry, age), say)
        return Conditional(beta, sigma)

    def forward(self, around: Surroundings, hats: Tensor, neighbours: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and sd of the departure [B, P], at pressures given by their hats[B, P, K]."""
        beta, sigma = self.conditional(around)
        return ((hats @ beta) * neighbours).sum(-1), (hats * sigma[:, None]).sum(-1)

    def loss(self, batch: Examples) -> Tensor:
        """The likelihood alone would give up on fronts, where its tails forgive; the squared error does not."""
        mean, sigma = self(batch.surroundings, batch.hats, batch.neighbours)
        squares = (batch.scale * (batch.departure - mean)).square()
        losses = student_nll(batch.departure, mean, sigma, self.freedom) + T["mse"] * squares
        return (losses * batch.present).sum() / batch.present.sum().clamp_min(1)

    def _local(self, network: nn.Module, features: Tensor) -> Tensor:
        """Bounded, so that a setting unlike any in training gets a sane kernel."""
        return ("local kernel" not in self.without) * 2 * torch.tanh(network(features) / 2)


def _rows(*features: Tensor) -> Tensor:
    return torch.stack(torch.broadcast_tensors(*features), -1)


class _Correlations(torch.autograd.Function):
    """Between points[B, 3, n, d]: exponential for the eddies, Matérn 3/2 for the two smoother parts.

    This is most of a map's arithmetic, so it works in place, and the gradient is written out.
    """

    @staticmethod
    def forward(ctx, points: Tensor) -> Tensor:
        norms = points.square().sum(-1, keepdim=True)
        ones = torch.ones_like(norms)
        squares = torch.cat([-2 * points, norms + 1e-4, ones], -1) @ torch.cat([points, ones, norms], -1).mT
        # Beyond this the correlation is nil, and its products would be slow denormal numbers.
        distance = squares.clamp_(1e-4, 12**2).sqrt_()
        decay = distance.neg().exp_()
        if ctx.needs_input_grad[0]:
            slope = decay.clone()
            slope[:, 0] /= distance[:, 0]
            ctx.save_for_backward(points, slope)
        decay[:, 1:].addcmul_(decay[:, 1:], distance[:, 1:])
        return decay

    @staticmethod
    def backward(ctx, gradient: Tensor) -> Tensor:
        points, slope = ctx.saved_tensors
        pull = (gradient + gradient.mT) * slope
        return pull @ points - pull.sum(-1, keepdim=True) * points
