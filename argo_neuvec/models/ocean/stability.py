"""Keeping water columns statically stable, and water liquid.

Means and errors that are fitted level by level overturn a column wherever it is weakly stratified. Only
density is put in order, so warm water stays under cold wherever its salt holds it there.
"""

import math
from typing import TypeVar

import gsw
import numpy as np
import scipy  # which loads its optimisers only if they are used
import torch
from scipy.special import ndtr
from torch import Tensor
from torch.nn.functional import pad

Levelled = TypeVar("Levelled", np.ndarray, Tensor)
TEMPERATURE = 0  # of the two variables
# A standard normal plus SHIFTS, cut off at zero, has these MEANS.
SHIFTS = np.linspace(-5, 6, 221)
MEANS = SHIFTS * ndtr(SHIFTS) + np.exp(-(SHIFTS**2) / 2) / np.sqrt(2 * np.pi)
EXPANSION_A_DEGREE = 0.0095  # kg/m³/K²: warmer water expands more for each degree
WARMEST_ICE = 0.01  # °C: fresh water freezes at 0.003
USUAL_SALINITY = 35.0  # where a workspace has none


class Stratification:
    """Of B columns, from the mean[B, 2, L] and std[B, 2, L] of temperature and salinity at levels[L]."""

    def __init__(self, mean: Tensor, std: Tensor, levels: Tensor) -> None:
        pres = levels.cpu().numpy()
        temperature, practical = mean.cpu().numpy().swapaxes(0, 1)
        salinity = gsw.SR_from_SP(practical.clip(0))
        conservative = gsw.CT_from_t(salinity, temperature, pres)
        rho, alpha, beta = gsw.rho_alpha_beta(_between(salinity), _between(conservative), _between(pres))
        water = mean.new_tensor(np.stack([conservative, salinity], 1))
        self.slopes = mean.new_tensor(np.stack([-rho * alpha, rho * beta], 1))  # of density, [B, 2, L - 1]
        self.warming = water[:, TEMPERATURE].diff()
        self.step = (self.slopes * water.diff()).sum(1)
        # What each variable's error does to the density, [B, 2, L].
        self.terms = torch.cat([self.slopes, self.slopes[..., -1:]], -1) * std
        self.variance = self.terms.square().sum(1)
        # Each variable takes a share of a correction to the density, by how unsure it is.
        self.gain = self.terms * std / self.variance[:, None]

    def least_adjustment(self) -> Tensor:
        """[B, 2, L]: the least change to the mean, in its standard deviations, that makes it stable."""
        shift = torch.zeros_like(self.gain)
        rows = (self.step < 0).any(1).nonzero()[:, 0]
        excess = _from_the_top(self.step[rows])
        densening = isotonic(excess, 1 / self.variance[rows]) - excess
        shift[rows] = self.gain[rows] * densening[:, None]
        return shift

    def lowering(self, root: Tensor, most: float) -> Tensor:
        """[B, L]: how far to lower a drawn excess, so that its mean is the map's once it is cut off at zero.

        root[B, 2, L, D] has unit rows whose products are the correlations of the errors.
        """
        density = (self.terms[..., None] * root).sum(1)
        spread = (density - density[:, :1]).norm(dim=-1).clamp_min(1e-6)
        ratio = (_from_the_top(self.step) / spread).cpu().numpy()
        return spread * spread.new_tensor(np.interp(ratio, MEANS, MEANS - SHIFTS).clip(0, most))

    def stabilised(self, errors: Tensor, lowering: Tensor, most_adjustment: float = math.inf) -> Tensor:
        """Drawn errors[B, samples, 2, L], in real units.

        The excess of density over that at the top is cut off at zero, which makes a mixed layer, and is then
        made to rise with depth. In water that is well stratified, neither changes anything. No level
        gives way to those above by more than `most_adjustment` of its standard deviations, or the abyss would
        pay for a wild thermocline.
        """
        room = most_adjustment * self.variance.sqrt()[:, None]
        # Density is not linear in temperature, so a second pass mends what the first leaves.
        for lowered in (lowering[:, None], 0):
            excess = self._excess(errors)
            cut = (excess - lowered).relu_()
            cut = cut.minimum(_least_below(cut + room))
            rising = (cut.cummax(-1).values + _least_below(cut)) / 2
            errors = errors.addcmul(self.gain[:, None], (rising - excess)[:, :, None])
        return errors

    def _excess(self, errors: Tensor) -> Tensor:
        """[B, samples, L]: how much denser than the top each level is, without the effect of pressure."""
        warming, salting = errors.diff().unbind(2)
        by_warming, by_salting = self.slopes[:, None].unbind(2)
        step = self.step[:, None] + by_warming * warming + by_salting * salting
        step -= EXPANSION_A_DEGREE * _between(errors[:, :, TEMPERATURE]) * (self.warming[:, None] + warming)
        return _from_the_top(step)


def isotonic(values: Tensor, weights: Tensor) -> Tensor:
    """The rising rows nearest to values[B, L] in weighted least squares.

    Each row is lifted clear above the one before it, so that one regression does them all.
    """
    rows = values.cpu().numpy().astype(float)
    lift = (1 + 2 * abs(rows).max(initial=0)) * np.arange(len(rows))[:, None]
    flat_weights = weights.cpu().numpy().ravel()
    rising = scipy.optimize.isotonic_regression((rows + lift).ravel(), weights=flat_weights).x
    return values.new_tensor(rising.reshape(rows.shape) - lift)


def liquid(water: Tensor, variables: tuple[str, ...], pres: Tensor) -> Tensor:
    """water[..., B, V, P] with no salinity below zero or temperature below freezing, at pres[(B,) P]."""
    if water.numel() == 0 or water.amin() >= WARMEST_ICE:
        return water
    by_name = dict(zip(variables, water.unbind(-2), strict=True))
    if "salinity" in by_name:
        by_name["salinity"] = by_name["salinity"].clamp_min(0)
    if "temperature" in by_name:
        temperature = by_name["temperature"] = by_name["temperature"].clone()
        cold = temperature < WARMEST_ICE
        salinity = by_name["salinity"][cold].cpu().numpy() if "salinity" in by_name else USUAL_SALINITY
        their_pres = pres.expand_as(temperature)[cold].cpu().numpy()
        freezing = gsw.t_freezing_poly(gsw.SR_from_SP(salinity), their_pres, 0)
        temperature[cold] = temperature[cold].maximum(water.new_tensor(freezing))
    return torch.stack(list(by_name.values()), -2)


def _least_below(values: Tensor) -> Tensor:
    """At each level, the least of it and all deeper ones."""
    return values.flip(-1).cummin(-1).values.flip(-1)


def _from_the_top(steps: Tensor) -> Tensor:
    return pad(steps.cumsum(-1), (1, 0))


def _between(values: Levelled) -> Levelled:
    return (values[..., 1:] + values[..., :-1]) / 2
