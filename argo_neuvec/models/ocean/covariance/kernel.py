"""The kernel k: eddies, a local climate, a large scale and a nugget, with ranges and sizes by site."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from argo_neuvec.models.ocean.covariance.mixture import CompiledKriging, Mixture, compiled_systems
from argo_neuvec.models.ocean.design import Design
from argo_neuvec.observations.schema import FLOAT, PLATFORMS
from argo_neuvec.vecchia.devices import runs_compiled
from argo_neuvec.vecchia.kernels import cholesky, krige
from argo_neuvec.vecchia.model import Conditional
from argo_neuvec.vecchia.sets import mlp, start_at_zero

# Models of format 2 learned a range in water mass. It measures as useless, so new ones have none.
ENDLESS = 1e6
# Where learning starts. The columns are km east, km north, days, water mass and season.
RANGES = {
    "eddies": (75.0, 70.0, 20.0, ENDLESS, 10.0),
    "local climate": (150.0, 110.0, 2500.0, ENDLESS, 10.0),
    "large scale": (1200.0, 550.0, 150.0, ENDLESS, 2.0),
}
AMPLITUDES = (0.85, 0.55, 0.3, 0.22)  # of those three, and of the nugget
# What each kind of platform adds to the nugget, as a share of the amplitude. A float's noise is the nugget.
PLATFORM_NOISE = {"ship": 0.05, "bottle": 0.2, "xbt": 0.25, "glider": 0.1, "seal": 0.25, "mooring": 0.15}
RANGE_OF_OFFSET = [0, 1, 2, 3, 4, 4]
TILE = 128  # sites whose matrices fit the cache together


class KernelParameters(NamedTuple):
    """The kernel at B sites."""

    ranges: Tensor  # [B, 3, 5], laid out as RANGES
    variances: Tensor  # [B, 4], laid out as AMPLITUDES

    @classmethod
    def from_logs(cls, logs: Tensor) -> "KernelParameters":
        """From the logs[B, 19] of the ranges and then of the amplitudes."""
        ranges = logs[:, : -len(AMPLITUDES)].exp().unflatten(1, (len(RANGES), -1))
        return cls(ranges, (2 * logs[:, -len(AMPLITUDES) :]).exp())

    @property
    def signal(self) -> Tensor:
        """[B, 3]: the variances without the nugget."""
        return self.variances[:, :-1]

    @property
    def total(self) -> Tensor:
        """[B]"""
        return self.variances.sum(1)

    @property
    def precisions(self) -> Tensor:
        """[B, 3, 6]: one over the square of each part's range, for each row of an offset."""
        return self.ranges[:, :, RANGE_OF_OFFSET] ** -2

    def scaled(self, offset: Tensor) -> Tensor:
        """[B, 3, 6, n]: offset[B, 6, n] in units of each part's ranges."""
        return offset[:, None] / self.ranges[:, :, RANGE_OF_OFFSET, None]


class Kernel(nn.Module):
    """`field_inputs` is for models of format 2, whose networks also read gridded fields."""

    by_field: Tensor

    def __init__(self, design: Design, field_inputs: int = 0) -> None:
        super().__init__()
        self.design = design
        start = torch.tensor([*(size for row in RANGES.values() for size in row), *AMPLITUDES])
        self.common = nn.Parameter(start.log())
        self.raw_smoothness = nn.Parameter(torch.zeros(()))
        self.log_platform_noise = nn.Parameter(first_log_platform_noise())
        self.local = mlp([len(design.kernel_inputs) + field_inputs, design.hidden, len(start)])
        start_at_zero(self.local)
        self.register_buffer("by_field", torch.zeros(field_inputs, len(start)))

    @property
    def smoothness(self) -> Tensor:
        """[3]: from 0 (exponential) to 1 (Matérn 3/2). Only the eddies' is learned."""
        return pad((3 * self.raw_smoothness).sigmoid()[None], (0, len(RANGES) - 1), value=1.0)

    def forward(self, inputs: Tensor) -> KernelParameters:
        largest = self.design.largest_change
        local = largest * (self.local(inputs) / largest).tanh()  # so that any site gets a sane kernel
        fields = inputs[:, len(self.design.kernel_inputs) :]
        return KernelParameters.from_logs(self.common + fields @ self.by_field + local)

    def nugget(self, parameters: KernelParameters) -> Tensor:
        """[B], of a float."""
        return parameters.variances[:, -1] + self.design.least_nugget * parameters.total

    def platform_noise(self, parameters: KernelParameters, kinds: Tensor) -> Tensor:
        """[B, n]: the variance that platforms of kinds[B, n] have beyond a float's."""
        shares = pad((2 * self.log_platform_noise).exp(), (1, 0))
        return shares[kinds] * parameters.total[:, None]

    def covariance(
        self, parameters: KernelParameters, offset: Tensor, taper: Tensor, kinds: Tensor
    ) -> Tensor:
        """[B, m + 1, m + 1], the site last. Within one neighbourhood, the kernel is its site's."""
        smoothness = self.smoothness
        tiles = zip(parameters.scaled(offset).split(TILE), parameters.signal.split(TILE), strict=True)
        covariance = torch.cat([Mixture.apply(points, signal, smoothness) for points, signal in tiles])
        covariance.diagonal(dim1=-2, dim2=-1).add_(self._noise(parameters, taper, kinds))
        return covariance

    def conditional(
        self, parameters: KernelParameters, offset: Tensor, taper: Tensor, kinds: Tensor
    ) -> Conditional:
        """Of the site, by kriging with that covariance."""
        if not runs_compiled(offset):
            return krige(self.covariance(parameters, offset, taper, kinds))
        noise = self._noise(parameters, taper, kinds)
        beta, variance = CompiledKriging.apply(
            offset, parameters.precisions, parameters.signal, self.smoothness, noise
        )
        return Conditional(beta, variance.sqrt())

    def block_weights(
        self, parameters: KernelParameters, offset: Tensor, taper: Tensor, kinds: Tensor, with_block: Tensor
    ) -> Tensor:
        """Beta[B, m] for an average, from its covariances[B, m + 1] with the neighbours and itself."""
        if not runs_compiled(offset):
            among = self.covariance(parameters, offset, taper, kinds)[:, :-1, :-1]
            return torch.cholesky_solve(with_block[:, :-1, None], cholesky(among))[..., 0]
        noise = self._noise(parameters, taper, kinds)
        systems = compiled_systems(offset, parameters.precisions, parameters.signal, self.smoothness, noise)
        beta, _ = systems.solve(with_block.numpy())
        return torch.from_numpy(beta)

    def _noise(self, parameters: KernelParameters, taper: Tensor, kinds: Tensor) -> Tensor:
        """[B, m + 1]. A neighbour fades as noise is added to it."""
        fading = pad(0.5 * (1 / (taper.square() + 1e-7) - 1).relu(), (0, 1)) * parameters.total[:, None]
        return self.nugget(parameters)[:, None] + self.platform_noise(parameters, kinds) + fading


def first_log_platform_noise() -> Tensor:
    return torch.tensor([PLATFORM_NOISE[kind] for kind in PLATFORMS if kind != FLOAT]).log()
