import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from argo_neuvec.evaluation import verdict
from argo_neuvec.evaluation.assessment import Findings, Results
from argo_neuvec.geo.region import Region
from argo_neuvec.observations.schema import VARIABLES
from argo_neuvec.plotting.pages.report import learned_figure, write_report


def held_out(neuvec=(1, 1), mt15=(1.5, 1.5), floats=40, seed=0):
    """Each model is (the size of its errors, the standard deviation that it claims)."""
    random = np.random.default_rng(seed)
    count = floats * 100
    values = pd.DataFrame(
        {
            "platform_number": np.repeat(np.arange(floats), 100).astype(str),
            "time": pd.Timestamp("2020") + pd.to_timedelta(random.integers(0, 365, count), "D"),
            "longitude": random.uniform(-70, -45, count),
            "latitude": random.uniform(33, 40, count),
            "pres": random.uniform(0, 500, count),
            "distance_km": np.where(random.random(count) < 0.1, np.nan, random.uniform(0, 600, count)),
            "truth": 15.0,
            "platform": "float",
            "pooled": True,
        }
    )
    models = []
    for model, (size, std) in {"neuvec": neuvec, "mt15": mt15, "climatology": (3, 3)}.items():
        said = stats.norm(15 + size * random.normal(size=count), std)
        lower, upper = said.interval(0.95)
        columns = {"mean": said.mean(), "std": std, "nll": -said.logpdf(15), "pit": said.cdf(15)}
        models.append(values.assign(model=model, lower_95=lower, upper_95=upper, **columns))
    return pd.concat(models, ignore_index=True)


def judge(errors):
    return verdict.judge(verdict.annotate(errors), "°C")


@pytest.mark.parametrize(
    ("case", "words", "good"),
    [
        ({}, "is more accurate than a classical Gaussian process (mt15) and the plain climatology", True),
        ({"mt15": (1, 1)}, "not clearly more accurate than a classical", False),
        ({"neuvec": (2, 2)}, "less accurate than a classical", False),
        ({"neuvec": (1, 0.6)}, "error bars are too narrow", False),
        ({"neuvec": (1, 2)}, "error bars are wider than needed", False),
        ({"floats": 6}, "only 6 floats", False),
        ({"floats": 1}, "not clearly more accurate", False),
    ],
)
def test_the_verdict_follows_the_evidence(case, words, good):
    judged = judge(held_out(**case))
    assert words in judged.headline
    assert judged.good == good


def test_a_ship_is_not_called_a_float():
    errors = held_out(floats=6)
    errors.loc[errors.platform_number == "0", "platform"] = "ship"
    assert "only 6 floats and cruises." in judge(errors).headline
    ship = judge(errors[errors.platform == "ship"])
    assert "only 1 cruise." in ship.headline
    assert "float" not in " ".join(ship.findings)


def test_one_lucky_float_is_no_victory():
    errors = held_out(mt15=(1, 1))
    errors.loc[(errors.model == "mt15") & (errors.platform_number == "0"), "mean"] += 10
    assert "not clearly more accurate" in judge(errors).headline


def test_a_depth_where_the_interval_fails_is_named():
    errors = held_out()
    errors.loc[errors.pres.between(100, 200), "truth"] += 2
    assert any("100–200 dbar" in finding for finding in judge(errors).findings)


def write(path, errors, stationary=False, **changes):
    score = {
        "mse": 4.0,
        "nll": 1.4,
        "coverage_95": 0.951,
        "interval_score": 4.7,
        "floats": 40,
        "profiles": 99,
    }
    grid = {"latitude": np.linspace(33, 43, 5), "longitude": np.linspace(-70, -45, 6)}
    field = xr.DataArray(np.arange(30.0).reshape(5, 6), grid, attrs={"long_name": "range", "units": "km"})
    estimates = {
        f"{name}{end}": 2.5 for name in ("offset", "drift") for end in ("", "_lower_95", "_upper_95")
    }
    suspect = {"platform_number": "<b>49</b>", "platform": "float", "profiles": 12, "variable": "temperature"}
    patch = {"longitude": -60, "latitude": 35, "isotherm": 12, "measured": 0.04, "drawn": 0.2}
    scores = dict.fromkeys(errors.model.unique(), score | {"by_depth": {"50–100": score}})
    results = Results(
        findings=[Findings(VARIABLES["temperature"], errors, scores, {})],
        checks={"unstable": {"Jun–Aug": {"measured": 0.01, "mapped": 0.21}}, "salinity_spread": [patch]},
        suspects=pd.DataFrame([suspect | estimates]),
        screened=None,
        products={},
        region=Region(-70, -45, 33, 43),
        synthetic=False,
    )
    learned = None if stationary else xr.Dataset({"a": field, "b": field, "c": field})
    write_report(path, results._replace(**changes), learned_figure(learned, results.region))
    return path.read_text()


def test_the_report_stands_alone_with_the_verdict_first(tmp_path):
    page = write(tmp_path / "report.html", held_out())
    assert page.index("error bars hold") < page.index("<table") < page.index("<img")
    assert page.count('<img src="data:image/png') == 4
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "<td>2.00</td><td>4.00</td>" in page and "10.17882/42182" in page
    assert all(f'id="{target}"' in page for target in re.findall('href="#([^"]*)', page))
    assert "<td>1.0%</td><td>21.0%</td>" in page and "5.0, so the draws are too loose" in page
    assert "exclude_floats" in page and "&lt;b&gt;49" in page and "<b>" not in page


def test_a_report_on_one_synthetic_float_and_a_stationary_model(tmp_path):
    errors = held_out(floats=1).query("model != 'neuvec'").assign(distance_km=np.nan)
    page = write(tmp_path / "report.html", errors, True, checks=None, suspects=pd.DataFrame(), synthetic=True)
    assert "Synthetic ocean" in page and "10.17882" not in page
    assert "only 1 float." in page and page.count("<img") == 3
