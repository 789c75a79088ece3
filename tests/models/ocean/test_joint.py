from dataclasses import replace

import numpy as np
import torch

from argo_neuvec.models.ocean.anomalies import offsets
from argo_neuvec.models.ocean.kernel import KernelParameters
from argo_neuvec.observations.profiles import Points, levels_between
from argo_neuvec.products.ensemble import ensembles
from benchmarks.coverage import largest_inversion

DAY = np.datetime64("2023-06-01", "s")


@torch.no_grad()
def test_draws_go_together_in_space_and_time_as_the_errors_of_the_dense_process(workspace, monkeypatch):
    grid = np.meshgrid(DAY + np.array([0, 5, 40]) * 86_400, -58 + np.linspace(-1, 1, 4), [34, 34.6])
    points, mapper = Points.at(*map(np.ravel, grid)), workspace.mapper()
    model, count = mapper.predictor.model, len(points.time)
    monkeypatch.setattr(model, "design", replace(model.design, broad_share=0))
    (solved,) = mapper.predictor.solve(points, lambda solved: solved)
    rows, index = solved.near.index.unique(return_inverse=True)
    everything = torch.cat([solved.at.coordinates, solved.anomalies.coordinates[rows]])
    offset = offsets(solved.at.sites.take(slice(1)), everything[:1], everything[None])
    shape = KernelParameters(model.usual_ranges[:1], solved.conditional.shape.variances.mean(0, keepdim=True))
    dense = model.network.kernel.covariance(shape, offset, torch.ones(1, len(everything)))[0, :-1, :-1]
    error = torch.cat([torch.eye(count), torch.zeros(count, len(rows))], 1)
    error.scatter_add_(1, count + index, -solved.conditional.beta)
    covariance = error @ dense @ error.T
    expected = covariance / covariance.diagonal().outer(covariance.diagonal()).sqrt()
    assert expected[0, 1] > 0.2 > expected[0, -1]
    draws = mapper.errors(points, np.array([200.0]), 4000, 0)[:, 0, 0]
    np.testing.assert_allclose(np.cov(draws.T), expected, atol=0.13)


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


def test_a_place_has_the_same_draws_of_both_variables_whatever_else_is_asked(deep):
    few = deep.map(DAY, 100, region=(-61, -59, 35, 37), resolution=2, samples=3)
    many = deep.map(DAY, [5, 100, 900], resolution=2, samples=12).sel(few.indexes)
    for name in ("temperature_sample", "salinity_sample"):
        np.testing.assert_allclose(few[name], many[name], atol=2e-3)


def test_drawn_columns_are_stable_and_keep_the_maps_mean_and_spread(deep):
    rng, pres = np.random.default_rng(0), levels_between(0, 2000, 0.7)
    points = Points.at(
        DAY + 86_400 * rng.integers(-150, 200, 40), rng.uniform(-63, -47, 40), rng.uniform(32, 41, 40)
    )
    (drawn,) = ensembles(deep.mapper(), points, pres, 200, 0)
    # No true column has such an inversion, and half of all Gaussian draws do.
    assert np.mean(largest_inversion(*drawn.water)[1:] > 0.01) < 0.02
    errors = deep.mapper().errors(points, pres, 200, 0)
    assert abs(errors.mean((0, 3))).max() < 0.15
    np.testing.assert_allclose(errors.std((0, 3)), 1, atol=0.12)
    thermocline = errors[:, :, np.searchsorted(pres, 500)]
    assert (thermocline[:, 0] * thermocline[:, 1]).mean() > 0.7  # warm water is salty there
