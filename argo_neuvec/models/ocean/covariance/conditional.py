"""The weights beta and the standard deviation sigma of a whole water column, given its neighbours.

Beta depends on places and times alone, so a map is linear in the floats' values. It comes from one kriging
solve, or from the paper's set networks.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from argo_neuvec.models.geometry import rows_of
from argo_neuvec.models.ocean.covariance.inputs import Surroundings
from argo_neuvec.models.ocean.covariance.kernel import Kernel, KernelParameters
from argo_neuvec.models.ocean.design import Design
from argo_neuvec.models.ocean.set_networks import SetNetworks
from argo_neuvec.vecchia.model import Conditional
from argo_neuvec.vecchia.scores import student_nll
from argo_neuvec.vecchia.sets import mlp, start_at_zero

LARGEST_LOG_FACTOR = 2.0
FIRST_SLOPE = 0.45  # sigma starts out nearly in step with the size of the neighbours' anomalies


class Examples(NamedTuple):
    """B profiles to learn from."""

    around: Surroundings
    neighbours: Tensor  # [B, m, D]: their r
    r: Tensor  # [B, V, K]
    present: Tensor  # [B, V, K]
    scale: Tensor  # [B, V, K]: s here, over the region's

    def take(self, rows: Tensor) -> "Examples":
        around, *others = self
        return Examples(
            Surroundings(*(rows_of(part, rows) for part in around)), *(rows_of(part, rows) for part in others)
        )

    def errors(self, beta: Tensor) -> Tensor:
        """[B, V, K], in r."""
        return self.r - (beta[:, None] @ self.neighbours).view_as(self.r)


class ColumnConditional(NamedTuple):
    beta: Tensor  # [B, m]
    sigma: Tensor  # [B, V, K]
    kriging_variance: Tensor  # [B], before the correction by level
    parameters: KernelParameters


class VarianceByLevel(nn.Module):
    """The factor on sigma for each variable and depth, and the weight of the errors' tails."""

    def __init__(self, design: Design, field_inputs: int = 0, tails: int = 1) -> None:
        super().__init__()
        inputs = len(design.variance_inputs) + field_inputs
        slopes = [FIRST_SLOPE * (name == "anomaly size") for name in design.variance_inputs]
        self.slopes = nn.Parameter(torch.tensor(slopes + [0.0] * field_inputs))
        self.network = mlp([inputs, design.variance_hidden, 1]) if design.variance_hidden else None
        if self.network is not None:
            start_at_zero(self.network)
        self.raw_degrees_of_freedom = nn.Parameter(torch.ones(tails))

    @property
    def degrees_of_freedom(self) -> Tensor:
        """[1], of the Student-t errors. A model of format 2 has one for each variable."""
        return 3 + self.raw_degrees_of_freedom.exp()

    def forward(self, inputs: Tensor) -> Tensor:
        log_factor = inputs @ self.slopes
        if self.network is not None:
            log_factor = log_factor + self.network(inputs).squeeze(-1)
        return log_factor.clamp(-LARGEST_LOG_FACTOR, LARGEST_LOG_FACTOR).exp()


class Covariance(nn.Module):
    def __init__(
        self, kernel: Kernel, variance: VarianceByLevel, networks: SetNetworks | None = None
    ) -> None:
        super().__init__()
        self.kernel = kernel
        self.variance = variance
        self.networks = networks

    def forward(self, around: Surroundings) -> ColumnConditional:
        parameters = self.kernel(around.kernel_inputs)
        beta, deviation = self._source(around, parameters)
        kriging_variance = deviation.square()
        factor = self.variance(around.variance_inputs)
        unmeasured = (beta.square()[:, None] @ around.missing).view_as(factor)
        sigma = (kriging_variance[:, None, None] + unmeasured).sqrt() * factor
        return ColumnConditional(beta, sigma, kriging_variance, parameters)

    def loss(self, batch: Examples) -> Tensor:
        """-log Student(error / sigma) + ½ (s error)².

        The likelihood alone would give up on fronts, where its tails forgive; the squared error does not.
        """
        conditional = self(batch.around)
        error = batch.errors(conditional.beta)
        tails = self.variance.degrees_of_freedom[:, None]
        surprise = student_nll(error, torch.zeros_like(error), conditional.sigma, tails)
        losses = surprise + (batch.scale * error).square() / 2
        return (losses * batch.present).sum() / batch.present.sum().clamp_min(1)

    def _source(self, around: Surroundings, parameters: KernelParameters) -> Conditional:
        if self.networks is None:
            return self.kernel.conditional(parameters, around.offset, around.taper, around.kinds)
        noise = self.kernel.platform_noise(parameters, around.kinds[:, :-1])
        return self.networks(around.offset, around.taper, noise, around.kernel_inputs, parameters)
