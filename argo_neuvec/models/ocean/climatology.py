"""The usual value at each place, depth and season, and the standard deviation from it.

Each member of a small ensemble is blind to one fold of the floats. Their errors there say when to stop, and
show the Vecchia process what anomalies look like for a float that the climatology has never seen.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from argo_neuvec.models.ocean.geometry import EARTH_KM, YEAR, Sites, interpolation_weights
from argo_neuvec.vecchia.ensemble import Ensemble
from argo_neuvec.vecchia.training import train

FOLDS = 5
KNOT_STEP = 1.3  # in stretched pressure
DAYS = 365
BLUR_KM = 30.0  # positions are blurred in training, so that a member cannot learn one float's track
# Small inputs are learned slowly: the broad pattern comes first, then the seasons, and the waves last.
SEASON_SIZE, WAVE_SIZE = 0.5, 0.08
USUAL_WIDTH = 48
MOST_SUMMARISED = 100_000  # profiles


class Check(NamedTuple):
    """The profiles whose errors say when to stop, with their neighbours and kriging weights, each [n, m]."""

    rows: Tensor
    neighbours: Tensor
    beta: Tensor


class Normals(NamedTuple):
    """Each is [n, knots], in the variable's own unit."""

    mean: Tensor
    log_sd: Tensor


class Climatology(nn.Module):
    knots: Tensor  # pressures
    centre: Tensor  # and `extent`: of the training positions
    extent: Tensor
    frequencies: Tensor
    seasons: Tensor  # [DAYS + 1, 2]: the season that stands for each day of the year
    level: Tensor  # and `spread`, `low`, `high`: the training values' mean, sd and extremes at each knot
    spread: Tensor
    low: Tensor
    high: Tensor

    def __init__(self, knots: np.ndarray, width: int) -> None:
        super().__init__()
        self.width, waves = width, width // 2
        self.networks = Ensemble(FOLDS, [6 + 2 * waves, width, width, 2 * len(knots)])
        with torch.no_grad():  # it starts as a smooth function, and takes up waves as the data demand
            first = self.networks.weights[0]
            first[:, :6], first[:, 6:] = 0.4 * torch.randn(FOLDS, 6, width), 0
        # A wider network is for more data, which can resolve shorter waves.
        scales = 2 * width / USUAL_WIDTH * torch.exp(0.5 * torch.randn(FOLDS, 1, waves))
        self.register_buffer("frequencies", scales * torch.randn(FOLDS, 4, waves))
        self.register_buffer("knots", torch.tensor(knots, dtype=torch.float32))
        self.register_buffer("seasons", torch.ones(DAYS + 1, 2))
        for name in ("centre", "extent"):
            self.register_buffer(name, torch.ones(4))
        for name in ("level", "spread", "low", "high"):
            self.register_buffer(name, torch.ones(len(knots)))

    def forward(self, sites: Sites, fold: int | None = None) -> Normals:
        """The mean of the members, or the one member that is blind to `fold`."""
        members = slice(None) if fold is None else slice(fold, fold + 1)
        mean, log_sd = self._members(self._inputs(sites).expand(FOLDS, -1, -1)[members], members)
        # Away from the data a network may run off to any value.
        margin, log_spread = 0.1 * self.spread, self.spread.log()
        return Normals(
            mean.mean(0).clamp(self.low - margin, self.high + margin),
            log_sd.mean(0).clamp(log_spread - 4, log_spread + 1),
        )

    def steepness(self, sites: Sites, normals: Normals, fold: int | None = None) -> Tensor:
        """[n, knots]: how much the mean, which is `normals` at the sites, changes over 100 km."""
        east, north = (self(sites.moved(axis, 50), fold).mean - normals.mean for axis in (0, 1))
        return 2 * east.hypot(north)

    def learn(
        self, sites: Sites, values: Tensor, levels: Tensor, fold: Tensor, weight: Tensor, check: Check
    ) -> None:
        """Fit values[n, levels], which may be NaN. Profiles are drawn in proportion to `weight`."""
        sample = values[:: 1 + len(values) // MOST_SUMMARISED]
        self._set_scales(sites, sample, levels)
        inputs, to_levels = self._inputs(sites), interpolation_weights(self.knots, levels).T
        # Levels crowd near the surface, which should not outvote the thermocline.
        importance = torch.gradient(levels)[0].sqrt()
        importance /= (~sample.isnan() * importance).mean()
        blur = torch.cat([BLUR_KM / EARTH_KM / self.extent, self.extent.new_zeros(2)])
        size = int(np.clip(len(values) // 64, 128, 512))
        members = torch.arange(FOLDS, device=fold.device)[:, None]
        cumulative = (weight * (fold != members)).cumsum(1)

        def next_batch() -> tuple[Tensor, ...]:
            tickets = torch.rand(FOLDS, size, device=fold.device) * cumulative[:, -1:]
            rows = torch.searchsorted(cumulative, tickets, right=True).clamp_max(len(values) - 1)
            x, read = inputs[rows], values[rows]
            return x + blur * torch.randn_like(x), read.nan_to_num(), ~read.isnan() * importance, to_levels

        # Kriging will mend most of an error that the neighbours share, so only the rest counts in full.
        contrast = nn.functional.pad(-0.7 * check.beta, (0, 1), value=1.0)[:, None]
        check_weight = weight[check.rows, None] * ~values[check.rows, ::3].isnan() * importance[::3]
        involved = torch.cat([check.neighbours, check.rows[:, None]], 1)
        cases = [(fold[check.rows] == member).nonzero()[:, 0] for member in range(FOLDS)]
        lookups = [involved[own].unique(return_inverse=True) for own in cases]

        def blind_error() -> float:
            total = check_weight.new_zeros(())
            for member, (own, (rows, place)) in enumerate(zip(cases, lookups, strict=True)):
                mean, _ = self._members(inputs[None, rows], slice(member, member + 1))
                errors = (values[rows, ::3] - mean[0] @ to_levels[:, ::3]).nan_to_num()
                total += (check_weight[own] * (contrast[own] @ errors[place])[:, 0].square()).sum()
            return float(total)

        rate = 1e-2 * (USUAL_WIDTH / self.width) ** 0.5
        train(
            self,
            next_batch,
            steps=3_000,
            learning_rate=rate,
            final_learning_rate=rate / 10,
            weight_decay=0.1,
            average=0.97,
            check_every=int(np.clip(len(values) // 200, 30, 200)),
            validate=blind_error,
            patience=6,
            label="learning the climatology",
        )

    def loss(self, batch: tuple[Tensor, ...]) -> Tensor:
        """Least squares for the mean; the sd follows the errors and does not move it."""
        inputs, values, importance, to_levels = batch
        mean, log_sd = (part @ to_levels for part in self._members(inputs))
        squares = (mean - values).square()
        fit = (squares * importance).mean()
        width = log_sd + squares.detach() / 2 * torch.exp(-2 * log_sd)
        return fit / (2 * fit.detach() + 1e-12) + 0.1 * (width * importance).mean()

    def _members(self, inputs: Tensor, members: slice = slice(None)) -> tuple[Tensor, Tensor]:
        phase = inputs[..., :4] @ self.frequencies[members]
        features = torch.cat([inputs, WAVE_SIZE * phase.sin(), WAVE_SIZE * phase.cos()], -1)
        mean, log_sd = self.networks(features, members).chunk(2, -1)
        scale = self.spread.square().mean().sqrt()
        return self.level + scale * mean, self.spread.log() - 1 + log_sd

    def _inputs(self, sites: Sites) -> Tensor:
        day = sites.day.remainder(YEAR) * (DAYS / YEAR)
        before = day.long().clamp_max(DAYS - 1)
        season = self.seasons[before].lerp(self.seasons[before + 1], (day - before)[:, None])
        return torch.cat([(_position(sites) - self.centre) / self.extent, SEASON_SIZE * season], -1)

    def _set_scales(self, sites: Sites, values: Tensor, levels: Tensor) -> None:
        position = _position(sites)
        self.centre = position.mean(0)
        variance = position.var(0)
        self.extent = (
            torch.cat([variance[:3].sum().expand(3) / 2, variance[3:]]).sqrt().clamp_min(100 / EARTH_KM)
        )

        # Seasons that were never observed lie between their neighbours, where the networks are tame.
        seen = np.unique(np.round(sites.day.cpu().numpy() % YEAR * (DAYS / YEAR)))
        waves = [wave(2 * math.pi * seen / DAYS) for wave in (np.sin, np.cos)]
        table = [np.interp(np.arange(DAYS + 1), seen, wave, period=DAYS) for wave in waves]
        self.seasons = self.seasons.new_tensor(np.stack(table, -1))

        table_of_values, knots = values.cpu().numpy(), self.knots.cpu().numpy()
        reached = ~np.isnan(table_of_values).all(0)
        summaries: dict[str, Callable] = {
            "level": np.nanmean,
            "spread": np.nanstd,
            "low": np.nanmin,
            "high": np.nanmax,
        }
        for name, summary in summaries.items():
            by_level = summary(table_of_values[:, reached], axis=0)
            setattr(
                self, name, self.knots.new_tensor(np.interp(knots, levels.cpu().numpy()[reached], by_level))
            )
        self.spread = self.spread.clamp_min(0.1 * self.spread.mean() + 1e-3)


def _position(sites: Sites) -> Tensor:
    """Latitude comes twice, since the ocean changes fastest along it."""
    return torch.cat([sites.frame[:, 2], sites.latitude[:, None]], -1)
