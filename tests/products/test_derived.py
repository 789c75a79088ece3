import numpy as np
import pytest
import xarray as xr

from argo_neuvec import UserError
from argo_neuvec.geo.region import Region
from argo_neuvec.products.derived import _isotherm_depth, _north_wall, derive
from argo_neuvec.products.request import Request
from argo_neuvec.synthetic.ocean import SyntheticOcean
from benchmarks.behaviour import heat_content_cases, north_wall_errors

DAY, BOX = "2023-06-01", (-62, -56, 32, 36)


def drawn(values, pres, latitude):
    """Equal draws at one longitude, from values[pres, latitude]."""
    dims = ("realization", "time", "pres", "latitude", "longitude")
    cube = np.array(values, "float32")[None, None, ..., None]
    return xr.Dataset({"temperature_sample": (dims, cube)}, {"pres": pres, "latitude": latitude}).isel(
        realization=[0, 0]
    )


def test_the_mean_and_the_heat_agree_with_sums_over_a_fine_map(workspace):
    fine = workspace.map(DAY, "105:295:10", region=BOX, resolution=0.2)
    plain = float(fine["temperature"].weighted(np.cos(np.radians(fine["latitude"]))).mean())
    mean = workspace.derive("mean", DAY, region=BOX, layer=(100, 300)).squeeze()
    heat = workspace.derive("heat-content", DAY, region=BOX, layer=(100, 300)).squeeze()
    mass = (4 * 111_195) * (6 * 111_195 * np.cos(np.radians(34))) * 200e4 / 9.797
    assert mean["estimate"].item() == pytest.approx(plain, abs=0.03)
    assert heat["estimate"].item() == pytest.approx(3992 * plain * mass / 1e21, rel=0.005)
    # Errors neither cancel as independent ones would, nor add up as equal ones would.
    half, pointwise = (
        float(mean["upper_95"] - mean["lower_95"]) / 2,
        2 * float(fine["temperature_std"].mean()),
    )
    assert pointwise / 10 < half < pointwise / 1.2


def test_the_heat_contents_interval_covers_the_truth(workspace):
    covered = heat_content_cases(workspace, SyntheticOcean(0), 20, samples=100)
    assert np.mean(covered) >= 0.8


def test_far_from_the_data_an_average_is_as_unsure_as_a_point(workspace):
    far = Region(-20, -15, -20, -15)
    mean = derive(
        workspace.mapper(),
        "mean",
        Request(np.array([DAY], "datetime64[s]"), region=far, samples=200),
        layer=np.array([150, 250]),
    ).squeeze()
    point = workspace.mapper().columns([DAY], [-17], [-17], [200])["temperature_std"].item()
    assert mean["upper_95"] - mean["lower_95"] > 3 * point
    assert "units" not in mean.attrs


def test_an_isotherm_is_its_first_crossing_and_nan_where_there_is_none():
    columns = np.array([[20, 16, 12, 16], [14, 13, 12, 11], [20, 19, 18, 17], [20, 19, np.nan, np.nan]])
    found = _isotherm_depth(drawn(columns.T, [0.0, 100, 200, 300], [30.0, 31, 32, 33]), 15)
    np.testing.assert_allclose(
        found.sel(bound="estimate").squeeze(), [124.1, np.nan, np.nan, np.nan], atol=0.1
    )


@pytest.mark.parametrize(
    ("temperatures", "wall"),
    [([18, 18, 12, 18, 18, 16, 12, 11, 17, 10], 35.25), ([18] * 10, np.nan), ([10] * 10, np.nan)],
)
def test_the_north_wall_ignores_rings_in_either_hemisphere(temperatures, wall):
    for sign in (1, -1):
        maps = drawn([temperatures], [200.0], sign * np.arange(30.0, 40)).sortby("latitude")
        np.testing.assert_allclose(_north_wall(maps, 15).sel(bound="estimate").squeeze(), sign * wall)


def test_the_north_walls_interval_mostly_holds_the_true_one(workspace):
    wall = north_wall_errors(workspace, SyntheticOcean(0), "2023-02-01:2023-12-01:100", samples=100)
    assert wall["error"].median() < 1 and wall["covered"].mean() > 0.6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"quantity": "volume"}, "no quantity"),
        ({"layer": (300, 100)}, "no thickness"),
        ({"layer": (0, 900)}, "900 dbar is outside"),
        ({"samples": 3}, "samples"),
        ({"region": (-74.5, -72, 42, 44)}, "no sea"),
        ({"region": (20, 60, -50, -30)}, "outside the workspace"),
        ({"region": (-75, -45, 30, 45, 0, 500)}, "four numbers"),
        ({"seed": None}, "whole number"),
        ({"quantity": "north-wall", "isotherm": 35, "samples": 40}, "35 °C is nowhere"),
    ],
)
def test_a_senseless_question_is_refused(workspace, options, words):
    with pytest.raises(UserError, match=words):
        workspace.derive(**{"quantity": "mean", "date": DAY} | options)
