"""Gridded fields, on a synthetic ocean with a synthetic altimeter that stops at the end of September."""

import shutil

import numpy as np
import pytest
import xarray as xr

from argo_neuvec import Workspace, import_data
from argo_neuvec.synthetic.altimeter import altimetry
from argo_neuvec.synthetic.ocean import SyntheticOcean
from benchmarks.behaviour import against_truth

OCEAN, SEEN, UNSEEN = SyntheticOcean(0), "2023-02-01:2023-09-01:50", "2023-10-10:2023-12-20:20"
pytestmark = pytest.mark.xdist_group("altimeter")


@pytest.fixture(scope="module")
def with_altimeter(tmp_path_factory):
    floats = OCEAN.observe("2023-01-01", "2023-12-31", floats=40, levels=25)
    workspace = import_data(
        tmp_path_factory.mktemp("w"), floats, altimetry(OCEAN, "2023-01-01", "2023-09-30")
    )
    workspace.train()
    return workspace


def test_sea_level_shows_the_eddies_on_the_whole_grid(with_altimeter, workspace):
    sharp, plain = (against_truth(each, OCEAN, SEEN) for each in (with_altimeter, workspace))
    assert sharp["mse"] < 0.3 * plain["mse"]
    assert 0.92 < sharp["coverage_95"] < 0.985


def test_in_a_gap_the_map_is_as_good_as_from_floats_alone_and_less_sure(with_altimeter, workspace, tmp_path):
    gap, plain = (against_truth(each, OCEAN, UNSEEN) for each in (with_altimeter, workspace))
    assert gap["mse"] < 1.1 * plain["mse"] and 0.91 < gap["coverage_95"] < 0.985
    with_altimeter.write_map(tmp_path / "map.zarr", ["2023-09-29", "2023-10-03"], 200, resolution=1)
    maps = xr.load_dataset(tmp_path / "map.zarr", engine="zarr").squeeze()
    used = maps["sea_level_used"].where(maps["temperature"].notnull()).mean(["latitude", "longitude"])
    np.testing.assert_allclose(used, [1, 0], atol=0.02)
    before, after = maps["temperature_std"].mean(["latitude", "longitude"])
    assert after > 1.5 * before and "SYNTHETIC sea level" in maps.attrs["gridded_fields"]


def test_the_report_scores_the_model_with_and_without_the_field(with_altimeter, trained):
    shutil.copytree(trained / "models/0001/mt15", with_altimeter.published() / "mt15")
    scores = with_altimeter.evaluate()
    assert scores["mse"] < 0.7 * scores["without"]["sea_level"]["mse"]
    assert "without the sea level" in (with_altimeter.published() / "report.html").read_text()


def test_a_model_does_without_a_product_that_is_gone(with_altimeter, tmp_path, caplog):
    copy = Workspace(shutil.copytree(with_altimeter.path, tmp_path / "w"))
    shutil.rmtree(copy.path / "grids")
    assert "sea_level_used" not in copy.map("2023-06-01", resolution=2)
    xr.testing.assert_allclose(
        *(each.map("2023-11-01", resolution=2).temperature for each in (copy, with_altimeter))
    )
