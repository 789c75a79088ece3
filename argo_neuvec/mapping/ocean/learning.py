"""Fitting the default model: the climatology, then the Vecchia process on its blind errors, then calibration."""

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from argo_neuvec.mapping.ocean.climatology import FOLDS, USUAL_WIDTH, Check
from argo_neuvec.mapping.ocean.geometry import hats, interpolate
from argo_neuvec.mapping.ocean.model import LAYERS, OceanModel
from argo_neuvec.mapping.ocean.network import Examples
from argo_neuvec.mapping.ocean.pool import SITE_FEATURES, Casts, Pool, Surroundings, offsets
from argo_neuvec.mapping.ocean.search import Search
from argo_neuvec.vecchia.blocks import in_blocks
from argo_neuvec.vecchia.kernels import krige
from argo_neuvec.vecchia.scores import reach_95
from argo_neuvec.vecchia.training import train

MOST_EXAMPLES, MOST_CHECKED = 30_000, 3_000
BATCH = 96


def learn(profiles: xr.Dataset, seed: int, device: torch.device, without: tuple[str, ...] = ()) -> OceanModel:
    top, bottom = profiles["pres"].to_numpy()[[0, -1]].tolist()
    width = 8 * round(USUAL_WIDTH / 8 * float(np.clip(profiles.sizes["profile"] / 3_000, 1, 100)) ** 0.25)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        model = OceanModel(top, bottom, width, without).to(device)
        casts = model.casts(profiles)
        search, sizes = Search(casts.sites, casts.floats), casts.floats.bincount()
        fold = (torch.randperm(len(sizes), device=device) % FOLDS)[casts.floats]
        # A float's profiles are alike, so a hundred of them are worth far less than a hundred floats.
        weight = sizes[casts.floats].float().rsqrt()
        chosen = torch.randperm(len(fold), device=device)[:MOST_EXAMPLES]
        check = _first_weights(model, casts, search, chosen[:MOST_CHECKED])
        model.climatology.learn(casts.sites, casts.values, casts.levels, fold, weight, check)

        by_fold = [chosen[fold[chosen] == blind] for blind in range(FOLDS)]
        parts, gaps = zip(
            *(_examples(model, casts, search, *pair) for pair in enumerate(by_fold)), strict=True
        )
        examples, weight = _joined(parts), weight[torch.cat(by_fold)]
        model.usual_gap = torch.cat(gaps).quantile(0.98)
        _train_network(model, examples, weight, len(sizes))
        _calibrate(model, examples, weight)
    return model.eval()


@torch.no_grad()
def _first_weights(model: OceanModel, casts: Casts, search: Search, rows: Tensor) -> Check:
    """Kriging with the untrained kernel, before any water mass is known."""
    sites, day = casts.sites.take(rows), casts.sites.day[:, None]
    index, presence, _ = search.nearest(sites, casts.floats[rows])
    coordinates = torch.cat([casts.sites.km, day, torch.zeros_like(day), casts.sites.season], 1)
    offset = offsets(sites, coordinates[rows], coordinates[index])
    covariance = model.network.kernel.covariance(day.new_zeros(len(rows), SITE_FEATURES), offset, presence)
    return Check(rows, index, krige(covariance).beta)


@torch.no_grad()
def _examples(
    model: OceanModel, casts: Casts, search: Search, fold: int, rows: Tensor
) -> tuple[Examples, Tensor]:
    """As in use: neither the climatology nor the neighbours know the target's float."""
    pool, sites = Pool(model.climatology, model.knots, casts, fold), casts.sites.take(rows)
    index, presence, gap = search.nearest(sites, casts.floats[rows])
    normals = pool.normals(sites)
    pres = model.in_layers(torch.rand(len(rows), LAYERS, device=rows.device))
    mean, log_sd = (interpolate(part, model.climatology.knots, pres) for part in normals)
    departure = (interpolate(casts.values[rows], casts.levels, pres) - mean) / log_sd.exp()
    inputs = (
        pool.surroundings(sites, normals, index, presence),
        hats(model.knots, pres),
        pool.departures(index, pres),
    )
    return Examples(*inputs, departure.nan_to_num(), ~departure.isnan(), log_sd.exp()), gap


def _joined(parts: tuple[Examples, ...]) -> Examples:
    arounds, *others = zip(*parts, strict=True)
    joined = Examples(Surroundings(*map(torch.cat, zip(*arounds, strict=True))), *map(torch.cat, others))
    return joined._replace(scale=joined.scale / joined.scale.square().mean().sqrt())


def _train_network(model: OceanModel, examples: Examples, weight: Tensor, floats: int) -> None:
    """The networks start at zero and move a little each step, so the steps are their capacity: more floats, more."""
    network = model.network
    steps = int(np.clip(1.5 * floats, 100, 1_500))
    batches = iter(torch.multinomial(weight, steps * BATCH, replacement=True).split(BATCH))
    sigma = [*network.summary_network.parameters(), *network.sigma_network.parameters()]
    groups = [
        {"params": [network.kernel.common, network.log_freedom], "weight_decay": 0},
        {"params": list(network.kernel.local.parameters()), "lr": 3e-3},
        {"params": list(network.beta_network.parameters()), "lr": 2e-3},
        {"params": sigma, "lr": 5e-3},
    ]
    rates = {"learning_rate": 2e-2, "final_learning_rate": 4e-4, "warmup": 0.05, "weight_decay": 0.1}
    train(
        network,
        lambda: examples.take(next(batches)),
        steps,
        groups=groups,
        clip=1,
        label="learning the covariance",
        **rates,
    )


@torch.no_grad()
def _calibrate(model: OceanModel, examples: Examples, weight: Tensor) -> None:
    """Scale sigma so that the 95% interval holds 95% of the errors, and note how they go with depth."""
    rows = torch.arange(len(weight), device=weight.device)

    def standard_errors(block: slice) -> Tensor:
        batch = examples.take(rows[block])
        mean, sigma = model.network(batch.around, batch.hats, batch.neighbours)
        return (batch.departure - mean) / sigma

    error, weight = torch.cat(in_blocks(standard_errors, len(rows), 512)), weight[:, None] * examples.present
    reach = np.quantile(error.abs().cpu().numpy(), 0.95, weights=weight.cpu().numpy(), method="inverted_cdf")
    model.calibration.fill_(max(reach, 0.1) / reach_95(model.network.freedom.item()))
    tamed = error.clamp(-4, 4) * weight.sqrt()
    covariance = tamed.T @ tamed + 1e-3 * torch.eye(LAYERS, device=weight.device)
    model.vertical = covariance / covariance.diagonal().outer(covariance.diagonal()).sqrt()
