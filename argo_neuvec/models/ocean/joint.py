"""How the default model's errors go together, drawn through a sparse Vecchia factor."""

from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from argo_neuvec.models.ocean.geometry import Sites, interpolation_weights
from argo_neuvec.models.ocean.pool import LAYERS, SITES_AT_ONCE, offsets
from argo_neuvec.vecchia.blocks import in_blocks
from argo_neuvec.vecchia.factor import draw, earlier_neighbours, maximin_order
from argo_neuvec.vecchia.kernels import cholesky, krige
from argo_neuvec.vecchia.model import Conditional

if TYPE_CHECKING:
    from argo_neuvec.models.ocean.predictor import OceanPredictor

EARLIER = 24  # grid points that each one is conditioned on
# A kernel fitted to 30 neighbours misses the climatology's own error, and the rare ring that no float saw.
# Neither averages away, so a share of the variance is broad. It was chosen on synthetic oceans.
BROAD_SHARE, BROAD_KM, WAVES = 0.25, 500.0, 16


@torch.no_grad()
def draw_errors(
    predictor: "OceanPredictor", sites: Sites, pres: np.ndarray, samples: int, seed: int
) -> np.ndarray:
    """[samples, pres, sites]: errors of unit variance, correlated as they are given the profiles."""
    model, pool = predictor.model, predictor.pool
    order = maximin_order(sites.km)
    sites = sites.take(order)
    earlier, coordinates = (
        earlier_neighbours(sites.km, EARLIER),
        pool.coordinates_of(sites, pool.normals(sites)),
    )

    def conditional(block: slice) -> Conditional:
        correlation = _error_correlation(predictor, sites.take(block), coordinates[earlier.index[block]])
        return krige(correlation, earlier.mask[block])

    beta, sigma = map(torch.cat, zip(*in_blocks(conditional, len(order), SITES_AT_ONCE // 2), strict=True))

    # Each level is a blend of independent fields, as few as there are levels or layers.
    mixing = interpolation_weights(model.in_layers(0.5), model.knots.new_tensor(pres)) @ cholesky(
        model.vertical
    )
    if len(pres) < LAYERS:
        mixing = torch.linalg.qr(mixing.T.cpu()).R.T.to(mixing.device)
    mixing /= mixing.norm(dim=1, keepdim=True)
    generator = torch.Generator(mixing.device).manual_seed(seed)
    errors = mixing.new_zeros(samples, len(pres), len(order))
    for share in mixing.T:
        noise = torch.randn(len(order), samples, generator=generator, device=mixing.device)
        errors.addcmul_(draw(earlier.index, beta, sigma, noise).T[:, None], share[:, None])
    unknown = predictor.predict(sites, model.knots.new_tensor(pres).expand(len(order), -1))[3].T
    share = BROAD_SHARE + (1 - BROAD_SHARE) * unknown
    errors.mul_((1 - share).sqrt()).addcmul_(_broad_errors(sites, samples, generator)[:, None], share.sqrt())
    return errors[..., order.argsort()].cpu().numpy()


def _broad_errors(sites: Sites, samples: int, generator: torch.Generator) -> Tensor:
    """[samples, sites] of unit variance and Gaussian correlation, as a sum of random waves."""
    km, total = sites.km.T / BROAD_KM, sites.day.new_zeros(samples, len(sites.day))
    for wave in torch.randn(WAVES, samples, 5, generator=generator, device=km.device):
        phase = wave[:, :3] @ km
        total += wave[:, 3:4] * phase.cos() + wave[:, 4:] * phase.sin()
    return total / WAVES**0.5


def _error_correlation(predictor: "OceanPredictor", sites: Sites, others: Tensor) -> Tensor:
    """[B, n + 1, n + 1]: given a site's profiles, between the errors at others[B, n, 7] and its own."""
    pool, normals = predictor.pool, predictor.pool.normals(sites)
    index, taper, _ = predictor.search.nearest(sites)
    offset = offsets(
        sites, pool.coordinates_of(sites, normals), torch.cat([pool.coordinates[index], others], 1)
    )
    taper = torch.nn.functional.pad(taper, (0, others.shape[1]), value=1.0)
    covariance = predictor.model.network.covariance(pool.setting(sites, normals)[1], offset, taper)
    # What the profiles leave unexplained is the last block of the Cholesky factor.
    left = cholesky(covariance)[:, index.shape[1] :, index.shape[1] :]
    left = left / left.norm(dim=-1, keepdim=True)
    return left @ left.mT
