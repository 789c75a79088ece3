from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from argo_neuvec.observations.profiles import Profiles
from argo_neuvec.observations.schema import VARIABLES
from argo_neuvec.products import sections
from argo_neuvec.products.readings import Readings

DAY = np.datetime64("2020-03-01")


def longitude_plus_pressure(time, longitude, latitude, pres):
    return xr.Dataset({"temperature": (("site", "pres"), longitude[:, None] + pres)}, {"pres": pres})


MAPPER = SimpleNamespace(columns=longitude_plus_pressure, variable=VARIABLES["temperature"])


def test_a_section_goes_the_short_way_across_the_date_line():
    section = sections.section(MAPPER, DAY, (178, 0), (182, 0), [0, 100], sites=5)
    assert section["distance"].values == pytest.approx(111.2 * np.arange(5), abs=0.1)
    assert section["temperature"].sel(pres=100).values == pytest.approx([278, 279, -80, -79, -78])


def test_a_section_ends_at_the_sea_floor_and_the_coast():
    slope_to_maine = sections.section(MAPPER, DAY, (-69, 38), (-69, 46), [10, 400], sites=4)
    assert slope_to_maine["temperature"].notnull().values.tolist() == [[1, 1, 1, 0], [1, 0, 0, 0]]


@pytest.fixture
def casts():
    coords = {
        "platform_number": ["a", "b", "c"],
        "cycle_number": [1, 1, 1],
        "time": (DAY + np.array([0, 1, 300])).astype("datetime64[s]"),
        "longitude": [175.0, -179.5, 179.5],
        "latitude": [0.0, 0.0, 0.0],
    }
    values = [[20, 10, np.nan], [22, 12, 8], [24, 14, 10]]
    return Readings(Profiles(pd.DataFrame(coords), np.array([0, 100, 300]), np.array(values)[:, None]))


def test_readings_are_interpolated_and_never_carried_below_a_profile(casts):
    assert casts.at(100).tolist() == [10, 12, 14]
    assert casts.at(150) == pytest.approx([np.nan, 11, 13], nan_ok=True)


def test_near_is_near_in_space_and_in_time(casts):
    assert casts.km_from((179.5, 0)) == pytest.approx([500.4, 111.2, 0], abs=0.1)
    assert casts.nearest(DAY, (179.5, 0), 3).tolist() == [1, 0, 2]
