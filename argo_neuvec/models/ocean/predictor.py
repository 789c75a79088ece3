"""The default model, conditioned on profiles."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import torch
import xarray as xr
from numpy.typing import ArrayLike
from torch import Tensor

from argo_neuvec.models.ocean.geometry import YEAR, Sites, interpolate, interpolation_weights
from argo_neuvec.models.ocean.joint import draw_errors
from argo_neuvec.models.ocean.pool import SITES_AT_ONCE, Pool
from argo_neuvec.models.ocean.search import Search
from argo_neuvec.observations.schema import PROFILE
from argo_neuvec.vecchia.blocks import in_blocks

if TYPE_CHECKING:
    from argo_neuvec.models.ocean.model import OceanModel

# This far beyond the usual gap between floats, the error is about that of knowing only the pressure.
UNKNOWN_KM = 1000.0
KM_A_DAY_OF_UNSEEN_SEASON = 5.0
SEASON_DAYS = 20.0


class OceanPredictor:
    """With `fold`, it uses the one climatology that is blind to those floats. Any thread may ask it."""

    def __init__(self, model: "OceanModel", profiles: xr.Dataset, fold: int | None = None) -> None:
        self.model, self.freedom = model, model.network.freedom.item()
        self.casts = pd.DataFrame({name: profiles[name].to_numpy() for name in PROFILE})
        self.floats = pd.Index(self.casts["platform_number"].unique())
        casts = model.casts(profiles)
        self.search = Search(casts.sites, casts.floats)
        self.pool = Pool(model.climatology, model.knots, casts, fold)
        self._days_seen = casts.sites.day.remainder(YEAR).round().unique()

    def sites(self, time: ArrayLike, longitude: ArrayLike, latitude: ArrayLike) -> Sites:
        when, east, north = np.broadcast_arrays(np.ravel(time), longitude, latitude)
        return Sites.at(when, east, north, self.model.knots.device)

    def columns(
        self,
        time: np.ndarray,
        longitude: np.ndarray,
        latitude: np.ndarray,
        pres: np.ndarray,
        floats: np.ndarray | None = None,
    ) -> np.ndarray:
        """The mean, sd and climatology [3, n, P] of n sites at pres[n, P], never from their own `floats`."""
        sites, levels = self.sites(time, longitude, latitude), self.model.knots.new_tensor(pres)
        own = None if floats is None else self.floats.get_indexer(pd.Index(floats))
        codes = None if own is None else torch.tensor(own, device=levels.device)
        return self.predict(sites, levels, codes)[:3].cpu().numpy()

    def predict(self, sites: Sites, pres: Tensor, floats: Tensor | None = None) -> Tensor:
        """[4, n, P]: as `columns`, and the share of the variance that comes from being far from all data."""

        def part(block: slice) -> Tensor:
            return self._predict(sites.take(block), pres[block], None if floats is None else floats[block])

        return torch.cat(in_blocks(part, len(pres), SITES_AT_ONCE), 1)

    def draw_errors(
        self,
        time: np.datetime64,
        longitude: np.ndarray,
        latitude: np.ndarray,
        pres: np.ndarray,
        samples: int,
        seed: int,
    ) -> np.ndarray:
        return draw_errors(self, self.sites(time, longitude, latitude), pres, samples, seed)

    @torch.no_grad()
    def weights(self, time: ArrayLike, longitude: float, latitude: float, pres: float) -> pd.DataFrame:
        """The profiles behind one prediction, and the weight on each one's anomaly from the climatology."""
        pool, site = self.pool, self.sites(time, longitude, latitude)
        index, taper, _ = self.search.nearest(site)
        around = pool.surroundings(site, pool.normals(site), index, taper)
        level = pool.knots.new_tensor([pres])
        beta = interpolation_weights(pool.knots, level[0]) @ self.model.network.conditional(around).beta
        own_sd, their_sd = (
            interpolate(pool.normals(sites).log_sd, pool.climatology.knots, level).T.exp()
            for sites in (site, pool.sites.take(index[0]))
        )
        weight = beta * own_sd / their_sd
        used = taper > 0
        return self.casts.iloc[index[used].cpu().numpy()].assign(weight=weight[used].cpu().numpy())

    @torch.no_grad()
    def learned(self, time: ArrayLike, longitude: ArrayLike, latitude: ArrayLike, pres: float) -> np.ndarray:
        """[4, n]: the eddies' ranges in km east, km north and days, and the standard deviation at `pres`."""
        sites = self.sites(time, longitude, latitude)
        normals = self.pool.normals(sites)
        network = self.model.network
        ranges = network.kernel(self.pool.setting(sites, normals)[1], network.trust.kernel).ranges
        log_sd = interpolate(normals.log_sd, self.model.climatology.knots, ranges.new_tensor([pres]))
        return torch.cat([ranges[:, 0, :3], log_sd.exp()], 1).T.cpu().numpy()

    def _predict(self, sites: Sites, pres: Tensor, floats: Tensor | None) -> Tensor:
        model, pool, climate = self.model, self.pool, self.model.climatology
        index, taper, gap = self.search.nearest(sites, floats)
        normals = pool.normals(sites)
        around = pool.surroundings(sites, normals, index, taper)
        mean, sigma = model.network(
            around, interpolation_weights(model.knots, pres), pool.anomalies(index, pres)
        )
        usual, log_sd = (interpolate(part, climate.knots, pres) for part in normals)
        sd = log_sd.exp()
        unknown = (
            self._ignorance(sites, gap)
            * interpolate(climate.spread.expand(len(pres), -1), climate.knots, pres).square()
        )
        variance = (model.calibration * sd * sigma).square() + unknown
        return torch.stack([usual + sd * mean, variance.sqrt(), usual, unknown / variance])

    def _ignorance(self, sites: Sites, gap: Tensor) -> Tensor:
        """[n, 1], from 0 to 1 in places and seasons far from any profile, where no error was measured."""
        apart = (sites.day[:, None] - self._days_seen + YEAR / 2).remainder(YEAR) - YEAR / 2
        unseen = (apart.abs().amin(1) - SEASON_DAYS).relu()
        excess = (gap - self.model.usual_gap).relu() + KM_A_DAY_OF_UNSEEN_SEASON * unseen
        return -torch.expm1(-(excess[:, None] / UNKNOWN_KM).square())
