"""Joint draws of the errors, by conditional simulation (Matheron's rule).

A field f is drawn from the kernel as a sum of random Fourier features. Its kriging error,
f(site) - Σ beta_j f(j), goes together between any two sites, at any two times, as the kernel says. Real
errors go together for longer, so parts that are not kriged take the shares that calibration measured. The
features depend on the seed alone, so a site's draws are the same whatever else is asked for. Each whole draw
is scaled by one random factor, which makes the process Student's, with the tails of the map's intervals.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from argo_neuvec.geo.sphere import EARTH_KM
from argo_neuvec.models.geometry import Z, interpolation_weights, with_midpoints
from argo_neuvec.models.ocean.block import Block
from argo_neuvec.models.ocean.covariance.kernel import RANGES
from argo_neuvec.models.ocean.covariance.mixture import EDDIES
from argo_neuvec.models.ocean.covariance.ts_curve import Curves
from argo_neuvec.models.ocean.kriging import Solution
from argo_neuvec.models.ocean.neighbours.anomalies import weighted_sum
from argo_neuvec.models.ocean.process import Process
from argo_neuvec.models.ocean.stability import Stratification

# The parts of a draw are the kernel's and its nugget, then the calibration's, and last the extrapolation.
KRIGED = slice(len(RANGES) + 1)
UNKRIGED = slice(KRIGED.stop, None)
COORDINATES = 8  # km (3), km north again, days, water mass and season (2)


class FeatureSet(NamedTuple):
    """Some draws that share F frequencies for each part."""

    frequencies: Tensor  # [COORDINATES, parts, F]
    amplitudes: Tensor  # [draws, D, parts * 2 * F]


class Draws:
    def __init__(self, process: Process, samples: int, seed: int) -> None:
        self.process = process
        self._both = len(process.design.variables) == 2
        size = process.design.draws_a_set
        self.sets = [self._set(seed, first, min(size, samples - first)) for first in range(0, samples, size)]

    def size(self) -> int:
        return sum(each.amplitudes.numel() for each in self.sets)

    def at(self, block: Block, pres: Tensor) -> Tensor:
        """[samples, B, V, P], about the estimate."""
        root = block.columns.root(self.process)
        in_real_units = self._columns(block, root, pres)
        draws = []
        for features, (_, amplitudes) in zip(self.features(block.solution), self.sets, strict=True):
            noise = (features @ amplitudes.flatten(0, 1).T).unflatten(1, amplitudes.shape[:2])
            at_knots = (noise @ root.flatten(1, 2).mT).unflatten(-1, self.process.design.column_shape)
            draws.append(in_real_units(at_knots).transpose(0, 1))
        return torch.cat(draws)

    def of_sum(self, block: Block, pres: Tensor, weights: Tensor) -> Tensor:
        """[samples]: the errors of `at`, times weights[B, V, P] and added up, before they are made stable.

        They are linear in the amplitudes, so the sum is taken first and no column is drawn.
        """
        root = block.columns.root(self.process)
        levels = self._levels(pres)
        if self._both:
            weights = weights @ interpolation_weights(levels, pres)
        to_levels = interpolation_weights(self.process.knots, levels)
        by_knot = (weights * block.at(levels).std / _lengths(root, to_levels)) @ to_levels
        by_noise = torch.einsum("bvk,bvkd->db", by_knot, root)
        errors = [
            amplitudes.flatten(1) @ (by_noise @ features).flatten()
            for features, (_, amplitudes) in zip(self.features(block.solution), self.sets, strict=True)
        ]
        return torch.cat(errors)

    def features(self, solution: Solution) -> Iterator[Tensor]:
        """[B, parts * 2 * F] for each set. The product of two sites' is the correlation of their draws."""
        rows, neighbours = solution.near.rows.unique(return_inverse=True)
        sizes = self._shares(solution).sqrt()[..., None]
        for frequencies, _ in self.sets:
            own = _features(solution.prior.coordinates, frequencies)
            theirs = _features(solution.anomalies.coordinates[rows], frequencies[:, KRIGED])
            kriged = own[:, KRIGED] - weighted_sum(theirs, neighbours, solution.conditional.beta)
            kriged *= solution.conditional.parameters.variances.sqrt()[..., None]
            kriged = normalize(kriged.flatten(1)).view_as(kriged)
            yield (torch.cat([kriged, normalize(own[:, UNKRIGED], dim=-1)], 1) * sizes).flatten(1)

    def _levels(self, pres: Tensor) -> Tensor:
        """Where errors are drawn. Both variables are made stable, on levels that do not depend on `pres`."""
        return with_midpoints(self.process.knots) if self._both else pres

    def _columns(self, block: Block, root: Tensor, pres: Tensor) -> Callable[[Tensor], Tensor]:
        """What takes errors[B, draws, V, K] in standard deviations to the water at `pres`."""
        levels = self._levels(pres)
        to_levels = interpolation_weights(self.process.knots, levels)
        estimate = block.at(levels)
        length = _lengths(root, to_levels)
        scale = (estimate.std / length)[:, None]
        if not self._both:
            return lambda errors: estimate.mean[:, None] + errors @ to_levels.T * scale
        water = Stratification(estimate.mean, estimate.std, levels)
        lowering = water.lowering(to_levels @ root / length[..., None], self.process.design.most_lowering)
        to_pres = interpolation_weights(levels, pres).T
        mean = estimate.mean[..., ::2]  # at the knots
        membership = self.process.vertical.membership(self.process.mean.levels.standardised(mean))
        curves = Curves(self.process.vertical, membership, mean, estimate.std[..., ::2], root)

        def in_real_units(errors: Tensor) -> Tensor:
            errors = curves.followed(errors) @ to_levels.T * scale
            errors = water.stabilised(errors, lowering, self.process.design.most_adjustment)
            return (estimate.mean[:, None] + errors) @ to_pres

        return in_real_units

    def _shares(self, solution: Solution) -> Tensor:
        """[B, parts], of the variance. The kriged parts have one share between them."""
        known = (solution.conditional.sigma * solution.prior.standardised.log_s.exp()).square().mean((1, 2))
        far = solution.extrapolation / (solution.extrapolation + known)
        unkriged = (1 - far).outer(self.process.calibration.unkriged_shares)
        kriged = (1 - far - unkriged.sum(1)).relu()
        return torch.column_stack([*[kriged] * KRIGED.stop, unkriged, far])

    def _set(self, seed: int, first: int, count: int) -> FeatureSet:
        design = self.process.design
        covariance = self.process.covariance
        seeds = np.random.SeedSequence([seed, first])
        generator = torch.Generator().manual_seed(int(seeds.generate_state(1)[0]))
        smoothness = float(covariance.kernel.smoothness[EDDIES])
        ranges = self._ranges()
        frequencies = _unit_frequencies(smoothness, len(ranges), design.fourier_features, generator)
        frequencies = (frequencies.to(ranges) * inverse_ranges(ranges)[..., None]).transpose(0, 1)
        features = 2 * len(ranges) * design.fourier_features
        shape = design.draws_a_set, self.process.vertical.roots.shape[-1], features
        amplitudes = torch.randn(shape, generator=generator, device="cpu")
        if design.student_draws:
            nu = float(covariance.variance.degrees_of_freedom)
            scales = np.sqrt((nu - 2) / np.random.default_rng(seeds).chisquare(nu, design.draws_a_set))
            amplitudes *= amplitudes.new_tensor(scales)[:, None, None]
        return FeatureSet(frequencies, amplitudes[:count].to(frequencies))

    def _ranges(self) -> Tensor:
        """[parts, 5]"""
        design = self.process.design
        calibration = self.process.calibration
        nugget = calibration.usual_ranges.new_tensor(design.nugget_ranges)
        extrapolation = calibration.usual_ranges.new_tensor(design.extrapolation_ranges)
        return torch.vstack([calibration.usual_ranges, nugget, calibration.unkriged_ranges, extrapolation])


def _lengths(root: Tensor, to_levels: Tensor) -> Tensor:
    """[B, V, L]: those of the unit rows of root[B, V, K, D], when interpolated by to_levels[L, K]."""
    with_the_next = (root[:, :, :-1] * root[:, :, 1:]).sum(-1)
    products = to_levels[:, :-1] * to_levels[:, 1:]
    return (to_levels.square().sum(1) + 2 * with_the_next @ products.T).sqrt()


def with_northing(coordinates: Tensor) -> Tensor:
    """[n, COORDINATES], from the kernel's coordinates[n, 7]."""
    km, others = coordinates.split([3, 4], 1)
    northing = EARTH_KM * (km[:, Z, None] / EARTH_KM).clamp(-1, 1).asin()
    return torch.cat([km, northing, others], 1)


def inverse_ranges(ranges: Tensor) -> Tensor:
    """[..., COORDINATES]. Chords have no north, so a shorter range that way is a coordinate more."""
    east, north, days, water_mass, season = (1 / ranges).unbind(-1)
    chord = east.minimum(north)
    northing = (north.square() - chord.square()).sqrt()
    return torch.stack([chord, chord, chord, northing, days, water_mass, season, season], -1)


def _unit_frequencies(smoothness: float, parts: int, count: int, generator: torch.Generator) -> Tensor:
    """[parts, COORDINATES, count]: Student's t, of 3 degrees of freedom for Matérn 3/2, and 1 for exp."""
    squares = torch.randn(3, parts, 1, count, generator=generator, device="cpu").square()
    rough = torch.rand(count, generator=generator, device="cpu") > smoothness
    squares[1:, EDDIES, :, rough] = 0
    normal = torch.randn(parts, COORDINATES, count, generator=generator, device="cpu")
    return normal / squares.sum(0).sqrt().clamp_min(1e-2)


def _features(coordinates: Tensor, frequencies: Tensor) -> Tensor:
    """[n, parts, 2 * F], from the kernel's coordinates[n, 7]."""
    phase = torch.tensordot(with_northing(coordinates), frequencies, 1)
    return torch.cat([phase.cos(), phase.sin()], -1)
