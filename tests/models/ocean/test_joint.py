from dataclasses import replace

import numpy as np
import torch
from scipy.linalg import solve

from argo_neuvec.models.ocean.joint import BROAD_KM, BROAD_SHARE
from argo_neuvec.models.ocean.network import Trust
from argo_neuvec.models.ocean.pool import offsets
from argo_neuvec.models.trained import TrainedModel
from argo_neuvec.products.mapper import Mapper

DAY = np.datetime64("2023-06-01", "s")
WEEK = np.timedelta64(7, "D")


def test_draws_have_the_correlation_of_the_dense_process(workspace):
    """49 points, and so few profiles that each point has them all for neighbours."""
    observations, steps = workspace.observations(), np.linspace(-0.9, 0.9, 7)
    longitude, latitude = (grid.ravel() for grid in np.meshgrid(-58 + steps, 34.5 + steps))
    known = observations.profiles
    apart = np.hypot(known["longitude"] + 58, known["latitude"] - 34.5) + abs(known["time"] - DAY) / WEEK
    few = replace(observations, profiles=known.isel(profile=np.sort(np.argsort(apart.to_numpy())[:8])))
    fitted = TrainedModel.load(workspace.published())
    network = fitted.model.network
    network.trust, fitted.model.usual_gap = Trust(kernel=0), torch.tensor(1e4)
    mapper = Mapper(fitted, few, workspace.config.selection.region, synthetic=True)
    pool = mapper.predictor.pool
    sites = mapper.predictor.sites(DAY, longitude, latitude)
    centre = sites.take(slice(24, 25))
    with torch.no_grad():
        points = torch.cat([pool.coordinates_of(sites, pool.normals(sites)), pool.coordinates])
        offset, site = (
            offsets(centre, points[24:25], points[None]),
            pool.setting(centre, pool.normals(centre))[1],
        )
        dense = network.covariance(site, offset, torch.ones(1, len(points)))[0, :-1, :-1].double().numpy()
    left = dense[:49, :49] - dense[:49, 49:] @ solve(dense[49:, 49:], dense[49:, :49], assume_a="pos")
    expected = left / np.sqrt(np.outer(left.diagonal(), left.diagonal()))
    km = (sites.km[:, None] - sites.km).norm(dim=-1).numpy()
    expected += BROAD_SHARE * (np.exp(-((km / BROAD_KM) ** 2) / 2) - expected)
    assert expected[24, 25] > 0.3
    draws = mapper.errors(DAY, longitude, latitude, np.array([200.0]), 6000, 0)[:, 0]
    np.testing.assert_allclose(np.cov(draws.T), expected, atol=0.06)


def test_draws_spread_as_the_map_says_and_go_together_in_depth(workspace):
    maps = workspace.map(DAY, [20, 300, 350], resolution=1, samples=1000)
    draws = maps["temperature_sample"]
    assert draws.dims == ("realization", "time", "pres", "latitude", "longitude")
    assert (draws.isnull() == maps["temperature"].isnull()).all()
    errors = (draws - maps["temperature"]) / maps["temperature_std"]
    assert abs(errors.mean()) < 0.05
    low, high = np.nanquantile(errors.std("realization", skipna=False), [0.01, 0.99])
    assert 0.85 < low < high < 1.15
    surface, deep, deeper = (errors.isel(pres=level, drop=True) for level in range(3))
    assert (surface * deep).mean() < (deep * deeper).mean() > 0.8


def test_a_day_has_the_same_draws_whatever_else_is_asked(workspace):
    def draws(dates, seed):
        return workspace.map(dates, 100, resolution=3, samples=3, seed=seed)["temperature_sample"].sel(
            time=DAY
        )

    assert draws(DAY, 1).equals(draws(["2023-05-01", "2023-06-01"], 1))
    assert not draws(DAY, 1).equals(draws(DAY, 2))
