import numpy as np
import pytest

from argo_neuvec import UserError
from argo_neuvec.geo.region import Region
from argo_neuvec.products.derived import derive
from argo_neuvec.products.ensemble import interval
from argo_neuvec.products.quantities import first_crossing, wall
from argo_neuvec.products.request import Request

DAY, BOX = "2023-06-01", (-62, -56, 32, 36)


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


def test_an_isotherm_is_its_first_crossing():
    columns = np.array([[20, 16, 12, 16], [14, 13, 12, 11], [20, 19, 18, 17], [20, 19, np.nan, np.nan]])
    found = first_crossing(columns - 15, np.array([0.0, 100, 200, 300]), np.array(30.0))
    np.testing.assert_allclose(found, [124.1, 0, np.inf, np.inf], atol=0.1)


@pytest.mark.parametrize(
    ("temperatures", "expected"),
    [([18, 18, 12, 18, 18, 16, 12, 11, 17, 10], 35.25), ([18] * 10, np.inf), ([10] * 10, -np.inf)],
)
def test_the_north_wall_ignores_rings_in_either_hemisphere(temperatures, expected):
    excess, latitude = np.array(temperatures) - 15.0, np.arange(30.0, 40)
    assert (wall(excess, latitude), wall(excess[::-1], -latitude[::-1])) == (expected, -expected)


def test_one_more_draw_falls_in_an_interval_19_times_in_20_and_unknown_draws_leave_it_open():
    truth, *members = np.random.default_rng(0).normal(size=(81, 20_000))
    _, low, high = interval(np.array(members))
    assert np.mean((low < truth) & (truth < high)) == pytest.approx(0.95, abs=0.005)
    np.testing.assert_equal(interval(np.r_[7, 1:40, np.inf]), [7, 1, np.nan])
    np.testing.assert_equal(interval(np.r_[7, 1:40, np.nan], median=True), [21, np.nan, np.nan])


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
