"""Every kind of file that we write passes the IOOS compliance checker, with the name table that it ships."""

import numpy as np
import pytest
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.cf.cf_1_11 import CF1_11Check
from compliance_checker.suite import CheckSuite

from argo_neuvec.choices import QUANTITIES
from argo_neuvec.covariates.fields import FIELDS
from argo_neuvec.products import grids, sections

DAY, SMALL = np.datetime64("2023-06-01"), {"region": (-62, -58, 36, 41), "resolution": 1}
CheckSuite.checkers = {"cf:1.11": CF1_11Check}


def complaints(path):
    """Its errors and its warnings."""
    suite = CheckSuite()
    with suite.load_dataset(str(path)) as dataset:
        results, crashes = suite.run_all(dataset, ["cf:1.11"], skip_checks=[])["cf:1.11"]
    assert not crashes
    failed = [result for result in results if result.value is False or np.ptp(np.ravel(result.value) * 1)]
    return [message for result in failed if result.weight >= BaseCheck.MEDIUM for message in result.msgs]


def test_the_checker_finds_a_fault(deep, tmp_path):
    maps = deep.map(DAY, **SMALL)[["temperature"]]
    maps["temperature"].attrs["units"] = "warm"
    grids.write_netcdf(maps, tmp_path / "wrong.nc")
    assert any("warm" in message for message in complaints(tmp_path / "wrong.nc"))


@pytest.mark.parametrize("options", [{"samples": 2}, {"monthly": True}])
def test_maps(deep, tmp_path, options):
    deep.write_map(tmp_path / "map.nc", DAY, [10, 1000], **SMALL, **options)
    assert complaints(tmp_path / "map.nc") == []
    found = xr.load_dataset(tmp_path / "map.nc")
    assert found["temperature_std"].attrs["units_metadata"] == "temperature: difference"


def test_a_map_that_says_where_gridded_fields_were_used(workspace, tmp_path, monkeypatch):
    mapper = workspace.mapper()
    nodes = grids.Grid.over(mapper.region, 5, [DAY], [200])
    monkeypatch.setattr(mapper.predictor, "fields", tuple(FIELDS))
    fields = {name: grids.blank(name, shape) for name, shape in grids.shapes(mapper, nodes).items()}
    grids.write_netcdf(grids.dataset(mapper, nodes, fields), tmp_path / "map.nc")
    assert "sea_level_used" in fields and complaints(tmp_path / "map.nc") == []


@pytest.mark.parametrize(
    ("quantity", "over_time"),
    [(name, None) for name in QUANTITIES]
    + [("transport", "monthly"), ("mean", "trend"), ("north-wall", "change")],
)
def test_derived_quantities(deep, tmp_path, quantity, over_time):
    dates = DAY + 9 * np.arange({"trend": 3, "change": 2}.get(over_time, 1))
    options = {"layer": (0, 300), "section": (-60, 41, -60, 36), "samples": 40, "over_time": over_time}
    found = deep.derive(quantity, dates, **SMALL, **options)
    grids.write_netcdf(found, tmp_path / "derived.nc")
    assert complaints(tmp_path / "derived.nc") == []
    if quantity in ("mean", "heat-content", "transport"):
        written = xr.load_dataset(tmp_path / "derived.nc")
        assert written[written["pres"].attrs["bounds"]].values.tolist() == [[0, 300]]


def test_sections_profiles_and_series(deep, tmp_path):
    mapper = deep.mapper()
    for found in (
        sections.section(mapper, DAY, (-60, 41), (-60, 36), [10, 1000], 5),
        sections.columns(mapper, DAY, -60, 36, [10, 1000]).isel(site=0),
        sections.columns(mapper, DAY + np.arange(3), -60, 36, 200).isel(pres=0),
    ):
        grids.write_netcdf(found.assign_attrs(grids.provenance(mapper, "sea water")), tmp_path / "part.nc")
        assert complaints(tmp_path / "part.nc") == []
