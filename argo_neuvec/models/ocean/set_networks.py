"""The paper's two set networks, as the ocean model's source of beta and sigma. No matrix is factorised.

    beta_j = a_j rho1(phi(z_j), rho2(sum over l != j of a_l phi(z_l)))
    sigma² = nugget + signal / (1 + sum of b_j² × exp(rho(sum of a_j phi'(z_j))))

The row z_j describes neighbour j and the site. b_j is about the weight that the neighbour would have alone,
and a_j is a little more. Both fall to zero with its taper, so a map has no seams. How neighbours screen
each other, which is what a kriging solve works out, is left to the networks.
"""

import torch
from torch import Tensor, nn

from argo_neuvec.models.ocean.covariance.kernel import KernelParameters
from argo_neuvec.models.ocean.covariance.mixture import EDDIES
from argo_neuvec.vecchia.model import Conditional
from argo_neuvec.vecchia.paper import start_well
from argo_neuvec.vecchia.sets import Invariant, Preserving

BETA_WIDTH = 32
SIGMA_WIDTH = 16
# An offset (6), a distance and a correlation by each part of the kernel (3 + 3), the reliability, b_j, and
# the site's shares of variance (4).
ROW_WIDTH = 18
FURTHEST = 20.0  # in ranges
# A neighbour that tells nothing of the site still tells of the other neighbours, and may get a weight.
LEAST_CORRELATION = 0.2
# Fixed gains, with which one learning rate suits every layer.
SUM_GAIN = 0.25
FIRST_BETA = 0.2
BETA_GAIN = 0.3


class SetNetworks(nn.Module):
    def __init__(self, site_inputs: int) -> None:
        super().__init__()
        row = ROW_WIDTH + site_inputs
        wide = [BETA_WIDTH] * 3
        narrow = [SIGMA_WIDTH] * 2
        self.beta = Preserving([row, *wide], [BETA_WIDTH, *wide], [2 * BETA_WIDTH, *wide[1:], 1])
        self.log_precision = Invariant([row, *narrow, SIGMA_WIDTH], [*narrow, 1])
        start_well(self.beta, self.log_precision)
        # The site's inputs count for nothing until the data show that they should.
        for phi in (self.beta.phi, self.log_precision.phi):
            nn.init.zeros_(phi.get_parameter("0.weight")[:, ROW_WIDTH:])

    def forward(
        self, offset: Tensor, taper: Tensor, noise: Tensor, site_inputs: Tensor, parameters: KernelParameters
    ) -> Conditional:
        """From offset[B, 6, m + 1] with the site last, and each neighbour's taper and extra noise [B, m].

        The kernel's `parameters` at each site are the units that the rows are measured in.
        """
        total = parameters.total[:, None]
        shares = parameters.variances / total  # [B, 4]: of the three parts, and of the nugget
        scaled = parameters.scaled(offset[..., :-1])  # [B, 3, 6, m]
        distances = (scaled.square().sum(2) + 1e-4).sqrt().clamp_max(FURTHEST)
        correlations = (1 + distances) * (-distances).exp()  # [B, 3, m]
        correlation = (shares[:, :-1, None] * correlations).sum(1)
        # The variance of a site over that of a neighbour, to which fading and noise are added.
        reliability = taper.square() / (0.5 + taper.square() * (0.5 + noise / total))
        alone = reliability * correlation
        gate = reliability * (correlation + LEAST_CORRELATION)

        of_neighbour = [
            scaled[:, EDDIES].asinh(),
            (distances + 0.05).log(),
            2 * correlations,
            2 * reliability[:, None] - 1,
            3 * alone[:, None],
        ]
        of_site = torch.cat([shares.log() / 2 + 1, site_inputs], 1)
        rows = torch.cat([*of_neighbour, of_site[..., None].expand(-1, -1, taper.shape[1])], 1).mT

        beta = gate * (FIRST_BETA + BETA_GAIN * self.beta(rows, SUM_GAIN * gate))
        precision = alone.square().sum(1) * (1 + self.log_precision(rows, SUM_GAIN * gate)).exp()
        nugget = parameters.variances[:, -1]
        return Conditional(beta, (nugget + parameters.signal.sum(1) / (1 + precision)).sqrt())
