"""How the default model's errors go together, drawn through a sparse Vecchia factor."""

import numpy as np
import torch
from torch import Tensor

from argo_neuvec.mapping.ocean.geometry import Sites, hats
from argo_neuvec.mapping.ocean.model import LAYERS
from argo_neuvec.mapping.ocean.pool import offsets
from argo_neuvec.mapping.ocean.predictor import SITES_AT_ONCE, OceanPredictor
from argo_neuvec.vecchia.blocks import in_blocks
from argo_neuvec.vecchia.factor import draw, earlier_neighbours, maximin_order
from argo_neuvec.vecchia.kernels import cholesky, krige
from argo_neuvec.vecchia.model import Conditional
from argo_neuvec.vecchia.neighbours import Neighbours

EARLIER = 20  # grid points that each one is conditioned on


@torch.no_grad()
def draw_errors(
    predictor: OceanPredictor, sites: Sites, pres: np.ndarray, samples: int, seed: int
) -> np.ndarray:
    """[samples, pres, sites]: errors of unit variance, correlated as they are given the profiles."""
    model = predictor.model
    order = maximin_order(sites.km)
    sites = sites.take(order)
    earlier = earlier_neighbours(sites.km, EARLIER)
    beta, sigma = _factor(predictor, sites, earlier)

    levels = model.knots.new_tensor(pres)
    mixing = hats(model.in_layers(0.5), levels) @ cholesky(model.vertical)
    mixing /= mixing.norm(dim=1, keepdim=True)
    generator = torch.Generator(levels.device).manual_seed(seed)
    noise = torch.randn(len(order), samples, LAYERS, generator=generator, device=levels.device)
    errors = levels.new_empty(samples, len(levels), len(order))
    for level, share in enumerate(hats(model.knots, levels)):
        errors[:, level, order] = draw(earlier.index, share @ beta, sigma @ share, noise @ mixing[level]).T
    return errors.cpu().numpy()


def error_correlation(predictor: OceanPredictor, sites: Sites, others: Tensor) -> Tensor:
    """[B, K, n + 1, n + 1]: given a site's profiles, between errors at coordinates others[B, n, 7] and its own."""
    pool = predictor.pool
    index, weight, _ = pool.nearest(sites)
    normals = pool.normals(sites)
    around = pool.surroundings(sites, normals, index, weight)
    theirs = torch.cat([pool.coordinates[index], others], 1)
    offset = offsets(sites, pool.coordinates_of(sites, normals), theirs)
    presence = torch.nn.functional.pad(around.presence, (0, others.shape[1]), value=1.0)
    covariance = predictor.model.network.covariance(offset, presence, around.setting, around.site)
    # What the profiles leave unexplained is the last block of the Cholesky factor.
    left = cholesky(covariance)[..., index.shape[1] :, index.shape[1] :]
    left = left / left.norm(dim=-1, keepdim=True)
    return left @ left.mT


def _factor(predictor: OceanPredictor, sites: Sites, earlier: Neighbours) -> Conditional:
    coordinates = predictor.pool.coordinates_of(sites, predictor.pool.normals(sites))

    def conditional(block: slice) -> Conditional:
        correlation = error_correlation(predictor, sites.take(block), coordinates[earlier.index[block]])
        return krige(correlation, earlier.mask[block, None])

    return Conditional(
        *map(torch.cat, zip(*in_blocks(conditional, len(coordinates), SITES_AT_ONCE // 2), strict=True))
    )
