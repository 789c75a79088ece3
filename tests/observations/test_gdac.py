"""A GDAC as a folder and on loopback, and its grey list."""

import gzip
import shutil
import tarfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
from scipy.io import netcdf_file

from argo_neuvec.cli import main
from argo_neuvec.observations.sources.gdac import INDEX
from argo_neuvec.observations.sources.grey_list import GreyList
from argo_neuvec.refresh.fetching import fetch
from argo_neuvec.workspace import Workspace
from argo_neuvec.workspace.config import Config
from tests.observations.floats import assert_holds, float_table, stored

TABLE = float_table(end="2020-01-12", floats=2)
GREY_HEADER = "PLATFORM_CODE,PARAMETER_NAME,START_DATE,END_DATE,QUALITY_CODE,COMMENT,DAC\n"


def write_profile(path, levels):
    first = levels.iloc[0]
    path.parent.mkdir(parents=True, exist_ok=True)
    with netcdf_file(path, "w") as file:
        for name, size in {"N_PROF": 1, "N_LEVELS": len(levels), "STRING8": 8}.items():
            file.createDimension(name, size)
        file.createVariable("PLATFORM_NUMBER", "S1", ("N_PROF", "STRING8"))[:] = list(
            f"{first.platform_number} "
        )
        file.createVariable("DATA_MODE", "S1", ("N_PROF",))[:] = ["R"]
        file.createVariable("CYCLE_NUMBER", "i4", ("N_PROF",))[:] = first.cycle_number
        days = (first.time - pd.Timestamp("1950")) / pd.Timedelta("1D")
        for name, value in {"JULD": days, "LONGITUDE": first.longitude, "LATITUDE": first.latitude}.items():
            file.createVariable(name, "f8", ("N_PROF",))[:] = value
        file.variables["JULD"].units = "days since 1950-01-01 00:00:00 UTC"
        for name in ("pres", "temp", "psal"):
            file.createVariable(name.upper(), "f4", ("N_PROF", "N_LEVELS"))[:] = levels[name].to_numpy()


def index_text(lines, updated):
    header = ["# made up"] * 7 + [f"# Date of update : {updated}"]
    return "\n".join(
        [*header, "file,date,latitude,longitude,ocean,profiler_type,institution,date_update", *lines, ""]
    )


@pytest.fixture
def gdac(tmp_path):
    folder, lines = tmp_path / "gdac", []
    for (number, cycle), levels in TABLE.groupby(["platform_number", "cycle_number"]):
        name, first = f"aoml/{number}/profiles/R{number}_{cycle:03d}.nc", levels.iloc[0]
        write_profile(folder / "dac" / name, levels)
        lines.append(
            f"{name},{first.time:%Y%m%d%H%M%S},{first.latitude},{first.longitude},A,846,AO,20200301000000"
        )
    (folder / INDEX).write_text(index_text(lines, "20200301000000"))
    return folder


def workspace_on(folder, server, **settings):
    usual = {
        "start": "2020-01",
        "end": "2020-01",
        "retry_seconds": 0,
        "source": "gdac",
        "server": str(server),
    }
    return Workspace.create(folder / "work", Config.with_defaults(usual | settings))


def test_a_stale_compressed_index_and_argopys_loose_pressure_bound(gdac, tmp_path):
    one_profile = (gdac / INDEX).read_text().splitlines()[-1:]
    (gdac / f"{INDEX}.gz").write_bytes(gzip.compress(index_text(one_profile, "20200115000000").encode()))
    workspace = workspace_on(tmp_path, "../gdac", max_pressure=100, west=170, east=-60)
    assert not fetch(workspace).failed
    assert_holds(workspace, TABLE[TABLE["pres"] <= 100])


def test_over_http(gdac, tmp_path):
    (gdac / f"{INDEX}.gz").write_bytes(gzip.compress((gdac / INDEX).read_bytes()))
    (gdac / INDEX).unlink()
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=gdac)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        workspace = workspace_on(tmp_path, f"http://127.0.0.1:{server.server_port}/")
        fetch(workspace)
        server.shutdown()
    assert_holds(workspace, TABLE)


@pytest.mark.parametrize("fault", ["missing", "cut short", "no folder", "bad index", "bad grey list"])
def test_a_fault_fails_the_month(gdac, tmp_path, fault):
    profile = next(gdac.rglob("*.nc"))
    {
        "missing": profile.unlink,
        "cut short": lambda: profile.write_bytes(profile.read_bytes()[:-20]),
        "no folder": lambda: shutil.rmtree(gdac),
        "bad index": lambda: (gdac / INDEX).write_text("<html>"),
        "bad grey list": lambda: (gdac / "ar_greylist.txt").write_text("<html>"),
    }[fault]()
    workspace = workspace_on(tmp_path, gdac)
    assert list(fetch(workspace).failed) == ["2020-01"]
    assert workspace.store.months() == []


def test_a_newly_listed_float_leaves_a_settled_month_at_once(gdac, tmp_path):
    workspace = workspace_on(tmp_path, gdac)
    fetch(workspace)
    (gdac / "ar_greylist.txt").write_text(GREY_HEADER + "4900000,PRES,20191231,,4,drift,AO\n")
    assert fetch(workspace).changed == ["2020-01"]
    assert_holds(workspace, TABLE.query("platform_number != '4900000'"))
    assert fetch(workspace).fetched == []


def test_the_grey_list_takes_one_sensor_between_two_dates_in_real_time():
    grey_list = GreyList.parse(
        GREY_HEADER + '1,TEMP,20200102,20200103,3,"odd, very,AO\n1,PSAL,20200101,,2,,AO\n'
    )
    times = [
        "2020-01-01 23:59",
        "2020-01-02 00:00",
        "2020-01-03 23:59",
        "2020-01-04 00:00",
        "2020-01-02 00:00",
    ]
    values = pd.DataFrame(
        {
            "platform_number": "1",
            "time": pd.to_datetime(times),
            "data_mode": list("RRARD"),
            "temp": 9.0,
            "psal": 35.0,
        }
    )
    kept = grey_list.apply(values)
    assert np.isnan(kept["temp"]).tolist() == [False, True, True, False, False]
    assert kept["psal"].notna().all()


def test_a_real_gdac_gives_what_import_gives(shared_data, tmp_path):
    with tarfile.open(shared_data / "mini_gdac.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    float_folder = tmp_path / "gdac/dac/meds/4901079"
    assert main(["import", str(tmp_path / "imported"), str(float_folder / "4901079_prof.nc")]) == 0
    expected = stored(Workspace(tmp_path / "imported")).query("'2008-02-01' <= time < '2008-04-01'")
    assert len(expected) > 100

    workspace = workspace_on(tmp_path, tmp_path / "gdac", start="2008-02", end="2008-03", east=-30, north=50)
    assert not fetch(workspace).failed
    assert_holds(workspace, expected)
    shutil.rmtree(float_folder / "profiles")  # a mirror with only the float's one file
    assert len(fetch(workspace, everything=True).fetched) == 2
    assert_holds(workspace, expected)
