from datetime import date

import numpy as np
import pandas as pd
import pytest

from argo_neuvec import UserError
from argo_neuvec.workspace import request

POINT = {"time": ["2020-03-01"], "longitude": [-60], "latitude": [38], "pres": [200]}


@pytest.mark.parametrize(
    "given",
    ["2020-03-01", date(2020, 3, 1), np.datetime64("2020-03-01"), pd.Timestamp("2020-03-01T02:00+02:00")],
)
def test_any_kind_of_date_is_read_in_utc(given):
    assert request.dates(given).tolist() == [np.datetime64("2020-03-01T00:00:00")]
    assert request.points(pd.DataFrame(POINT | {"time": [given]}))["time"][0] == pd.Timestamp("2020-03-01")


def test_ranges_include_both_ends():
    days = request.dates(["2020-02-27:2020-03-02:2", "2021-01-01:2021-01-02"]).astype("datetime64[D]")
    assert days.astype(str).tolist() == ["2020-02-27", "2020-02-29", "2020-03-02", "2021-01-01", "2021-01-02"]
    assert request.pressures(["0:0.3:0.1", 450]).tolist() == [0, 0.1, 0.2, 0.3, 450]


@pytest.mark.parametrize(
    "text", ["2020-02-30", "03/04/2020", "soon", "2020-02-02:2020-01-01", "2020-01-01:2020-02-01:0", []]
)
def test_a_senseless_date_is_refused(text):
    with pytest.raises(UserError):
        request.dates(text)


@pytest.mark.parametrize("text", ["deep", "nan", "0:500", "500:0:10", "0:500:1e-9"])
def test_a_senseless_pressure_is_refused(text):
    with pytest.raises(UserError):
        request.pressures(text)


@pytest.mark.parametrize(
    ("name", "value"), [("latitude", 99), ("pres", np.nan), ("longitude", "west"), ("time", pd.NaT)]
)
def test_an_impossible_point_is_named(name, value):
    with pytest.raises(UserError, match=f"Point 1 .* {name}"):
        request.points(pd.DataFrame(POINT | {name: [value]}))
