import numpy as np
import pytest
import shapely

from argo_neuvec.geo import basemap, shores
from argo_neuvec.geo.region import Region, wrap

PLACES = {
    "Sargasso Sea": (-60, 32, True),
    "Pacific at the date line": (180, 0, True),
    "Atlantic at Greenwich": (-0.001, -20, True),
    "North Pole": (0, 90, True),
    "Black Sea": (34, 43, True),
    "Kansas": (-98, 38, False),
    "Chukotka at the date line": (-180, 67, False),
    "Qattara Depression, below sea level": (27, 29.6, False),
    "Lake Superior": (-87.5, 47.7, False),
    "South Pole": (0, -90, False),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("turns", [-1, 0, 1])
def test_known_places_in_any_longitude_convention(place, turns):
    longitude, latitude, sea = PLACES[place]
    assert basemap.is_sea(longitude + 360 * turns, latitude, 10) == sea
    assert (basemap.floor_depth(longitude + 360 * turns, latitude) > 0) == sea


def test_the_sea_floor_ends_the_water():
    grand_banks, sohm_plain = (-51, 45), (-55, 36)
    assert 50 < basemap.floor_depth(*grand_banks) < 100
    assert 4500 < basemap.floor_depth(*sohm_plain) < 5600
    longitude, latitude = np.array([grand_banks, sohm_plain]).T
    water = basemap.is_sea(longitude, latitude, np.array([[-0.3], [20], [200], [6000]]))
    assert water.tolist() == [[True, True], [True, True], [False, True], [False, False]]


def test_a_position_that_is_none_is_not_sea():
    assert not basemap.is_sea([np.nan, -60, -60], [32, np.nan, 99], 0).any()


@pytest.mark.parametrize(
    "region", [Region(-80, -45, 25, 50), Region(160, -160, 50, 72), Region(0, 360, -90, 90)], ids=str
)
def test_the_drawn_land_is_the_masked_land(region):
    random = np.random.default_rng(0)
    longitude = random.uniform(*region.longitudes, 4000)
    latitude = random.uniform(region.south, region.north, 4000)
    drawn = shapely.contains_xy(shores.land(region), longitude, latitude)
    assert 0.1 < drawn.mean() < 0.6
    assert np.mean(drawn == basemap.is_sea(wrap(longitude), latitude)) < 0.02


def test_land_has_no_cut_at_the_date_line():
    assert shores.land(Region(170, -170, 60, 72)).contains(shapely.LineString([(179, 67), (181, 67)]))


def test_open_ocean_has_no_land():
    assert shores.land(Region(-50, -45, 30, 35)).is_empty
