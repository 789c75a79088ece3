"""The oceans to 2000 dbar and the altimeter, against gsw."""

import gsw
import numpy as np
import pytest

from argo_neuvec import import_data
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.synthetic.altimeter import altimetry
from argo_neuvec.synthetic.deep import DeepGlobalOcean, DeepOcean
from argo_neuvec.synthetic.ocean import SyntheticOcean
from tests.covariates.grids import scattered

PRES = np.r_[np.arange(0, 300, 5.0), np.arange(300, 2001, 50.0)]


def deep_water(ocean, count=600):
    """Times, longitudes and latitudes, each [n, 1]."""
    region = ocean.region
    points = scattered(count, "2020-01-01", "2024-12-31", *region.longitudes, region.south, region.north)
    return [part[is_sea(*points[1:], 2000), None] for part in points]


def teos(ocean, time, longitude, latitude):
    salinity = gsw.SR_from_SP(ocean.salinity(time, longitude, latitude, PRES))
    return salinity, gsw.CT_from_t(salinity, ocean.temperature(time, longitude, latitude, PRES), PRES)


@pytest.mark.parametrize("kind", [DeepOcean, DeepGlobalOcean])
def test_the_column_is_stable_with_a_seasonal_mixed_layer_and_a_quiet_abyss(kind):
    time, longitude, latitude = points = deep_water(kind(5))
    water = teos(kind(5), *points)
    assert (gsw.Nsquared(*water, PRES + 0 * latitude, latitude, axis=1)[0] > 0).all()

    density = gsw.sigma0(*water)
    mixed = PRES[(density > density[:, [2]] + 0.03).argmax(axis=1)]
    month = (time.astype("datetime64[M]").astype(int) + 6 * (latitude < 0))[:, 0] % 12 + 1
    temperate = np.abs(latitude[:, 0]) > 25
    assert mixed.min() >= 15 and mixed.max() < 250
    assert np.median(mixed[temperate & (month == 3)]) > 3 * np.median(mixed[temperate & (month == 9)])

    for truth in (kind.temperature, kind.salinity):  # two seeds differ by all that is not climate
        one, other = (truth(kind(seed), time, longitude, latitude, [0, 1800]) for seed in (5, 6))
        surface, deep = (one - other).var(axis=0)
        assert 0.003 < deep / surface < 0.03


def test_deep_floats_stop_at_the_sea_floor_and_some_have_no_salinity():
    ocean = DeepOcean(1)
    table = ocean.observe("2021-01-01", "2021-01-31", floats=200, levels=12, without_salinity=0.3)
    place = [table[name] for name in ("time", "longitude", "latitude", "pres")]
    assert is_sea(*place[1:]).all() and table.pres.max() > 1999
    assert table.groupby(["platform_number", "cycle_number"]).size().min() < 12
    assert (table.temp - ocean.temperature(*place)).std() == pytest.approx(0.005, rel=0.05)
    lacking = table.psal.isna().groupby(table.platform_number).mean()
    assert set(lacking) == {0, 1} and lacking.mean() == pytest.approx(0.3, abs=0.08)
    assert ocean.observe("2021-01-01", "2021-01-10", 5, bottom=700).pres.max() == pytest.approx(700, abs=1)
    with pytest.raises(ValueError, match="DeepOcean"):
        SyntheticOcean().observe("2021-01-01", "2021-01-10", bottom=2000)


@pytest.mark.parametrize("kind", [SyntheticOcean, DeepOcean])
def test_the_trend_is_the_same_at_every_depth(kind):
    place = np.array([["2020-01-01"], ["2030-01-01"]]), -60, 35, [5, 450]
    warming = kind(2, trend=0.3).temperature(*place) - kind(2).temperature(*place)
    np.testing.assert_allclose(warming, [[0, 0], [0.3, 0.3]], atol=1e-4)


@pytest.mark.parametrize("kind", [SyntheticOcean, DeepOcean, DeepGlobalOcean])
def test_sea_level_follows_dynamic_height(kind):
    points = deep_water(kind(5), 150)
    height = gsw.geo_strf_dyn_height(*teos(kind(5), *points), PRES + 0 * points[1], 2000, axis=1)[:, 0] / 9.81
    level = kind(5).sea_level(*points)[:, 0]
    assert np.corrcoef(height, level)[0, 1] > 0.95 and 0.75 < level.std() / height.std() < 1.25


def test_the_altimeter_sees_the_truth_with_smooth_noise_and_is_labelled(tmp_path):
    ocean = SyntheticOcean(1)
    maps = altimetry(ocean, "2023-01-01", "2023-01-08")
    grids = import_data(tmp_path, maps).grids
    assert (
        grids.products()["sea_level"].simulated
        and maps["adt"].sel(longitude=-75.875, latitude=42.125).isnull().all()
    )
    longitude, latitude = np.meshgrid(maps["longitude"][30:], maps["latitude"][:40])
    points = np.full(longitude.size, "2023-01-05", "datetime64[s]"), longitude.ravel(), latitude.ravel()
    errors = (grids.sample("sea_level", *points) - ocean.sea_level(*points)).reshape(longitude.shape)
    assert errors.std() == pytest.approx(0.03, rel=0.25) and np.diff(errors).std() < errors.std() / 1.5
    clean = altimetry(ocean, "2023-01-04", "2023-01-05", noise=0)["adt"][1, :40, 30:]
    np.testing.assert_allclose(clean.to_numpy().ravel(), ocean.sea_level(*points), atol=1e-6)
