"""What the profiles alone say of a site: y = mu + s (Σ beta_j r_j + c sigma ε)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from argo_neuvec.models.geometry import interpolate
from argo_neuvec.models.ocean.covariance.conditional import ColumnConditional
from argo_neuvec.models.ocean.covariance.inputs import surroundings
from argo_neuvec.models.ocean.mean.prior import Prior
from argo_neuvec.models.ocean.neighbours.anomalies import Anomalies, weighted_sum
from argo_neuvec.models.ocean.neighbours.archive import Archive
from argo_neuvec.models.ocean.neighbours.search import Neighbourhoods
from argo_neuvec.models.ocean.process import Process
from argo_neuvec.observations.profiles import Points
from argo_neuvec.vecchia.blocks import in_blocks

Result = TypeVar("Result")
SITES_AT_ONCE = 1_024  # fewer spend their time in Python, and more fall out of the cache


class Estimate(NamedTuple):
    """As in a Prediction, each [B, V, P]."""

    mean: Tensor
    std: Tensor


class Extras(NamedTuple):
    """Likewise."""

    climatology: Tensor
    mapping_error: Tensor
    variance_fraction: Tensor


class Solution(NamedTuple):
    """The kriging of B sites."""

    process: Process
    rows: np.ndarray  # of the points that were asked for
    prior: Prior
    near: Neighbourhoods
    anomalies: Anomalies
    conditional: ColumnConditional
    r: Tensor  # [B, V, L], kriged
    extrapolation: Tensor  # [B], from 0 to 1

    def at(self, pres: Tensor) -> Estimate:
        """For pres[P] or pres[B, P]."""
        s = self._at(self.prior.log_s, pres).exp()
        mean = self._at(self.prior.mu, pres) + s * interpolate(self.r, self.anomalies.pool.levels, pres)
        return Estimate(mean, (self._variance(s, pres) + self._beyond(pres)).sqrt())

    def extras(self, pres: Tensor) -> Extras:
        prior = self.prior
        parameters = self.conditional.parameters
        kriging_variance = self.conditional.kriging_variance
        resolved = (kriging_variance - self.process.covariance.kernel.nugget(parameters)).clamp_min(0)
        variance = self._variance(self._at(prior.log_s, pres).exp(), pres)
        mapping_variance = variance * (resolved / kriging_variance)[:, None, None]
        narrowing = (2 * self._at(prior.standardised.log_s - prior.without_fields.log_s, pres)).exp()
        fraction = ((resolved / parameters.signal.sum(1))[:, None, None] * narrowing).clamp(0, 1)
        return Extras(
            climatology=self._at(prior.levels.in_real_units(prior.without_fields.mu), pres),
            mapping_error=(mapping_variance + self._beyond(pres)).sqrt(),
            variance_fraction=fraction.lerp(torch.ones_like(fraction), self.extrapolation[:, None, None]),
        )

    def _variance(self, s: Tensor, pres: Tensor) -> Tensor:
        return (s * self._at(self.conditional.sigma * self.process.calibration.factor, pres)).square()

    def _beyond(self, pres: Tensor) -> Tensor:
        """The variance that is added far from all that training saw."""
        of_all_water = self.prior.levels.std.expand(1 if pres.ndim == 1 else len(pres), -1, -1)
        return self.extrapolation[:, None, None] * self._at(of_all_water, pres).square()

    def _at(self, by_knot: Tensor, pres: Tensor) -> Tensor:
        return interpolate(by_knot, self.process.knots, pres)


class Kriging(NamedTuple):
    process: Process
    archive: Archive

    def solve(
        self,
        points: Points,
        then: Callable[[Solution], Result],
        floats: np.ndarray | None = None,
        at_once: int = SITES_AT_ONCE,
    ) -> list[Result]:
        """Krige a block of points at a time on every core, and give each to `then`.

        With floats[n], no point has a neighbour from its own float.
        """

        def work(anomalies: Anomalies, rows: np.ndarray, block: slice) -> Result:
            own = None if floats is None else floats[rows[block]]
            return then(self._solved(anomalies, rows[block], points.take(rows[block]), own))

        results = []
        windows = self.archive.window_of(points.time)
        for number in np.unique(windows).tolist():
            anomalies = self.archive.window(number).anomalies(self.process.mean)
            rows = np.flatnonzero(windows == number)
            results += in_blocks(partial(work, anomalies, rows), len(rows), at_once, self.archive.device)
        return results

    def _solved(
        self, anomalies: Anomalies, rows: np.ndarray, points: Points, floats: np.ndarray | None
    ) -> Solution:
        process = self.process
        prior = process.mean.at(points)
        near = anomalies.pool.search.nearest(points, prior.sites, anomalies.pool.numbers_of(floats))
        conditional = process.covariance(surroundings(process.design, prior, near, anomalies))
        r = weighted_sum(anomalies.r, near.rows, conditional.beta)
        extrapolation = process.extrapolation.at(process.design, prior.sites, near.gap)
        return Solution(process, rows, prior, near, anomalies, conditional, r, extrapolation)
