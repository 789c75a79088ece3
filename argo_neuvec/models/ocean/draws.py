"""Joint draws of the errors, by conditional simulation (Matheron's rule).

A field f is drawn from the kernel as a sum of random waves. Its kriging error, f(site) - beta' f(neighbours),
goes together between any two sites, at any two times, as the map's errors do. The waves depend on the seed
alone, so a site's draws are the same whatever else is asked for.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, normalize

from argo_neuvec.geo.sphere import EARTH_KM
from argo_neuvec.models.geometry import interpolation_weights
from argo_neuvec.vecchia.blocks import in_blocks

if TYPE_CHECKING:
    from argo_neuvec.models.ocean.model import OceanModel
    from argo_neuvec.models.ocean.predictor import Solved

WAVES = 48  # for each part of the kernel
SAMPLES_A_SET = 10  # draws that share one set of waves
# Laid out as the kernel's ranges. Far from all data the error is one of the mean, which is broad and lasting.
NUGGET_RANGES, UNKNOWN_RANGES = (3.0, 3.0, 0.3, 100.0, 100.0), (500.0, 500.0, 2500.0, 100.0, 100.0)
PARTS = 5  # the kernel's three, the nugget, and the unknown


@torch.no_grad()
def draw_errors(
    model: "OceanModel", blocks: Sequence["Solved"], pres: np.ndarray, samples: int, seed: int
) -> np.ndarray:
    """[samples, V, P, sites], of unit variance."""
    device, variables = model.knots.device, len(model.design.variables)
    errors = np.empty((samples, variables, len(pres), sum(len(block.rows) for block in blocks)), "float32")
    means = model.climatology, model.gridded or model.climatology
    mixing = [_vertical_factor(mean.correlation, model.knots, model.knots.new_tensor(pres)) for mean in means]
    involved = [block.near.index.unique(return_inverse=True) for block in blocks]

    def draw(chosen: slice) -> None:
        generator = torch.Generator().manual_seed(
            int(np.random.SeedSequence([seed, chosen.start]).generate_state(1)[0])
        )
        frequencies = _frequencies(float(model.network.kernel.smoothness), generator).to(device)
        amplitudes = torch.randn(SAMPLES_A_SET, len(mixing[0].T), 2 * PARTS * WAVES, generator=generator).to(
            device
        )
        by_level = [factor @ amplitudes[: samples - chosen.start] for factor in mixing]
        for block, (rows, index) in zip(blocks, involved, strict=True):
            scaled = _scaled(frequencies, model.usual_ranges[block.gridded])
            own, theirs = (
                _waves(block.at.coordinates, scaled),
                _waves(block.anomalies.coordinates[rows], scaled),
            )
            kriged = embedding_bag(index, theirs, per_sample_weights=block.column.beta, mode="sum")
            error = (own - kriged).view(len(own), PARTS, -1)
            known = normalize((error[:, :-1] * block.column.shape.variances.sqrt()[..., None]).flatten(1))
            broad = normalize(own.view_as(error)[:, -1])
            share = _unknown_share(model, block)
            features = torch.cat([known * (1 - share).sqrt(), broad * share.sqrt()], 1)
            found = by_level[block.gridded].flatten(0, 1) @ features.T
            errors[chosen][..., block.rows] = found.view(-1, variables, len(pres), len(own)).cpu().numpy()

    in_blocks(draw, samples, SAMPLES_A_SET)
    return errors


def _unknown_share(model: "OceanModel", block: "Solved") -> Tensor:
    """[B, 1]: how much of the variance comes from being far from all data."""
    known = (block.column.sigma * block.at.variability.exp()).square().mean((1, 2))
    broad = model.design.broad_share
    return (broad + (1 - broad) * block.unknown / (block.unknown + known))[:, None]


def _vertical_factor(correlation: Tensor, knots: Tensor, pres: Tensor) -> Tensor:
    """[V * P, V * K]: unit rows whose products are the correlations between variables and pressures."""
    factor = torch.linalg.cholesky(correlation).unflatten(0, (-1, len(knots)))
    return normalize((interpolation_weights(knots, pres) @ factor).flatten(0, 1))


def _frequencies(smoothness: float, generator: torch.Generator) -> Tensor:
    """[PARTS, 8, WAVES], for ranges of 1: Student's t, of 3 degrees of freedom for Matérn 3/2, 1 for exp."""
    squares = torch.randn(3, PARTS, 1, WAVES, generator=generator).square()
    rough = torch.rand(WAVES, generator=generator) > smoothness
    squares[1:, 0, 0, rough] = 0
    return torch.randn(PARTS, 8, WAVES, generator=generator) / squares.sum(0).sqrt().clamp_min(1e-2)


def _scaled(frequencies: Tensor, ranges: Tensor) -> Tensor:
    """[8, PARTS * WAVES], for km (3), km north again, days, water mass and season (2)."""
    east, north, days, water_mass, season = (
        1 / torch.cat([ranges, ranges.new_tensor([NUGGET_RANGES, UNKNOWN_RANGES])]).T
    )
    both = east.minimum(north)
    rates = both, both, both, (north.square() - both.square()).sqrt(), days, water_mass, season, season
    return (frequencies * torch.stack(rates, 1)[..., None]).permute(1, 0, 2).flatten(1)


def _waves(coordinates: Tensor, frequencies: Tensor) -> Tensor:
    """[n, PARTS * 2 * WAVES], from the kernel's coordinates[n, 7]."""
    northing = EARTH_KM * (coordinates[:, 2:3] / EARTH_KM).clamp(-1, 1).asin()
    phase = (torch.cat([coordinates[:, :3], northing, coordinates[:, 3:]], 1) @ frequencies).unflatten(
        1, (PARTS, WAVES)
    )
    return torch.cat([phase.cos(), phase.sin()], 2).flatten(1)
