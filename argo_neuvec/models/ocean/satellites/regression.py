"""The water that goes with each height, place and season, where many profiles have met sea level.

The update by steric height is linear, and the same over a whole water mass. Where floats and maps have met
for long, a Gaussian process f can also learn the columns from the measured height directly, as a gravest
empirical mode does. With y the column and u its update, the two are combined as

    u + a f(y - u) + b (f(u) - u),

where a and b are fitted with each float left out in turn. Both count only as far as f has data nearby.
"""

from typing import NamedTuple

import numpy as np
import scipy  # which loads its optimisers only if they are used
import torch
from torch import Tensor

from argo_neuvec.geo.sphere import EARTH_KM
from argo_neuvec.models.geometry import Sites
from argo_neuvec.models.ocean.columns import Columns
from argo_neuvec.models.ocean.covariance.mixture import cross_covariance
from argo_neuvec.models.ocean.process import Process
from argo_neuvec.models.ocean.satellites.evidence import Meetings
from argo_neuvec.models.ocean.satellites.response import Update
from argo_neuvec.observations.profiles import Points


class Part(NamedTuple):
    """Of the kernel of f: its variance, and its ranges."""

    variance: float
    km: float
    km_north: float
    metres: float  # of sea level
    season: float  # as a chord of the unit circle


PARTS = (
    Part(10, 6000, 2000, 0.65, np.inf),
    Part(1, 5000, 1500, 0.65, 1.5),
    Part(0.1, 300, 270, 0.16, np.inf),
)
VARIANCE = sum(part.variance for part in PARTS)
NOISE = 0.4
LEAST_SIGNAL = 0.02  # over the noise: a weaker mode of the profiles hardly narrows the variance of f
FRESH = 0.8  # a profile teaches f only if its map is correlated with that day's by so much
FEWEST_PROFILES = 300
POWERS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


class Spread(NamedTuple):
    """What is left of an error varies less from place to place than the eddies that sea level has shown."""

    factor: Tensor  # [V, K]
    power: float

    def of(self, std: Tensor) -> Tensor:
        return self.factor * std**self.power

    @classmethod
    def fit(cls, errors: Tensor, std: Tensor) -> "Spread":
        """By maximum likelihood, from errors[n, V, K] and their std before the regression."""
        trials = [
            cls((errors / std**power).square().mean(0).sqrt().clamp_min(1e-6), power) for power in POWERS
        ]
        return min(trials, key=lambda trial: float(trial.of(std).log().mean()))


class Regression(NamedTuple):
    inputs: Tensor  # [n, 7], of the profiles that it learned from
    floats: np.ndarray  # theirs
    whitening: Tensor  # [n, modes]: their covariance's strong eigenvectors, each over the root of its value
    weights: Tensor  # [n, D]: its inverse times what is regressed, a (y - u) + b u less its mean
    mean: Tensor  # [D]
    shrinkage: float  # b
    spread: Spread
    usual_explained: float  # by sea level, at those profiles

    def refined(
        self, process: Process, columns: Columns, points: Points, update: Update, floats: np.ndarray | None
    ) -> Columns:
        """It does nothing for a point whose own float it has learned from."""
        trust = (update.explained / self.usual_explained).clip(0, 1)
        if floats is not None:
            trust = trust * ~np.isin(floats, self.floats)
        covariance = _kernel(_inputs(points, update, self.inputs.device), self.inputs)
        confidence = _confidence(VARIANCE - (covariance @ self.whitening).square().sum(1))
        weight = (confidence.new_tensor(trust) * confidence)[:, None, None]
        change = (self.mean + covariance @ self.weights).view_as(columns.mean) - self.shrinkage * columns.mean
        updated_std = columns.updated_std(process)
        std = columns.std * (self.spread.of(updated_std) / updated_std) ** weight
        return columns._replace(mean=columns.mean + weight * change, std=std)


def fit_regression(process: Process, met: Meetings, update: Update) -> Regression | None:
    """`met` has had that update. The result is None if too few profiles met fresh maps."""
    rows = np.flatnonzero(update.freshness > FRESH)
    if len(rows) < FEWEST_PROFILES:
        return None
    std = met.columns.updated_std(process)
    device = std.device
    chosen = torch.tensor(rows, device=device)
    inputs = _inputs(met.points, update, device)[chosen]
    updated = met.columns.mean[chosen].flatten(1)
    error = met.truth[chosen].flatten(1) - updated
    signal, modes = torch.linalg.eigh(_kernel(inputs, inputs))
    whitening = modes * (signal + NOISE).rsqrt()
    precision = whitening @ whitening.T

    usual_explained = float(np.median(update.explained[rows]))
    trust = error.new_tensor((update.explained[rows] / usual_explained).clip(0, 1))
    both = torch.cat([error - error.mean(0), updated - updated.mean(0)], 1)
    missed, variance = _without_each_float(precision, both, met.floats[rows])
    missed_error, missed_update = missed.chunk(2, 1)
    weight = (trust * _confidence(variance - NOISE))[:, None]
    terms = weight * torch.stack([error - missed_error, -missed_update])
    scale = error.new_tensor(met.weight[rows]).sqrt()[:, None] / error.std(0).clamp_min(1e-9)
    regressors = (terms * scale).flatten(1).T.cpu().double()
    wanted = (error * scale).flatten().cpu().double()
    of_error, shrinkage = scipy.optimize.lsq_linear(regressors, wanted, (0, 1)).x.tolist()

    left = error - of_error * terms[0] - shrinkage * terms[1]
    spread = Spread.fit(left.view(-1, *std.shape[1:]), std[chosen])
    regressed = of_error * error + shrinkage * updated
    mean = regressed.mean(0)
    floats = np.unique(met.floats[rows])
    strong = whitening[:, signal > LEAST_SIGNAL * NOISE]
    weights = precision @ (regressed - mean)
    return Regression(inputs, floats, strong, weights, mean, shrinkage, spread, usual_explained)


def _without_each_float(precision: Tensor, values: Tensor, floats: np.ndarray) -> tuple[Tensor, Tensor]:
    """The errors[n, F] of predicting values[n, F] from other floats, and their variances[n]."""
    weighted = precision @ values
    errors = torch.empty_like(values)
    variance = torch.empty_like(values[:, 0])
    for name in np.unique(floats):
        own = torch.tensor(np.flatnonzero(floats == name), device=values.device)
        covariance = torch.linalg.inv(precision[own][:, own])
        errors[own] = covariance @ weighted[own]
        variance[own] = covariance.diagonal()
    return errors, variance


def _confidence(variance: Tensor) -> Tensor:
    """From the variance of f: near 1 among the profiles, and 0 in another place or season."""
    return 1 / (1 + (variance / NOISE).square())


def _inputs(points: Points, update: Update, device: torch.device) -> Tensor:
    """[n, 7]: km (3), km north again, the measured height and the season (2)."""
    sites = Sites.at(points, device)
    others = torch.stack([EARTH_KM * sites.latitude, sites.day.new_tensor(update.measured)], 1)
    return torch.cat([sites.km, others, sites.season], 1)


def _kernel(first: Tensor, second: Tensor) -> Tensor:
    ranges = [[*[part.km] * 3, part.km_north, part.metres, *[part.season] * 2] for part in PARTS]
    variances = first.new_tensor([part.variance for part in PARTS])
    precisions = first.new_tensor(ranges) ** -2
    smoothness = torch.ones_like(variances)
    return cross_covariance(first[None], second[None], precisions[None], variances[None], smoothness)[0]
