"""How errors go together in space and time, which decides the interval of any sum.

The kernel is fitted to one error at a time, and never sees a float's own series, so it says little of this.
Here each fold of floats is predicted from the other folds alone, and two more parts of the draws are fitted
to the products of the errors z of pairs of profiles in a fold:

    mean of z z' = (1 - b) ((1 - m) kriged + m eddies) + b broad

Each name is a correlation. These eddies are those that the neighbours miss. Their share m and their range in
time come from least squares. Their other ranges are the kernel's, since a float drifts too little to tell
distance from time. The share b is small and hard to measure, yet it decides a basin's interval, so it is
the mean of its posterior.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import least_squares
from scipy.special import softmax
from torch import Tensor

from argo_neuvec.models.ocean.covariance.inputs import DAYS, surroundings
from argo_neuvec.models.ocean.covariance.mixture import EDDIES, matern
from argo_neuvec.models.ocean.draws import Draws, inverse_ranges, with_northing
from argo_neuvec.models.ocean.fitting.summaries import membership
from argo_neuvec.models.ocean.kriging import Solution
from argo_neuvec.models.ocean.neighbours.anomalies import LARGEST_SIZE, Anomalies, Pool, weighted_sum
from argo_neuvec.models.ocean.neighbours.search import Search, recent_and_long_term
from argo_neuvec.models.ocean.process import Process

BROAD_RANGES = (400.0, 250.0, 50.0, 3.0, 100.0)  # laid out as the kernel's
FEWEST_DAYS = 3.0  # of the eddies' range: a float's cycle is too long to show any fewer
MOST_DAYS = 200.0
LARGEST_BROAD_SHARE = 0.5  # its prior is even from 0 to this
MOST_PROFILES = 2_000  # of a fold
PAIRS_A_FOLD = 8_000
DRAWS = 40  # whose Fourier features give the kriged correlation


class Pairs(NamedTuple):
    """n pairs of profiles."""

    product: Tensor  # [n], of their errors: the mean over the column
    kriged: Tensor  # [n], the correlation of their kriging errors
    squared_offset: Tensor  # [n, COORDINATES]
    floats: Tensor  # [n, 2], the lower number first

    @property
    def of_one_float(self) -> Tensor:
        return self.floats[:, 0] == self.floats[:, 1]

    def take(self, rows: Tensor) -> "Pairs":
        return Pairs(*(part[rows] for part in self))

    def correlation(self, ranges: Tensor) -> Tensor:
        """[n], of an unkriged part."""
        return matern((self.squared_offset @ inverse_ranges(ranges).square()).sqrt(), 1.0)


class Part(NamedTuple):
    ranges: Tensor  # [5]
    share: float

    def mixed_in(self, pairs: Pairs) -> Tensor:
        """[n]: the correlation, once this part takes its share from the kriged."""
        return pairs.kriged.lerp(pairs.correlation(self.ranges), self.share)


@torch.no_grad()
def with_unkriged_parts(process: Process, pool: Pool) -> Process:
    """From a process that has none, and its training profiles."""
    pairs = cross_fitted_pairs(process, pool)
    eddies = fit_eddies(pairs, process.calibration.usual_ranges[EDDIES])
    broad = fit_broad(pairs, eddies)
    calibration = process.calibration._replace(
        unkriged_ranges=torch.stack([eddies.ranges, broad.ranges]).to(process.knots),
        unkriged_shares=process.knots.new_tensor([(1 - broad.share) * eddies.share, broad.share]),
    )
    return replace(process, calibration=calibration)


def fit_eddies(pairs: Pairs, kernel_ranges: Tensor) -> Part:
    """A sensor's offset is common to all pairs of its float and no part of the sea, so it is fitted too."""
    of_one_float = pairs.of_one_float.double()

    def part_of(unknowns: np.ndarray) -> Part:
        log_days, share, _ = unknowns
        ranges = kernel_ranges.to(pairs.product, copy=True)
        ranges[DAYS] = np.exp(log_days)
        return Part(ranges, share)

    def misfit(unknowns: np.ndarray) -> np.ndarray:
        *_, sensor_share = unknowns
        expected = part_of(unknowns).mixed_in(pairs) + sensor_share * of_one_float
        # The start counts as one pair more, which settles what the pairs leave open.
        return np.r_[(pairs.product - expected).numpy(), unknowns - first]

    first = np.array([np.log(FEWEST_DAYS * MOST_DAYS) / 2, 0.5, 0.1])
    bounds = [np.log(FEWEST_DAYS), 0, 0], [np.log(MOST_DAYS), 1, 1]
    return part_of(least_squares(misfit, first, bounds=bounds, ftol=1e-6).x)


def fit_broad(pairs: Pairs, eddies: Part) -> Part:
    """By moments, from the pairs of different floats. Those of any two floats count as one in its error."""
    pairs = pairs.take(~pairs.of_one_float)
    ranges = pairs.product.new_tensor(BROAD_RANGES)
    expected = eddies.mixed_in(pairs)
    excess_if_all_broad = float((pairs.correlation(ranges) - expected).sum())
    if excess_if_all_broad <= 0:
        return Part(ranges, LARGEST_BROAD_SHARE / 2)
    lower, higher = pairs.floats.T
    two_floats = (lower * (higher.max() + 1) + higher).unique(return_inverse=True)[1]
    excess = two_floats.bincount(pairs.product - expected)
    # As if two more floats had agreed wholly, or a few that agree by chance would seem sure.
    variance = excess.square().sum() + (len(two_floats) / len(excess)) ** 2
    estimate = float(excess.sum()) / excess_if_all_broad
    error = float(variance.sqrt()) / excess_if_all_broad
    shares = np.linspace(0, LARGEST_BROAD_SHARE, 501)
    posterior = softmax(-(((shares - estimate) / error) ** 2) / 2)
    return Part(ranges, float(posterior @ shares))


def cross_fitted_pairs(process: Process, pool: Pool) -> Pairs:
    """Neither the mean nor the neighbours of a profile know any float of its fold."""
    design = process.design
    members = membership(pool, process.folds)
    candidates = list(recent_and_long_term(design, pool.profiles))
    search = Search(pool.points, members.fold, candidates, design.taper_share)
    float_by_float = torch.rand(len(pool.names), device=pool.device)[pool.platforms].argsort(stable=True)
    draws = Draws(process, DRAWS, seed=0)
    by_fold = []
    for fold in members.fold.unique().tolist():
        rows = float_by_float[members.fold[float_by_float] == fold][:MOST_PROFILES]
        solution = _solved(process.without(fold), pool, search, rows, members.fold[rows])
        by_fold.append(_pairs(solution, draws, members.weight[rows]))
    return Pairs(*map(torch.cat, zip(*by_fold, strict=True)))


def _solved(process: Process, pool: Pool, search: Search, rows: Tensor, folds: Tensor) -> Solution:
    """Its r is at the knots."""
    anomalies = Anomalies(pool, process.mean)
    anomalies.prepare(rows)
    numbers = rows.cpu().numpy()
    points = pool.points.take(numbers)
    prior = process.mean.at(points)
    near = search.nearest(points, prior.sites, folds)
    conditional = process.covariance(surroundings(process.design, prior, near, anomalies))
    r = weighted_sum(anomalies.r_at_knots, near.rows, conditional.beta)
    return Solution(process, numbers, prior, near, anomalies, conditional, r, r.new_zeros(len(r)))


def _pairs(solution: Solution, draws: Draws, weight: Tensor) -> Pairs:
    """On the CPU. A pair's chance is its broad correlation times the weight of each of its profiles."""
    anomalies = solution.anomalies
    rows = solution.rows
    coordinates = with_northing(solution.prior.coordinates).cpu().double()
    scaled = coordinates * inverse_ranges(coordinates.new_tensor(BROAD_RANGES))
    chance = (matern(torch.cdist(scaled, scaled), 1.0) * weight.outer(weight).cpu()).triu(1).flatten()
    count = PAIRS_A_FOLD if len(rows) > 1 else 0
    chosen = torch.searchsorted(chance.cumsum(0), chance.sum() * torch.rand(count, device="cpu"))
    one = chosen // len(rows)  # torch.unravel_index would import sympy, which takes longer than all this
    other = chosen % len(rows)

    def products(vectors: Tensor) -> Tensor:
        return (vectors @ vectors.T).cpu()[one, other].double()

    present = (anomalies.missing[rows] == 0).flatten(1).float()
    z = ((anomalies.r_at_knots[rows] - solution.r) / solution.conditional.sigma).flatten(1)
    z = z.clamp(-LARGEST_SIZE, LARGEST_SIZE) * present
    z /= (z.square().sum() / present.sum()).sqrt().clamp_min(1e-6)
    shared_levels = products(present)
    floats = anomalies.pool.platforms[rows].cpu()
    pairs = Pairs(
        product=products(z) / shared_levels,
        kriged=products(torch.cat(list(draws.features(solution)), 1)) / len(draws.sets),
        squared_offset=(coordinates[one] - coordinates[other]).square(),
        floats=torch.stack([floats[one], floats[other]], 1).sort(1).values,
    )
    return pairs.take(shared_levels > 0)
