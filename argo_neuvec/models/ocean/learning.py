"""Fitting the default model: the climatology, and then the Vecchia process on its blind errors."""

from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import torch
import xarray as xr
from torch import Tensor

from argo_neuvec.models.ocean.climatology import FOLDS, USUAL_WIDTH, Check
from argo_neuvec.models.ocean.geometry import interpolate, interpolation_weights
from argo_neuvec.models.ocean.model import LAYERS, OceanModel
from argo_neuvec.models.ocean.network import ColumnNetwork, Examples, Trust
from argo_neuvec.models.ocean.pool import SITE_FEATURES, Casts, Pool, Surroundings, offsets
from argo_neuvec.models.ocean.search import Search
from argo_neuvec.vecchia.kernels import krige
from argo_neuvec.vecchia.scores import reach_95
from argo_neuvec.vecchia.training import train

MOST_EXAMPLES, MOST_CHECKED = 30_000, 3_000
BATCH = 64
EVERY_PART = Trust()
SHARES = (0.0, 0.5, 1.0)


def learn(profiles: xr.Dataset, seed: int, device: torch.device, most: Trust = EVERY_PART) -> OceanModel:
    """`most` caps the trust in each network, for the ablation."""
    top, bottom = profiles["pres"].to_numpy()[[0, -1]].tolist()
    width = 8 * round(USUAL_WIDTH / 8 * float(np.clip(profiles.sizes["profile"] / 3_000, 1, 100)) ** 0.25)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        model = OceanModel(top, bottom, width, most).to(device)
        casts = model.casts(profiles)
        search, sizes = Search(casts.sites, casts.floats), casts.floats.bincount()
        dealt, names = (
            torch.randperm(len(sizes), device=device) % FOLDS,
            pd.unique(profiles["platform_number"].to_numpy()),
        )
        model.folds = [names[dealt.cpu().numpy() == blind].tolist() for blind in range(FOLDS)]
        fold = dealt[casts.floats]
        # A float's profiles are alike, so a hundred of them are worth far less than a hundred floats.
        weight = sizes[casts.floats].float().rsqrt()
        chosen = torch.randperm(len(fold), device=device)[:MOST_EXAMPLES]
        check = _first_weights(model, casts, search, chosen[:MOST_CHECKED])
        model.climatology.learn(casts.sites, casts.values, casts.levels, fold, weight, check)

        by_fold = [chosen[fold[chosen] == blind] for blind in range(FOLDS)]
        parts, gaps = zip(
            *(_examples(model, casts, search, *pair) for pair in enumerate(by_fold)), strict=True
        )
        examples, rows = _joined(parts), torch.cat(by_fold)
        model.usual_gap = torch.cat(gaps).quantile(0.98)
        half = (torch.randperm(len(sizes), device=device) % 2 == 0)[casts.floats]
        _learn_network(model, examples, weight[rows], half[rows], len(sizes))
    return model.eval()


@torch.no_grad()
def _first_weights(model: OceanModel, casts: Casts, search: Search, rows: Tensor) -> Check:
    """Kriging with the untrained kernel, before any water mass is known."""
    sites, day = casts.sites.take(rows), casts.sites.day[:, None]
    index, taper, _ = search.nearest(sites, casts.floats[rows])
    coordinates = torch.cat([casts.sites.km, day, torch.zeros_like(day), casts.sites.season], 1)
    offset = offsets(sites, coordinates[rows], coordinates[index])
    covariance = model.network.covariance(day.new_zeros(len(rows), SITE_FEATURES), offset, taper)
    return Check(rows, index, krige(covariance).beta)


@torch.no_grad()
def _examples(
    model: OceanModel, casts: Casts, search: Search, fold: int, rows: Tensor
) -> tuple[Examples, Tensor]:
    """As in use: neither the climatology nor the neighbours know the target's float."""
    sites = casts.sites.take(rows)
    index, taper, gap = search.nearest(sites, casts.floats[rows])
    needed, index = index.unique(return_inverse=True)
    pool = Pool(model.climatology, model.knots, casts.take(needed), fold)
    normals = pool.normals(sites)
    pres = model.in_layers(torch.rand(len(rows), LAYERS, device=rows.device))
    mean, log_sd = (interpolate(part, model.climatology.knots, pres) for part in normals)
    anomaly = (interpolate(casts.values[rows], casts.levels, pres) - mean) / log_sd.exp()
    inputs = (
        pool.surroundings(sites, normals, index, taper),
        interpolation_weights(model.knots, pres),
        pool.anomalies(index, pres),
    )
    return Examples(*inputs, anomaly.nan_to_num(), ~anomaly.isnan(), log_sd.exp()), gap


def _joined(parts: tuple[Examples, ...]) -> Examples:
    arounds, *others = zip(*parts, strict=True)
    joined = Examples(Surroundings(*map(torch.cat, zip(*arounds, strict=True))), *map(torch.cat, others))
    return joined._replace(scale=joined.scale / joined.scale.square().mean().sqrt())


def _learn_network(model: OceanModel, examples: Examples, weight: Tensor, half: Tensor, floats: int) -> None:
    """Two networks, each trained on half of the floats and tried on the rest, set trust and calibration."""
    steps = int(np.clip(15 * floats**0.5, 50, 1_000))
    fold_networks = [deepcopy(model.network) for _ in range(2)]
    unseen = [(half == side).nonzero()[:MOST_CHECKED, 0] for side in (False, True)]
    for fold_network, side in zip(fold_networks, (True, False), strict=True):
        _train(fold_network, examples, weight * (half == side), steps, "cross-validating")
    _train(model.network, examples, weight, steps, "learning the covariance")
    trials = [examples.take(rows) for rows in unseen]
    weight = (weight[:, None] * examples.present)[torch.cat(unseen)]

    @cache
    @torch.no_grad()
    def tried(trust: Trust) -> tuple[float, Tensor]:
        for fold_network in fold_networks:
            fold_network.trust = trust
        losses, errors = map(torch.cat, zip(*map(ColumnNetwork.losses, fold_networks, trials), strict=True))
        return float((weight * losses).sum()), errors

    trust = model.network.trust
    for part, most in trust._asdict().items():
        choices = [trust._replace(**{part: most * share}) for share in SHARES]
        trust = min(choices, key=lambda choice: tried(choice)[0])
    model.network.trust = trust
    _calibrate(model, tried(trust)[1], weight)


def _train(network: ColumnNetwork, examples: Examples, weight: Tensor, steps: int, label: str) -> None:
    """The networks start at zero and move a little each step, so the steps are their capacity."""
    batches = iter(torch.multinomial(weight, steps * BATCH, replacement=True).split(BATCH))
    sigma = [*network.summary_network.parameters(), *network.sigma_network.parameters()]
    groups: list[dict] = [
        {"params": [*network.kernel.parameters(recurse=False), network.log_freedom], "weight_decay": 0},
        {"params": list(network.kernel.local.parameters()), "lr": 2e-3},
        {"params": list(network.beta_network.parameters()), "lr": 1.5e-3},
        {"params": sigma, "lr": 5e-3},
    ]
    train(
        network,
        lambda: examples.take(next(batches)),
        steps,
        learning_rate=2.5e-2,
        final_learning_rate=5e-4,
        warmup=0.05,
        weight_decay=0.1,
        groups=groups,
        clip=1,
        label=label,
    )


def _calibrate(model: OceanModel, error: Tensor, weight: Tensor) -> None:
    """Scale sigma so that the 95% interval holds 95% of error[n, LAYERS], and note how they go with depth."""
    reach = np.quantile(error.abs().cpu().numpy(), 0.95, weights=weight.cpu().numpy(), method="inverted_cdf")
    model.calibration.fill_(max(float(reach), 0.1) / reach_95(model.network.freedom.item()))
    tamed = error.clamp(-4, 4) * weight.sqrt()
    covariance = tamed.T @ tamed + 1e-3 * torch.eye(LAYERS, device=weight.device)
    model.vertical = covariance / covariance.diagonal().outer(covariance.diagonal()).sqrt()
