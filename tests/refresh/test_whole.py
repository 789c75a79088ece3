"""From a loopback ERDDAP to the maps, with a real model."""

import json

import numpy as np
import xarray as xr

from argo_neuvec import Workspace
from argo_neuvec.refresh import gate
from argo_neuvec.synthetic.ocean import SyntheticOcean
from argo_neuvec.workspace.lock import locked
from tests.observations import servers
from tests.observations.floats import command, workspace_for


def test_run_then_refresh(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("argo_neuvec.evaluation.assessment.PEER", "neuvec")  # so that no peer is fitted
    ocean = SyntheticOcean(0)
    table = ocean.observe("2020-01-01", "2020-02-29", floats=60, levels=12).drop(columns="synthetic")
    late = table["platform_number"] == table["platform_number"].iloc[0]
    map_file = tmp_path / "maps" / "temperature_200dbar.nc"

    with servers.Erddap(table[~late]) as server:
        workspace = workspace_for(tmp_path, server, resolution=1)
        assert command("run", workspace, "--device", "cpu") == 0
        first = xr.load_dataset(map_file, engine="netcdf4").squeeze()
        truth = ocean.temperature(
            first["time"].values, *np.meshgrid(first["longitude"], first["latitude"]), 200
        )
        assert np.nanmean((first["temperature"].values - truth) ** 2) < np.var(truth) / 2
        assert map_file.with_suffix(".png").read_bytes().startswith(b"\x89PNG")

        scores = workspace.score(workspace.registry.current())
        written = map_file.stat().st_mtime_ns
        assert command("run", workspace) == 0
        assert map_file.stat().st_mtime_ns == written

        reader = Workspace(tmp_path)  # as the app holds one
        before = reader.mapper().observations.by_day.sum()
        server.serve(table)
        with locked(tmp_path):
            assert command("refresh", workspace) == 0
            assert reader.mapper().observations.by_day.sum() > before
    assert (
        not xr.load_dataset(map_file, engine="netcdf4").squeeze()["temperature"].equals(first["temperature"])
    )

    capsys.readouterr()
    assert command("status", workspace, "--json") == 0
    report = json.loads(capsys.readouterr().out)
    assert report["models_kept"] == ["0001"]
    assert np.isclose(report["model"]["scores"]["mse"], scores["mse"])
    assert gate.objection(scores, scores) is None
