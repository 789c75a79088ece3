"""Joint draws, on synthetic oceans."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats

from argo_neuvec.models.ocean.covariance.inputs import offsets
from argo_neuvec.models.ocean.covariance.kernel import Kernel, KernelParameters
from argo_neuvec.models.ocean.kriging import Kriging
from argo_neuvec.models.ocean.model import OceanModel
from argo_neuvec.observations.profiles import DAY, Points, levels_between
from argo_neuvec.synthetic.deep import DeepOcean
from tests.models.ocean.helpers import JUNE, largest_inversion, open_sea, with_design

PRES = levels_between(0, 2000, 0.7)
DRAWS_AND_SITES = 0, 1


@pytest.fixture(scope="module")
def scattered():
    rng = np.random.default_rng(0)
    count = 40
    time = JUNE + DAY * rng.integers(-150, 200, count)
    return Points.at(time, rng.uniform(-63, -47, count), rng.uniform(32, 41, count))


@pytest.fixture(scope="module")
def columns(deep, scattered):
    """A prediction of whole columns of both variables, with draws."""
    return deep.mapper().posterior.predict(scattered, PRES, samples=200)


def standardised_errors(prediction):
    return (prediction.draws - prediction.mean) / prediction.std


def student(posterior):
    """With a variance of 1."""
    nu = posterior.degrees_of_freedom[0]
    return stats.t(nu, scale=np.sqrt((nu - 2) / nu))


def correlation_of_errors(kriging, points):
    """[n, n], from the dense covariance of the sites and all their neighbours."""
    (solution,) = kriging.solve(points, lambda solution: solution)
    count = len(points.time)
    rows, neighbours = solution.near.rows.unique(return_inverse=True)
    coordinates = torch.cat([solution.prior.coordinates, solution.anomalies.coordinates[rows]])
    offset = offsets(solution.prior.sites.take(slice(1)), coordinates[:1], coordinates[None])
    parameters = KernelParameters(
        ranges=kriging.process.calibration.usual_ranges[None],
        variances=solution.conditional.parameters.variances.mean(0, keepdim=True),
    )
    taper = torch.ones(1, len(coordinates))
    kinds = torch.zeros(1, len(coordinates) + 1, dtype=torch.long)
    dense = kriging.process.covariance.kernel.covariance(parameters, offset, taper, kinds)[0, :-1, :-1]

    to_errors = torch.eye(count, len(coordinates))
    to_errors.scatter_add_(1, count + neighbours, -solution.conditional.beta)
    covariance = to_errors @ dense @ to_errors.T
    deviations = covariance.diagonal().sqrt()
    return covariance / deviations.outer(deviations)


def test_draws_go_together_in_space_and_time_as_the_errors_of_the_dense_process(workspace):
    grid = np.meshgrid(JUNE + DAY * np.array([0, 5, 40]), np.linspace(-59, -57, 4), [34, 34.6])
    points = Points.at(*map(np.ravel, grid))
    # Heavy tails would only make the sample's covariance noisier.
    process = with_design(workspace, student_draws=False).process
    calibration = process.calibration._replace(unkriged_shares=torch.zeros(2))
    posterior = OceanModel(replace(process, calibration=calibration)).condition(
        workspace.observations(), None, ()
    )

    expected = correlation_of_errors(Kriging(posterior.process, posterior.archive), points)
    assert expected[0, 1] > 0.2 > expected[0, -1]
    errors = standardised_errors(posterior.predict(points, np.array([200.0]), samples=4000)).squeeze()
    np.testing.assert_allclose(np.cov(errors.T), expected, atol=0.13)


def test_draws_spread_as_the_map_says_and_go_together_in_depth(workspace):
    maps = workspace.map(JUNE, [20, 300, 350], resolution=1, samples=1000)
    draws = maps["temperature_sample"]
    assert draws.dims == ("realization", "time", "pres", "latitude", "longitude")
    assert (draws.isnull() == maps["temperature"].isnull()).all()

    errors = (draws - maps["temperature"]) / maps["temperature_std"]
    assert abs(errors.mean()) < 0.05
    # By the mean size, since Student's tails make a standard deviation too noisy.
    spread = abs(errors).mean("realization", skipna=False) / student(workspace.mapper().posterior).expect(abs)
    low, high = np.nanquantile(spread, [0.01, 0.99])
    assert 0.85 < low < high < 1.15
    surface, deep, deeper = (errors.isel(pres=level, drop=True) for level in range(3))
    assert (deep * deeper).mean() > 0.8
    assert (deep * deeper).mean() > (surface * deep).mean()

    inside = (maps["lower_95"] < draws) & (draws < maps["upper_95"])
    assert inside.sum() / draws.count() == pytest.approx(0.95, abs=0.01)


def test_draws_have_the_student_tails_of_the_maps_interval(workspace):
    posterior = workspace.mapper().posterior
    prediction = posterior.predict(open_sea(step=4), np.array([200.0]), samples=2000)
    sizes = abs(standardised_errors(prediction))
    shares = np.array([0.5, 0.95, 0.995])
    expected = student(posterior).ppf((1 + shares) / 2)
    np.testing.assert_allclose(np.quantile(sizes, shares), expected, rtol=0.08)
    assert not np.allclose(stats.norm.ppf((1 + shares) / 2), expected, rtol=0.16)


def test_a_day_has_the_same_draws_whatever_else_is_asked(workspace):
    def draws(dates, seed):
        maps = workspace.map(dates, 100, resolution=3, samples=3, seed=seed)
        return maps["temperature_sample"].sel(time=JUNE)

    assert draws(JUNE, seed=1).equals(draws(["2023-05-01", "2023-06-01"], seed=1))
    assert not draws(JUNE, seed=1).equals(draws(JUNE, seed=2))


def test_a_place_has_the_same_draws_of_both_variables_whatever_else_is_asked(deep):
    few = deep.map(JUNE, 100, region=(-61, -59, 35, 37), resolution=2, samples=3)
    many = deep.map(JUNE, [5, 100, 900], resolution=2, samples=12).sel(few.indexes)
    for name in ("temperature_sample", "salinity_sample"):
        np.testing.assert_allclose(few[name], many[name], atol=2e-3)


def test_a_map_with_draws_solves_each_column_once(deep, monkeypatch):
    solved = []
    krige = Kernel.conditional

    def counting(*arguments):
        conditional = krige(*arguments)
        solved.append(len(conditional.beta))
        return conditional

    monkeypatch.setattr(Kernel, "conditional", counting)
    maps = deep.map(JUNE, [100, 900], region=(-62, -56, 32, 36), resolution=2, samples=30)
    assert sum(solved) == maps.sizes["longitude"] * maps.sizes["latitude"]


def test_drawn_columns_are_stable(columns):
    """No true column has such an inversion, and half of all Gaussian draws do."""
    assert np.mean(largest_inversion(columns.draws, PRES) > 0.01) < 0.02


def test_drawn_columns_keep_the_maps_mean_and_interval_at_every_level(deep, columns):
    errors = standardised_errors(columns)
    assert abs(errors.mean(DRAWS_AND_SITES)).max() < 0.15
    reach = student(deep.mapper().posterior).ppf(0.975)
    np.testing.assert_allclose((abs(errors) < reach).mean(DRAWS_AND_SITES), 0.95, atol=0.025)


def test_making_draws_stable_keeps_their_spread_and_their_correlation(deep, scattered):
    """Of Gaussian draws, since a few of Student's would decide a standard deviation.

    They do not follow the T–S curve here, which is meant to take salinity's extremes away.
    """
    process = with_design(deep, student_draws=False).process
    vertical = process.vertical._replace(tightness=0 * process.vertical.tightness)
    posterior = OceanModel(replace(process, vertical=vertical)).condition(deep.observations(), None, ())
    errors = standardised_errors(posterior.predict(scattered, PRES, samples=200))
    np.testing.assert_allclose(errors.std(DRAWS_AND_SITES), 1, atol=0.12)
    warming, salting = np.moveaxis(errors[..., np.searchsorted(PRES, 500)], -1, 0)
    assert (warming * salting).mean() > 0.7  # warm water is salty in the thermocline


def test_drawn_water_stays_on_the_curve_of_salinity_against_temperature(columns):
    def range_of_salinity(temperature, salinity, isotherm=10.0):
        """The middle 95% of it, on the isotherm."""
        pairs = zip(temperature.reshape(-1, len(PRES)), salinity.reshape(-1, len(PRES)), strict=True)
        on_it = [np.interp(-isotherm, np.maximum.accumulate(-t), s, np.nan, np.nan) for t, s in pairs]
        return np.ptp(np.nanquantile(on_it, [0.025, 0.975]))

    ocean = DeepOcean(0)
    where = [part[:, None] for part in open_sea([JUNE - 100 * DAY, JUNE + 100 * DAY])]
    true = range_of_salinity(ocean.temperature(*where, PRES), ocean.salinity(*where, PRES))
    drawn = range_of_salinity(*np.moveaxis(columns.draws, -2, 0))
    assert true / 2 < drawn < 2 * true
