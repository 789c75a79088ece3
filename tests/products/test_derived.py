from dataclasses import replace
from functools import partial
from io import StringIO

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from argo_neuvec import UserError
from argo_neuvec.cli import main
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.geo.region import Region
from argo_neuvec.observations.profiles import Points
from argo_neuvec.products.ensemble import interval
from argo_neuvec.products.results.derived import derive
from argo_neuvec.products.results.measure import Measure
from argo_neuvec.products.what.of_a_region import wall
from argo_neuvec.products.what.quantity import Options
from argo_neuvec.products.what.seawater import first_crossing

DAY = "2023-06-01"
BOX = (-62, -56, 32, 36)


def test_the_mean_and_the_heat_agree_with_sums_over_a_fine_map(workspace):
    fine = workspace.map(DAY, "105:295:10", region=BOX, resolution=0.2)
    plain = float(fine["temperature"].weighted(np.cos(np.radians(fine["latitude"]))).mean())
    mean = workspace.derive("mean", DAY, region=BOX, layer=(100, 300)).squeeze()
    heat = workspace.derive("heat-content", DAY, region=BOX, layer=(100, 300)).squeeze()
    mass = (4 * 111_195) * (6 * 111_195 * np.cos(np.radians(34))) * 200e4 / 9.797
    assert mean["estimate"].item() == pytest.approx(plain, abs=0.03)
    assert heat["estimate"].item() == pytest.approx(3992 * plain * mass / 1e21, rel=0.005)
    # Errors neither cancel as independent ones would, nor add up as equal ones would.
    half = float(mean["upper_95"] - mean["lower_95"]) / 2
    pointwise = 2 * float(fine["temperature_std"].mean())
    assert pointwise / 10 < half < pointwise / 1.2


def test_far_from_the_data_an_average_is_as_unsure_as_a_point(workspace):
    mapper = workspace.mapper()
    far = replace(mapper.request([DAY], samples=200), region=Region(-20, -15, -20, -15))
    mean = derive(mapper, "mean", far, Options(layer=(150, 250), cell_size=0.5)).squeeze()
    point = mapper.values(Points.at(DAY, -17, -17), np.array([200.0]))["temperature_std"].item()
    assert mean["upper_95"] - mean["lower_95"] > 3 * point
    assert "units" not in mean.attrs


def test_an_isotherm_is_its_first_crossing():
    columns = np.array([[20, 16, 12, 16], [14, 13, 12, 11], [20, 19, 18, 17], [20, 19, np.nan, np.nan]])
    depths = first_crossing(columns - 15, np.array([0.0, 100, 200, 300]))
    np.testing.assert_allclose(depths, [125, 0, np.inf, np.inf], atol=0.1)


@pytest.mark.parametrize(
    ("temperatures", "expected"),
    [([18, 18, 12, 18, 18, 16, 12, 11, 17, 10], 35.25), ([18] * 10, np.inf), ([10] * 10, -np.inf)],
)
def test_the_north_wall_ignores_rings_in_either_hemisphere(temperatures, expected):
    excess = np.array(temperatures) - 15.0
    latitude = np.arange(30.0, 40)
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
        ({"quantity": "density"}, 'variable = "both"'),
        ({"over_time": "yearly"}, "Choose one of monthly"),
        ({"over_time": "change"}, "two dates, not 1"),
        ({"over_time": "trend"}, "three dates"),
        ({"section": (-60, 35, -60)}, "not a section"),
        ({"section": (-60, 35, 300, 35)}, "no length"),
        ({"section": (35, -160, 40, -160)}, "longitude and then its latitude"),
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


@pytest.mark.parametrize(
    ("quantity", "options", "words"),
    [
        ("transport", {}, "across a section"),
        ("transport", {"section": (-50, 35, -30, -20)}, "equator"),
        ("transport", {"section": (-74, 43, -72, 44)}, "no sea"),
        ("transport", {"section": (20, -40, 20, -45)}, "outside the workspace"),
        ("transport", {"section": (-60, 35, -60, 40), "reference": 3000}, "3000 dbar is outside"),
        ("dynamic-height", {"region": (-70, -68, 42, 43), "pressure": 0}, "nowhere 2000 dbar deep"),
        ("mixed-layer-depth", {"threshold": -1}, "above 0"),
        ("mixed-layer-depth", {"layer": (0, 5)}, "reaches deeper"),
        ("density", {"pressure": "0:2000:1"}, "limit"),
    ],
)
def test_a_senseless_question_of_both_variables_is_refused(deep, quantity, options, words):
    with pytest.raises(UserError, match=words):
        deep.derive(quantity, DAY, **options)


def test_nothing_is_mapped_drawn_or_derived_below_the_sea_floor(deep):
    slope = {"region": (-71, -67, 38, 42), "resolution": 0.5, "pressure": [10, 500, 1900]}
    maps = deep.map(DAY, **slope, samples=2).squeeze()
    sea = is_sea(
        maps["longitude"].values, maps["latitude"].values[:, None], maps["pres"].values[:, None, None]
    )
    assert sea[0].sum() > sea[1].sum() > sea[2].sum() > 0
    density, height = (
        deep.derive(name, DAY, **slope, reference=500, samples=40).squeeze()
        for name in ("density", "dynamic-height")
    )
    for field in (*maps.values(), *density.values()):
        assert (field.notnull().values == sea).all(), field.name
    assert (height["estimate"].notnull().values == sea & sea[1]).all()


def test_a_transport_turns_with_its_section_and_adds_up_over_layers(deep, capsys):
    def sverdrups(*ends, layer=None):
        return deep.derive("transport", DAY, section=ends, layer=layer, samples=40)["estimate"].item()

    shelf = (-69, 41)
    sargasso = (-66, 34)
    whole = sverdrups(shelf, sargasso)
    assert whole > 20 and sverdrups(sargasso, shelf) == pytest.approx(-whole, rel=1e-3)
    layers = [sverdrups(shelf, sargasso, layer=layer) for layer in ((0, 700), (700, 2000))]
    assert sum(layers) == pytest.approx(whole, rel=0.02)
    words = ["derive", deep.path, "transport", "--date", DAY, "--section", *shelf, *sargasso, "--samples", 40]
    assert main(list(map(str, words))) == 0
    assert pd.read_csv(StringIO(capsys.readouterr().out))["estimate"].item() == pytest.approx(whole, rel=1e-4)


@pytest.mark.parametrize(
    ("which", "quantity", "options", "share"),
    [
        ("workspace", "heat-content", {"layer": (0, 300)}, 0.002),
        ("workspace", "mean", {"layer": (100, 450), "anomaly": True}, 0.002),
        ("workspace", "column-heat", {"box_mean": True, "over_time": "change"}, 0.002),
        # Drawn columns of both variables are also made stable.
        ("deep", "heat-content", {}, 0.1),
        ("deep", "mean-salinity", {"layer": (0, 1000)}, 0),
    ],
)
def test_a_sum_that_is_drawn_directly_has_the_interval_of_its_drawn_columns(
    request, monkeypatch, which, quantity, options, share
):
    """The box holds land and a shelf, where no draw is so cold that it would be held at freezing."""
    ask = partial(request.getfixturevalue(which).derive, quantity, [DAY, "2023-09-01"], samples=40, **options)
    direct = ask(region=(-75, -68, 33, 36))
    monkeypatch.setattr(Measure, "_draws_the_sum", False)
    by_column = ask(region=(-75, -68, 33, 36))
    width = float((by_column["upper_95"] - by_column["lower_95"]).min())
    xr.testing.assert_allclose(direct["estimate"], by_column["estimate"], atol=1e-3 * width, rtol=0)
    xr.testing.assert_allclose(direct, by_column, atol=share * width, rtol=0)
