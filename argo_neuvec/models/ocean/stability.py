"""Keeping drawn water columns statically stable.

Gaussian errors overturn a column wherever it is weakly stratified. So the drawn excess of density over that
at the top is cut off at zero, which makes a mixed layer, after a lowering that keeps its mean near the map's.
Then it is made to rise with depth. In water that is well stratified, neither changes anything.
"""

import gsw
import numpy as np
import torch
from scipy.special import ndtr
from torch import Tensor
from torch.nn.functional import pad

# A standard normal plus SHIFTS, cut off at zero, has these MEANS.
SHIFTS = np.linspace(-5, 6, 221)
MEANS = SHIFTS * ndtr(SHIFTS) + np.exp(-(SHIFTS**2) / 2) / np.sqrt(2 * np.pi)
EXPANSION_A_DEGREE = 0.0095  # kg/m³/K²: warmer water expands more for each degree


class Stratification:
    """Of B columns, from the mean[B, 2, L] and std[B, 2, L] of temperature and salinity at levels[L].

    `factor`[2, L, d] has unit rows whose products are the correlations of the errors.
    """

    def __init__(
        self, mean: Tensor, std: Tensor, levels: Tensor, factor: Tensor, most_lowering: float
    ) -> None:
        pres, (temperature, practical) = levels.cpu().numpy(), mean.cpu().numpy().swapaxes(0, 1)
        salinity = gsw.SR_from_SP(practical.clip(0))
        water = mean.new_tensor(np.stack([gsw.CT_from_t(salinity, temperature, pres), salinity], 1))
        between = _between(water).cpu().numpy()
        rho, alpha, beta = gsw.rho_alpha_beta(between[:, 1], between[:, 0], _between(levels).cpu().numpy())
        self.slopes = mean.new_tensor(np.stack([-rho * alpha, rho * beta], 1))  # of density, [B, 2, L - 1]
        self.warming = water[:, 0].diff()
        self.step = (self.slopes * water.diff()).sum(1)

        slopes = torch.cat([self.slopes, self.slopes[..., -1:]], -1)
        terms = slopes * std
        # Each variable takes a share of a correction to the density, by how unsure it is.
        self.gain = (terms * std / terms.square().sum(1, keepdim=True))[:, None]

        # The standard deviation of the excess, from the errors of both variables there and at the top.
        terms = torch.cat([terms, -terms[..., :1].expand_as(terms)], 1)
        rows = torch.cat([factor, factor[:, :1].expand_as(factor)])
        correlation = torch.einsum("ild,jld->ijl", rows, rows)
        spread = (terms[:, :, None] * terms[:, None] * correlation).sum((1, 2)).clamp_min(1e-12).sqrt()
        ratio = (_from_the_top(self.step) / spread).cpu().numpy()
        self.lowering = (
            spread * mean.new_tensor(np.interp(ratio, MEANS, MEANS - SHIFTS).clip(0, most_lowering))
        )[:, None]

    def stabilised(self, errors: Tensor) -> Tensor:
        """errors[B, samples, 2, L], in real units."""
        # Density is not linear in temperature, so a second pass mends what the first leaves.
        for lowering in (self.lowering, 0):
            excess = self._excess(errors)
            cut = (excess - lowering).relu_()
            rising = (cut.cummax(-1).values + cut.flip(-1).cummin(-1).values.flip(-1)) / 2
            errors = errors.addcmul(self.gain, (rising - excess)[:, :, None])
        return errors

    def _excess(self, errors: Tensor) -> Tensor:
        """[B, samples, L]: how much denser than the top each level is, without the effect of pressure."""
        warming, salting = errors.diff().unbind(2)
        step = self.step[:, None] + self.slopes[:, :1] * warming + self.slopes[:, 1:] * salting
        step -= EXPANSION_A_DEGREE * _between(errors[:, :, 0]) * (self.warming[:, None] + warming)
        return _from_the_top(step)


def _from_the_top(steps: Tensor) -> Tensor:
    return pad(steps.cumsum(-1), (1, 0))


def _between(values: Tensor) -> Tensor:
    return (values[..., 1:] + values[..., :-1]) / 2
