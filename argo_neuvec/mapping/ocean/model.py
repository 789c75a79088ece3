"""Fitting the default model, and all that is kept of it."""

from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr
from scipy.special import stdtrit
from torch import Tensor, nn

from argo_neuvec.data.profiles import levels_between
from argo_neuvec.mapping.ocean.climatology import FOLDS, KNOT_STEP, Climatology
from argo_neuvec.mapping.ocean.geometry import Sites, hats, interpolate
from argo_neuvec.mapping.ocean.network import ColumnNetwork, Examples
from argo_neuvec.mapping.ocean.pool import Pool, Surroundings, first_of_each_visit
from argo_neuvec.vecchia.training import train

T = dict(steps=300, B=48, lr=2e-2, lr2=5e-3, wd=0.1, val=0, solve=5.0, bal=0.5, cal=1)
MOST_EXAMPLES = 15_000
LAYERS = 12  # a training profile is read at one random pressure in each


class OceanModel(nn.Module):
    knots: Tensor  # the pressures at which beta and sigma are found
    calibration: Tensor  # the factor on sigma
    usual_gap: Tensor  # km: hardly any training profile was further than this from another float's
    vertical: Tensor  # [LAYERS, LAYERS]: how errors correlate between layers

    def __init__(self, top: float, bottom: float, width: int, without: tuple[str, ...] = ()) -> None:
        super().__init__()
        self.top, self.bottom, self.width = top, bottom, width
        self.climatology = Climatology(levels_between(top, bottom, KNOT_STEP), width)
        self.network = ColumnNetwork(tuple(without))
        self.register_buffer(
            "knots", torch.tensor(levels_between(top, bottom, T["solve"]), dtype=torch.float32)
        )
        self.register_buffer("calibration", torch.ones(()))
        self.register_buffer("usual_gap", torch.zeros(()))
        self.register_buffer("vertical", torch.eye(LAYERS))

    def settings(self) -> dict[str, Any]:
        """With the state dict, these restore the model."""
        return {"top": self.top, "bottom": self.bottom, "width": self.width}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "OceanModel":
        return cls(**settings).eval()

    @classmethod
    def fit(
        cls,
        profiles: xr.Dataset,
        seed: int,
        device: torch.device,
        without: tuple[str, ...] = (),
        climate=None,
    ) -> "OceanModel":
        levels = profiles["pres"].to_numpy()
        width = 16 * round(3 * float(np.clip(profiles.sizes["profile"] / 3_000, 1, 100)) ** 0.25)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            model = cls(float(levels[0]), float(levels[-1]), width, without).to(device)
            sites, values, pres, floats = tensors = model.tensors(profiles)
            fold = (torch.randperm(int(floats.max()) + 1) % FOLDS).to(device)[floats]
            # A float's profiles are alike, so a hundred of them are worth far less than a hundred floats.
            weight = floats.bincount()[floats].float() ** -T["bal"]
            if climate is None:
                model.climatology.learn(sites, values, pres, fold, weight)
            else:
                model.climatology = climate
            model._learn_network(tensors, fold, weight)
        return model.eval()

    def tensors(self, profiles: xr.Dataset) -> tuple[Sites, Tensor, Tensor, Tensor]:
        """The sites, values[n, levels], levels, and floats coded in their order of appearance."""
        device = self.knots.device
        return (
            Sites.at(profiles["time"], profiles["longitude"], profiles["latitude"], device),
            torch.as_tensor(profiles["value"].to_numpy(), dtype=torch.float32, device=device),
            self.knots.new_tensor(profiles["pres"].to_numpy()),
            torch.tensor(pd.factorize(profiles["platform_number"].to_numpy())[0], device=device),
        )

    def in_layers(self, share: Tensor | float) -> Tensor:
        """The pressures [..., LAYERS] that lie `share` of the way down each layer."""
        depth = (torch.arange(LAYERS, device=self.knots.device) + share) / LAYERS
        return self.top + (self.bottom - self.top) * depth**1.3

    def _learn_network(
        self, tensors: tuple[Sites, Tensor, Tensor, Tensor], fold: Tensor, weight: Tensor
    ) -> None:
        chosen = torch.randperm(len(fold), device=fold.device)[:MOST_EXAMPLES]
        rows = [chosen[fold[chosen] == blind] for blind in range(FOLDS)]
        parts, gaps = zip(
            *(self._examples(tensors, rows[blind], blind) for blind in range(FOLDS)), strict=True
        )
        examples, chosen = _join(parts), torch.cat(rows)
        examples = examples._replace(scale=examples.scale / examples.scale.square().mean().sqrt())
        self.usual_gap = torch.cat(gaps).quantile(0.98)
        weight, checking = weight[chosen], fold[chosen] == 0
        checked = examples.take(checking.nonzero()[:1000, 0])
        draws = torch.multinomial(
            weight * ~(checking & bool(T["val"])), T["steps"] * T["B"], replacement=True
        )
        batches = (examples.take(batch) for batch in draws.split(T["B"]))
        kernel = list(self.network.parameters(recurse=False))
        networks = [weights for child in self.network.children() for weights in child.parameters()]
        self.history = train(
            self.network,
            lambda: next(batches),
            T["steps"],
            learning_rate=T["lr"],
            final_learning_rate=T["lr"] / 50,
            warmup=0.05,
            groups=[
                {"params": kernel, "weight_decay": 0},
                {"params": networks, "lr": T["lr2"], "weight_decay": T["wd"]},
            ],
            clip=1,
            check_every=50,
            validate=(lambda: float(self.network.loss(checked))) if T["val"] else None,
            label="learning the covariance",
        )
        self._calibrate(examples, weight)

    @torch.no_grad()
    def _examples(
        self, tensors: tuple[Sites, Tensor, Tensor, Tensor], rows: Tensor, fold: int
    ) -> tuple[Examples, Tensor]:
        """As in use: neither the climatology nor the neighbours know the target's float."""
        pool = Pool(self.climatology, self.knots, *tensors, fold=fold)
        sites, values, levels, floats = tensors
        sites = sites.take(rows)
        index, weight, gap = pool.nearest(sites, floats[rows])
        normals = pool.normals(sites)
        pres = self.in_layers(torch.rand(len(rows), LAYERS, device=rows.device))
        mean, log_sd = (interpolate(part, self.climatology.knots, pres) for part in normals)
        departure = (interpolate(values[rows], levels, pres) - mean) / log_sd.exp()
        around = pool.surroundings(sites, normals, index, weight)
        inputs = around, hats(self.knots, pres), pool.departures(index, pres)
        return Examples(*inputs, departure.nan_to_num(), ~departure.isnan(), log_sd.exp()), gap

    @torch.no_grad()
    def _calibrate(self, examples: Examples, weight: Tensor) -> None:
        """Scale sigma so that the 95% interval holds 95% of the errors, and note how they go with depth."""
        errors = []
        for rows in torch.arange(len(weight), device=weight.device).split(256):
            batch = examples.take(rows)
            mean, sigma = self.network(*batch[:3])
            errors.append((batch.departure - mean) / sigma)
        error = torch.cat(errors)
        tamed = error.clamp(-4, 4) * examples.present * weight[:, None].sqrt()
        covariance = tamed.T @ tamed + 1e-3 * torch.eye(LAYERS, device=weight.device)
        self.vertical = covariance / covariance.diagonal().outer(covariance.diagonal()).sqrt()
        weights = (weight[:, None] * examples.present).flatten().cpu().numpy()
        reach = np.quantile(error.abs().flatten().cpu().numpy(), 0.95, weights=weights, method="inverted_cdf")
        freedom = float(self.network.freedom)
        if T["cal"]:
            self.calibration.fill_(reach / (stdtrit(freedom, 0.975) * (1 - 2 / freedom) ** 0.5))


def _join(parts: tuple[Examples, ...]) -> Examples:
    arounds, *others = zip(*parts, strict=True)
    return Examples(Surroundings(*map(torch.cat, zip(*arounds, strict=True))), *map(torch.cat, others))
