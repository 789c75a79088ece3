from dataclasses import replace
from types import SimpleNamespace
from urllib.parse import parse_qsl

import numpy as np
import pytest

from argo_neuvec.app.view import View
from argo_neuvec.geo.region import Region
from argo_neuvec.plotting.cartography import Chart

REGION = Region(170, -160, -10, 20)
ATLAS = SimpleNamespace(
    region=REGION,
    chart=Chart(REGION),
    variables={"salinity": None},
    quantities=("mean",),
    references=(150.0,),
    both=False,
    has_sea_level=False,
    first=np.datetime64("2020-01-01"),
    opening_day=np.datetime64("2020-06-01"),
    last=np.datetime64("2021-01-01"),
    shallowest=0.0,
    deepest=150.0,
)


def read(query):
    return View.from_query(dict(parse_qsl(query, keep_blank_values=True)), ATLAS)


def test_a_view_survives_its_url():
    view = replace(
        View.default(ATLAS),
        date=ATLAS.last,
        pressure=0,
        layer=(10, 50),
        anomaly=True,
        zoom=(175.5, 190.25, -3, 4),
        tab="section",
        point=(200, 20),
        track="59&01 a",
        line=(171.11, 0, 199.99, -10),
        box=(179, 181, 0, 1),
        isotherm=18.5,
        months=3,
    )
    assert read(view.query(ATLAS)) == (view, "")


def test_a_link_may_use_western_longitudes_and_carry_other_words():
    view, message = read("point=-170,5&utm_source=mail")
    assert (view.point, view.pressure, message) == ((190, 5), 150, "")


@pytest.mark.parametrize(
    "bad",
    [
        *(f"date={text}" for text in ("", "NaT", "today", "2020-02-30", "2020-06", "1999-01-01")),
        *(f"pressure={text}" for text in ("nan", "inf", "-1", "151", "1,2", "deep")),
        *(f"point={text}" for text in ("0,0", "175", "175,nan", "1e308,0")),
        "line=175,0,175,0",
        "box=181,179,0,1",
        "zoom=175,190,-90,90",
        "layer=50,50",
        "tab=other",
        "variable=density",
        "currents=1",
        "sea_level=1",
        "reference=100",
        "quantity=heat-content",
        "months=7",
    ],
)
def test_a_bad_value_gives_the_default_view_and_a_message(bad):
    view, message = read(f"anomaly=1&{bad}")
    assert view == View.default(ATLAS)
    assert bad in message
