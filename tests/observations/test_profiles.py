import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from argo_neuvec import UserError
from argo_neuvec.observations.profiles import Observations, levels_between, on_levels
from argo_neuvec.observations.schema import VARIABLES

LEVELS = levels_between(0, 500)


def observations(*casts):
    """Each cast is (pressures, temperatures), a day before the last."""
    place = {"platform_number": "1", "direction": "A", "longitude": 0.0, "latitude": 0.0}
    parts = [
        pd.DataFrame({"pres": pres, "temp": temp, "cycle_number": cycle, **place}).assign(
            time=np.datetime64("2020-06-30", "s") - np.timedelta64(cycle, "D")
        )
        for cycle, (pres, temp) in enumerate(casts)
    ]
    return dd.from_pandas(pd.concat(parts, ignore_index=True), npartitions=1)


@pytest.mark.parametrize("seed", range(3))
def test_each_profile_is_interpolated_as_numpy_would(seed):
    rng = np.random.default_rng(seed)
    pressures = [rng.uniform(0, 100) + rng.uniform(1, 30, rng.integers(3, 30)).cumsum() for _ in range(20)]
    casts = [(pres, rng.normal(10, 3, len(pres))) for pres in pressures]
    found = on_levels(observations(*casts), "temp", LEVELS)
    assert found["cycle_number"].to_numpy().tolist() == list(range(19, -1, -1))
    for (pres, temp), values in zip(casts, found["value"].to_numpy()[::-1], strict=True):
        inside = (pres[0] <= LEVELS) & (pres[-1] >= LEVELS)
        np.testing.assert_allclose(values[inside], np.interp(LEVELS[inside], pres, temp), rtol=1e-5)
        assert np.isnan(values[(pres[0] - 10 > LEVELS) | (pres[-1] + 10 < LEVELS)]).all()


def test_the_surface_is_reached_but_a_wide_gap_is_not_bridged():
    found = on_levels(observations(([5, 50, 400, 498], [20, 20, 8, 8])), "temp", LEVELS)["value"][0]
    assert (found[0], found[-1]) == (20, 8)
    assert found.sel(pres=slice(60, 385)).isnull().all()


def test_levels_stop_where_the_floats_do():
    shallow = observations(([2, 10, 20], [20, 19, 18]))
    assert 18 < Observations.prepare(shallow, VARIABLES["temperature"], 0, 500).profiles["pres"][-1] < 22


def test_no_values_is_a_users_error():
    with pytest.raises(UserError, match="no temperature values"):
        Observations.prepare(observations(([5.0], [np.nan])), VARIABLES["temperature"], 0, 500)
