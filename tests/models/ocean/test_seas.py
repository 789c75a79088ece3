"""Land between two seas, many years, and a float with no salinity. All data here are synthetic."""

import numpy as np
import pandas as pd
import pytest

from argo_neuvec import import_data
from argo_neuvec.geo.barriers import openness
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.synthetic.ocean import SyntheticOcean


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ((-79.5, 8.2), (-79.6, 10.2), 0),  # Panama
        ((-83.8, 27.0), (-79.6, 27.0), 0),  # Florida
        ((-114.5, 26.0), (-110.6, 26.6), 0),  # Baja California
        ((13.5, 40.0), (17.5, 42.0), 0),  # Italy
        ((-66.0, 32.3), (-63.5, 32.3), 1),  # Bermuda
        ((-157.0, 19.6), (-154.0, 19.6), 1),  # Hawaii
        ((54.5, -21.1), (56.5, -21.1), 1),  # Réunion
        ((179.0, 10.0), (-179.0, 10.0), 1),
    ],
)
def test_an_isthmus_is_a_barrier_and_a_small_island_is_not(start, end, expected):
    ends = np.array([start, end])
    assert openness(*ends.T, *ends[::-1].T).tolist() == [expected] * 2


def test_warming_the_pacific_leaves_the_caribbean(tmp_path):
    floats = SyntheticOcean(1).observe("2023-01-01", "2023-06-30", floats=50, levels=8)
    floats = floats.assign(longitude=floats["longitude"] / 3 - 60, latitude=floats["latitude"] - 32.5 + 3)
    floats = floats[is_sea(floats["longitude"], floats["latitude"])]
    today = pd.concat(
        floats.merge(floats[["platform_number", "cycle_number"]][:1]).assign(
            platform_number=9100001 + n, longitude=-79.8 + 0.3 * n, latitude=7.6, time=floats["time"].median()
        )
        for n in range(4)
    )
    workspace = import_data(tmp_path, pd.concat([floats, today]).astype({"platform_number": str}))
    workspace.train()
    sides = pd.DataFrame(
        {"time": today["time"].iloc[0], "longitude": -79.5, "latitude": [7.8, 10], "pres": 50}
    )
    before = workspace.predict(sides)["temperature"]
    import_data(tmp_path, today.assign(temp=today["temp"] + 1.5))
    pacific, caribbean = workspace.predict(sides)["temperature"] - before
    assert pacific > 1 and abs(caribbean) < 0.02
    draws = workspace.map(sides["time"][0], 50, resolution=0.5, samples=200)
    errors = (draws["temperature_sample"] - draws["temperature"]) / draws["temperature_std"]
    assert 0.7 < errors.std("realization").min() < errors.std("realization").max() < 1.3


def test_a_trend_is_recovered_and_does_not_run_on_past_the_profiles(tmp_path):
    floats = SyntheticOcean(2, trend=0.5).observe("2003-01-01", "2022-12-31", floats=5, levels=10)
    workspace = import_data(tmp_path, floats)
    workspace.train()
    days = [f"{year}-04-01" for year in (2005, 2021, 2027, 2032)]
    maps = workspace.map(days, [100, 400], region=(-70, -50, 31, 35), resolution=1)
    early, late, beyond, far = maps["climatology"].mean(["pres", "latitude", "longitude"]).to_numpy()
    assert (late - early) / 1.6 == pytest.approx(0.5, abs=0.1)
    assert 0 < beyond - late < 0.4 and far == pytest.approx(beyond, abs=0.02)
