"""The weights beta and the standard deviation sigma of a whole water column, from one kriging solve.

Beta depends on places, times and gridded fields alone, so a map is linear in the floats' values. A network
corrects sigma for each variable and depth.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from argo_neuvec.models.ocean.design import Design
from argo_neuvec.models.ocean.inputs import field_columns
from argo_neuvec.models.ocean.kernel import Kernel, KernelParameters
from argo_neuvec.vecchia.kernels import krige
from argo_neuvec.vecchia.scores import student_nll
from argo_neuvec.vecchia.sets import mlp, start_at_zero


class NetworkInputs(NamedTuple):
    """B sites with m neighbours each."""

    offset: Tensor  # [B, 6, m + 1], the site last: km east and north, days, water mass, season (2)
    taper: Tensor  # [B, m]
    missing: Tensor  # [B, m, V * K]: the share of a level's variance that the neighbour did not measure
    kernel_inputs: Tensor  # [B, inputs]
    variance_inputs: Tensor  # [B, V, K, inputs]


class Examples(NamedTuple):
    """B profiles to learn from. Anomalies r are in units of s."""

    around: NetworkInputs
    neighbours: Tensor  # [B, m, V * K]: their r
    r: Tensor  # [B, V, K]
    present: Tensor  # [B, V, K]
    scale: Tensor  # [B, V, K]: s here, over the region's

    def take(self, rows: Tensor) -> "Examples":
        around, *others = self
        return Examples(NetworkInputs(*(part[rows] for part in around)), *(part[rows] for part in others))


class Conditional(NamedTuple):
    beta: Tensor  # [B, m]
    sigma: Tensor  # [B, V, K]
    kriging_variance: Tensor  # [B], before any correction
    shape: KernelParameters


class Network(nn.Module):
    def __init__(self, design: Design) -> None:
        super().__init__()
        gridded = sum(field_columns(design)) + len(design.fields)
        self.kernel = Kernel(design, len(design.kernel_inputs) + gridded)
        self.variance = mlp([len(design.variance_inputs) + gridded, design.hidden, 1])
        start_at_zero(self.variance)
        # A linear term beside the network. Sigma starts out nearly in step with the anomalies' size.
        self.slopes = nn.Parameter(torch.zeros(len(design.variance_inputs) + gridded))
        self.slopes.data[design.variance_inputs.index("anomaly size")] = 0.45
        self.log_freedom = nn.Parameter(torch.ones(len(design.variables)))

    @property
    def freedom(self) -> Tensor:
        """[V]: the degrees of freedom of the Student-t errors."""
        return 3 + self.log_freedom.exp()

    def weights(self, shape: KernelParameters, around: NetworkInputs) -> tuple[Tensor, Tensor]:
        """beta [B, m] and the kriging standard deviation [B]."""
        return krige(self.kernel.covariance(shape, around.offset, around.taper))

    def forward(self, around: NetworkInputs) -> Conditional:
        shape = self.kernel(around.kernel_inputs)
        beta, deviation = self.weights(shape, around)
        correction = (
            self.variance(around.variance_inputs)[..., 0] + around.variance_inputs @ self.slopes
        ).clamp(-2, 2)
        variance = deviation.square()[:, None, None] + (beta.square()[:, None] @ around.missing)
        return Conditional(
            beta, variance.sqrt().view_as(correction) * correction.exp(), deviation.square(), shape
        )

    def errors(self, batch: Examples) -> tuple[Tensor, Tensor]:
        """The errors in r, and sigma, both [B, V, K]."""
        conditional = self(batch.around)
        return batch.r - (conditional.beta[:, None] @ batch.neighbours).view_as(batch.r), conditional.sigma

    def loss(self, batch: Examples) -> Tensor:
        error, sigma = self.errors(batch)
        # The likelihood alone would give up on fronts, where its tails forgive; the squared error does not.
        losses = (
            student_nll(error, 0 * error, sigma, self.freedom[:, None]) + (batch.scale * error).square() / 2
        )
        return (losses * batch.present).sum() / batch.present.sum().clamp_min(1)
