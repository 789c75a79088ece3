"""Train, evaluate, predict, map and derive, as a user types them."""

import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from argo_neuvec import Workspace, import_data
from argo_neuvec.cli import demo, main, maps, models
from argo_neuvec.products.what.catalogue import DEFINITIONS
from argo_neuvec.synthetic.ocean import SyntheticOcean
from argo_neuvec.workspace.config import MODELS

ADDED = ["temperature", "temperature_std", "lower_95", "upper_95"]


def run(*arguments):
    return main([str(argument) for argument in arguments])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def test_help_loads_nothing_heavy():
    code = "import sys, argo_neuvec.cli as c; c.build_parser(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert {"numpy", "pandas", "torch"}.isdisjoint(loaded.split())
    assert (MODELS, tuple(DEFINITIONS)) == (models.MODELS, maps.QUANTITIES)


@pytest.mark.parametrize(
    ("command", "needless"),
    [
        ("predict {0} {1} --out {1}", {"xarray", "shapely", "scipy.optimize"}),
        ("train {0}", {"xarray", "shapely"}),
    ],
)
def test_a_command_loads_only_what_it_needs(trained_copy, tmp_path, command, needless):
    points = tmp_path / "points.csv"
    points.write_text("time,longitude,latitude,pres\n2023-06-01,-60,36,200\n")
    code = "import sys, argo_neuvec.cli as c; assert c.main(sys.argv[1:]) == 0; print(*sys.modules)"
    arguments = [word.format(trained_copy, points) for word in command.split()]
    loaded = subprocess.check_output([sys.executable, "-c", code, *arguments], text=True).split()
    assert (needless | {"torch._dynamo", "sympy", "matplotlib", "dask", "sklearn"}) & set(loaded) == set()


def test_a_map_is_cf_with_nan_on_land_and_equals_predictions_at_its_nodes(trained, tmp_path):
    assert run("map", trained, "--date", "2023-02-15", "--pressure", 200, "--out", tmp_path / "map.nc") == 0
    result = xr.load_dataset(tmp_path / "map.nc", engine="netcdf4")
    assert result["temperature"].dims == ("time", "pres", "latitude", "longitude")
    assert (result["time"].item(), result["pres"].item()) == (pd.Timestamp("2023-02-15").value, 200)
    assert result["temperature"].attrs["units"] == "degree_Celsius"
    assert result.attrs["title"].startswith("SYNTHETIC")
    assert result["temperature"].sel(longitude=-72, latitude=43).isnull().all()
    nodes = result[ADDED].to_dataframe().dropna().reset_index().sample(300, random_state=0)
    predicted = Workspace(trained).predict(nodes.drop(columns=ADDED))
    np.testing.assert_allclose(predicted[ADDED], nodes[ADDED], atol=1e-3)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_predict_keeps_rows_their_order_and_their_columns(trained, tmp_path, suffix):
    rng = np.random.default_rng(0)
    points = pd.DataFrame(
        {
            "time": "2023-05-01",
            "longitude": rng.integers(-65, -50, 40),
            "latitude": 36,
            "pres": rng.uniform(0, 500, 40),
        }
    ).assign(temperature=np.arange(40))
    points.to_csv(tmp_path / "points.csv", index=False)
    out = tmp_path / f"out{suffix}"
    assert run("predict", trained, tmp_path / "points.csv", "--out", out) == 0
    result = pd.read_csv(out) if suffix == ".csv" else pd.read_parquet(out)
    assert list(result) == [*points.columns[:4], "input_temperature", *ADDED, "point_status", "synthetic"]
    assert result["input_temperature"].astype(int).tolist() == list(range(40))
    workspace = Workspace(trained)
    alone = [workspace.predict(points[row : row + 1])["temperature"].item() for row in range(0, 40, 8)]
    np.testing.assert_allclose(result["temperature"][::8], alone, atol=1e-3)


def test_the_library_takes_a_maps_own_coordinates_and_keeps_your_columns(trained, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    workspace = Workspace(trained)
    first = workspace.map(resolution=3)
    workspace.write_map("~/again.nc", first["time"], first["pres"], resolution=3)
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "again.nc", engine="netcdf4"), first)
    point = pd.DataFrame(
        {"time": ["2023-05-01"], "longitude": -60, "latitude": 36, "pres": 9, "temperature": 1}
    )
    assert workspace.predict(point)["input_temperature"].item() == 1


def test_derive_prints_a_table(trained, capsys):
    assert (
        run(
            "derive", trained, "mean", "--date", "2023-03-01", "2023-09-01", "--layer", 0, 20, "--samples", 50
        )
        == 0
    )
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table["estimate"].between(table["lower_95"], table["upper_95"]).all()
    assert table["estimate"][1] > table["estimate"][0] + 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("map --date 2023-02-30 --out m.nc", "'2023-02-30' is not a date"),
        ("map --date 1850-01-01 --out m.nc", "more than 10 years from"),
        ("map --pressure -5 --out m.nc", "-5 dbar is outside the 0 to 500"),
        ("map --pressure 2000 --out m.zarr", "2000 dbar is outside"),
        ("map --out m.tiff", "ends in .nc, .zarr, .png"),
        ("map --pressure 10 20 --out m.png", "one date and one pressure"),
        ("map --resolution 0.0001 --out m.nc", "coarser --resolution"),
        ("map --date 2023-01-01:2023-12-31 --pressure 0:500:5 --out m.nc", "write it to a .zarr"),
        ("map --region 0 10 50 40 --out m.nc", "south below north"),
        ("map --region 170 180 -45 -35 --out m.nc", "outside the workspace's"),
        ("map --out /dev/null/m.nc", "m.nc cannot be written"),
        ("predict absent.csv --out out.csv", "absent.csv does not exist"),
        ("derive mean --out out.txt", "ends in .nc, .csv, .parquet"),
        ("train --seed -1", "The seed -1"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_nothing(
    trained, tmp_path, monkeypatch, capsys, arguments, words
):
    monkeypatch.chdir(tmp_path)
    before = contents(trained)
    command, *rest = arguments.split()
    assert run(command, trained, *rest) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert words in message
    assert (contents(trained), list(tmp_path.iterdir())) == (before, [])


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [("train", "argo-neuvec fetch"), ("evaluate", "argo-neuvec run"), ("map --out m.nc", "argo-neuvec run")],
)
def test_a_stage_run_too_early_names_the_cure(tmp_path, capsys, arguments, cure):
    command, *rest = arguments.split()
    assert run(command, tmp_path / "w", *rest) == 1
    assert "is not a workspace" in capsys.readouterr().err
    assert run("init", tmp_path / "w", "--server", "http://127.0.0.1:9/erddap") == 0
    capsys.readouterr()
    assert run(command, tmp_path / "w", *rest) == 1
    assert cure in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("weights.safetensors", "half", "is missing or damaged"),
        ("model.json", "[]", "is missing or damaged"),
        ("model.json", '{"format": 99}', "Upgrade"),
    ],
)
def test_a_model_that_cannot_be_read_says_why(trained_copy, tmp_path, capsys, name, content, words):
    (Workspace(trained_copy).published() / name).write_text(content)
    assert run("map", trained_copy, "--out", tmp_path / "m.nc") == 1
    assert words in capsys.readouterr().err


def test_a_baseline_of_the_paper_goes_through_the_same_commands(tmp_path, capsys):
    import_data(tmp_path, SyntheticOcean(2).observe("2023-01-01", "2023-02-28", floats=20, levels=8))
    assert run("train", tmp_path, "--model", "mt15") == 0
    assert run("evaluate", tmp_path, "--json") == 0
    scores = json.loads(capsys.readouterr().out)
    assert (scores["model"], list(scores["peers"])) == ("mt15", ["climatology"])
    assert run("map", tmp_path, "--resolution", 2, "--out", tmp_path / "m.nc") == 0
    assert 12 < xr.load_dataset(tmp_path / "m.nc", engine="netcdf4")["temperature"].mean() < 20
    assert run("derive", tmp_path, "mean") == 1
    assert "has no joint draws" in capsys.readouterr().err


def test_the_demo_reaches_a_map_and_leaves_real_workspaces_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(demo, "END", "2023-01-20")
    assert run("demo", tmp_path / "demo", "--no-serve", "--device", "cpu") == 0
    assert Workspace(tmp_path / "demo").grids.products()["sea_level"].simulated
    assert "SYNTHETIC" in capsys.readouterr().err
    assert {path.suffix for path in (tmp_path / "demo" / "maps").iterdir()} == {".nc", ".png"}
    run("init", tmp_path / "real", "--server", "http://127.0.0.1:9/erddap")
    assert run("demo", tmp_path / "real", "--no-serve") == 1
    assert "for real floats" in capsys.readouterr().err
