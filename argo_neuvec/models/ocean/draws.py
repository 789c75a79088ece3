"""Joint draws of the errors, by conditional simulation (Matheron's rule).

A field f is drawn from the kernel as a sum of random waves. Its kriging error, f(site) - beta' f(neighbours),
goes together between any two sites, at any two times, as the map's errors do. The waves depend on the seed
alone, so a site's draws are the same whatever else is asked for.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, normalize

from argo_neuvec.geo.sphere import EARTH_KM
from argo_neuvec.models.geometry import interpolation_weights
from argo_neuvec.models.ocean.design import Design
from argo_neuvec.models.ocean.stability import Stratification
from argo_neuvec.vecchia.blocks import in_blocks

if TYPE_CHECKING:
    from argo_neuvec.models.ocean.model import OceanModel
    from argo_neuvec.models.ocean.predictor import Solved

PARTS = 6  # the kernel's three, the nugget, the broad part and that of extrapolation


@torch.no_grad()
def draw_errors(
    model: "OceanModel",
    blocks: Sequence["Solved"],
    predict: Callable[["Solved", Tensor], Tensor],
    pres: np.ndarray,
    samples: int,
    seed: int,
) -> np.ndarray:
    """[samples, V, P, sites], in standard deviations. `predict` gives the mean and the std, [2, B, V, P]."""
    design, wanted = model.design, model.knots.new_tensor(pres)
    variables, sites = len(design.variables), sum(len(block.rows) for block in blocks)
    errors = np.empty((samples, variables, len(pres), sites), "float32")
    factors = torch.linalg.cholesky(model.error_correlation).unflatten(1, (variables, -1))
    involved = [block.near.index.unique(return_inverse=True) for block in blocks]
    columns = [_columns(model, block, factors[block.gridded], predict, wanted) for block in blocks]

    def draw(chosen: slice) -> None:
        state = np.random.SeedSequence([seed, chosen.start]).generate_state(1)[0]
        generator = torch.Generator().manual_seed(int(state))
        smoothness = float(model.network.kernel.smoothness)
        frequencies = _frequencies(smoothness, design.waves, generator).to(wanted)
        shape = design.draws_a_set, factors[0].shape[-1], 2 * PARTS * design.waves
        amplitudes = torch.randn(shape, generator=generator, device="cpu")[: samples - chosen.start].to(
            wanted
        )
        by_knot = {
            case: factors[case].flatten(0, 1) @ amplitudes for case in {each.gridded for each in blocks}
        }
        for block, (rows, index), at_pressures in zip(blocks, involved, columns, strict=True):
            scaled = _scaled(frequencies, model.usual_ranges[block.gridded], design)
            own = _waves(block.at.coordinates, scaled)
            theirs = _waves(block.anomalies.coordinates[rows], scaled)
            kriged = embedding_bag(index, theirs, per_sample_weights=block.conditional.beta, mode="sum")
            error = (own - kriged).view(len(own), PARTS, -1)
            sizes = block.conditional.shape.variances.sqrt()[..., None]
            local = normalize((error[:, :-2] * sizes).flatten(1))
            unkriged = normalize(own.view_as(error)[:, -2:], dim=-1)
            shares = _shares(model, block).sqrt()
            features = torch.cat([local * shares[:, :1], (unkriged * shares[:, 1:, None]).flatten(1)], 1)
            at_knots = features @ by_knot[block.gridded].flatten(0, 1).T
            found = at_pressures(at_knots.view(len(own), len(amplitudes), variables, -1))
            errors[chosen][..., block.rows] = found.movedim(0, -1).cpu().numpy()

    in_blocks(draw, samples, design.draws_a_set)
    return errors


def _columns(
    model: "OceanModel", block: "Solved", factor: Tensor, predict: Callable[..., Tensor], pres: Tensor
) -> Callable[[Tensor], Tensor]:
    """What takes Gaussian errors [B, samples, V, K] to the draws at `pres`, both in standard deviations.

    With both variables they are first made stable, on levels that do not depend on `pres`.
    """
    if len(factor) == 1:
        between = interpolation_weights(model.knots, pres)
        return lambda errors: errors @ between.T / (between @ factor).norm(dim=-1)
    levels = torch.cat([model.knots, (model.knots[1:] + model.knots[:-1]) / 2]).sort().values
    to_levels, to_pres = interpolation_weights(model.knots, levels), interpolation_weights(levels, pres).T
    (mean, std), (mapped, unit) = predict(block, levels)[:2], predict(block, pres)[:2, :, None]
    water = Stratification(
        mean, std, levels, normalize(to_levels @ factor, dim=-1), model.design.most_lowering
    )
    scale, offset = (std / (to_levels @ factor).norm(dim=-1))[:, None], (mean @ to_pres)[:, None] - mapped
    return lambda errors: (water.stabilised(errors @ to_levels.T * scale) @ to_pres + offset) / unit


def _shares(model: "OceanModel", block: "Solved") -> Tensor:
    """[B, 3], of the variance: the kriging's, the broad part's, and what comes of being far from all data."""
    known = (block.conditional.sigma * block.at.variability.exp()).square().mean((1, 2))
    extrapolation, broad = block.extrapolation / (block.extrapolation + known), model.design.broad_share
    return torch.stack([(1 - broad) * (1 - extrapolation), broad * (1 - extrapolation), extrapolation], 1)


def _frequencies(smoothness: float, waves: int, generator: torch.Generator) -> Tensor:
    """[PARTS, 8, waves], for ranges of 1: Student's t, of 3 degrees of freedom for Matérn 3/2, 1 for exp."""
    squares = torch.randn(3, PARTS, 1, waves, generator=generator, device="cpu").square()
    rough = torch.rand(waves, generator=generator, device="cpu") > smoothness
    squares[1:, 0, 0, rough] = 0
    normal = torch.randn(PARTS, 8, waves, generator=generator, device="cpu")
    return normal / squares.sum(0).sqrt().clamp_min(1e-2)


def _scaled(frequencies: Tensor, ranges: Tensor, design: Design) -> Tensor:
    """[8, PARTS * waves], for km (3), km north again, days, water mass and season (2)."""
    east, north, days, water_mass, season = (
        1
        / torch.cat(
            [
                ranges,
                ranges.new_tensor([design.nugget_ranges, design.broad_ranges, design.extrapolation_ranges]),
            ]
        ).T
    )
    both = east.minimum(north)
    rates = both, both, both, (north.square() - both.square()).sqrt(), days, water_mass, season, season
    return (frequencies * torch.stack(rates, 1)[..., None]).permute(1, 0, 2).flatten(1)


def _waves(coordinates: Tensor, frequencies: Tensor) -> Tensor:
    """[n, PARTS * 2 * waves], from the kernel's coordinates[n, 7]."""
    northing = EARTH_KM * (coordinates[:, 2:3] / EARTH_KM).clamp(-1, 1).asin()
    phase = (torch.cat([coordinates[:, :3], northing, coordinates[:, 3:]], 1) @ frequencies).unflatten(
        1, (PARTS, -1)
    )
    return torch.cat([phase.cos(), phase.sin()], 2).flatten(1)
