"""Every kind of file that we write passes the IOOS compliance checker, with the name table that it ships."""

import numpy as np
import pytest
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.cf.cf_1_11 import CF1_11Check
from compliance_checker.suite import CheckSuite

from argo_neuvec.choices import QUANTITIES
from argo_neuvec.covariates.fields import FIELDS
from argo_neuvec.products.files.netcdf import provenance, write_netcdf
from argo_neuvec.products.results import maps
from argo_neuvec.products.results.columns import columns

DAY = np.datetime64("2023-06-01")
SMALL = {"region": (-62, -58, 36, 41), "resolution": 1}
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
    wrong = deep.map(DAY, **SMALL)[["temperature"]]
    wrong["temperature"].attrs["units"] = "warm"
    write_netcdf(wrong, tmp_path / "wrong.nc")
    assert any("warm" in message for message in complaints(tmp_path / "wrong.nc"))


@pytest.mark.parametrize(
    "options", [{"samples": 2, "pressure": [10, 1000]}, {"monthly": True, "depth": 200}, {"sigma0": 27}]
)
def test_maps(deep, tmp_path, options):
    deep.write_map(tmp_path / "map.nc", DAY, **SMALL, **options)
    assert complaints(tmp_path / "map.nc") == []
    result = xr.load_dataset(tmp_path / "map.nc")
    assert result["temperature_std"].attrs["units_metadata"] == "temperature: difference"


def test_a_map_that_says_where_gridded_fields_were_used(workspace, tmp_path):
    mapper = workspace.mapper()
    request = mapper.request([DAY], resolution=5)
    flags = {f"{name}_used": np.zeros(maps.shape(request, f"{name}_used"), "int8") for name in FIELDS}
    write_netcdf(maps.dataset(mapper, request, maps.fill(mapper, request) | flags), tmp_path / "map.nc")
    assert complaints(tmp_path / "map.nc") == []


@pytest.mark.parametrize(
    ("quantity", "over_time"),
    [(name, None) for name in QUANTITIES]
    + [("transport", "monthly"), ("mean", "trend"), ("north-wall", "change"), ("column-heat", "trend")],
)
def test_derived_quantities(deep, tmp_path, quantity, over_time):
    dates = DAY + 9 * np.arange({"trend": 3, "change": 2}.get(over_time, 1))
    options = {"layer": (0, 300), "section": (-60, 41, -60, 36), "samples": 40, "over_time": over_time}
    options |= {
        "depth": {"sigma0": 26},
        "sound-channel-depth": {"layer": None},
        "salinity": {"above": 35},
    }.get(quantity, {})
    result = deep.derive(quantity, dates, **SMALL, **options)
    write_netcdf(result, tmp_path / "derived.nc")
    assert complaints(tmp_path / "derived.nc") == []
    if quantity in ("mean", "heat-content", "transport"):
        written = xr.load_dataset(tmp_path / "derived.nc")
        assert written[written["pres"].attrs["bounds"]].values.tolist() == [[0, 300]]


def test_sections_profiles_and_series(deep, tmp_path):
    mapper = deep.mapper()
    for result in (
        deep.section([(-60, 41), (-60, 36)], DAY, [10, 1000], samples=40),
        deep.series(DAY + np.arange(3), [10, 200], at=(-60, 36), samples=40),
        deep.series(DAY, sigma0=27, **SMALL, monthly=True, samples=40),
        columns(mapper, DAY, -60, 36, [10, 1000]).isel(site=0),
        columns(mapper, DAY + np.arange(3), -60, 36, 200).isel(pres=0),
    ):
        write_netcdf(result.assign_attrs(provenance(mapper, "sea water")), tmp_path / "part.nc")
        assert complaints(tmp_path / "part.nc") == []
