"""`check`, against loopback servers alone."""

import gzip
from datetime import timedelta

import pytest

from argo_neuvec.cli import main
from argo_neuvec.observations.sources.gdac import INDEX
from argo_neuvec.refresh import check
from argo_neuvec.workspace.config import Config, today
from tests.covariates.griddap import Griddap
from tests.covariates.grids import sea_level
from tests.observations import servers
from tests.observations.floats import command, float_table, index_text, workspace_for

TABLE = float_table(floats=3, west=-61)


@pytest.fixture
def no_fit(monkeypatch):
    monkeypatch.setattr(check, "_small_fit", lambda device, model: "not tried.")


def test_a_small_fit_works_and_a_missing_device_is_named(tmp_path, capsys, monkeypatch, not_compiled):
    assert main(["init", str(tmp_path), "--source", "none"]) == 0
    capsys.readouterr()
    assert main(["check", str(tmp_path), "--device", "cpu"]) == 0
    printed = capsys.readouterr()
    assert printed.out.startswith("works  device cpu: a small fit") and printed.err == ""
    assert "install again with a C compiler" in printed.out
    monkeypatch.setattr("torch.cuda.is_available", lambda: False)
    assert main(["check", str(tmp_path), "--device", "cuda"]) == 1
    assert "Use --device cpu" in capsys.readouterr().out


def test_a_fit_that_crashes_is_a_finding(monkeypatch):
    monkeypatch.setattr(check, "_small_fit", lambda device, model: 1 / 0)
    (finding,) = check.check(Config(source="none"), "cuda")
    assert not finding.ok and "ZeroDivisionError" in finding.message and "--device cpu" in finding.message


@pytest.mark.parametrize("source", servers.SERVERS)
def test_one_tiny_request_says_how_fresh_the_floats_are(tmp_path, capsys, no_fit, source):
    with servers.SERVERS[source](TABLE) as server:
        workspace = workspace_for(tmp_path, server, retry_seconds=60)
        assert command("check", workspace) == 0
        (request,) = server.requests
        assert set(request.rows["pres"]) == {5}
        assert f"newest profile is of {TABLE['time'].max():%Y-%m-%d}" in capsys.readouterr().out
        server.fail(servers.status(503))
        assert command("check", workspace) == 1
    failure, device = capsys.readouterr().out.splitlines()
    assert failure.startswith("FAILS") and "503" in failure and "Try again later" in failure
    assert device.startswith("works") and [path.name for path in tmp_path.iterdir()] == ["config.toml"]


def test_a_gdac_is_judged_by_the_first_lines_of_its_index(tmp_path, no_fit):
    config = Config(source="gdac", server=str(tmp_path))
    assert "not a GDAC" in next(check.check(config)).message
    lines = [f"aoml/{n}/profiles/R{n}_001.nc" for n in range(20_000)]
    whole = gzip.compress(index_text(lines, "20200301000000").encode())
    (tmp_path / f"{INDEX}.gz").write_bytes(whole[: len(whole) // 2])
    assert next(check.check(config)).message.startswith("its index was updated on 2020-03-01")


@pytest.mark.parametrize(("days_behind", "exit_code"), [(2, 0), (50, 1)])
def test_with_no_workspace_each_default_data_set_is_tried(capsys, no_fit, days_behind, exit_code):
    last = today() - timedelta(days_behind)
    heights = sea_level([last - timedelta(1), last], name="sla")
    datasets = dict.fromkeys(["noaacwBLENDEDsshDaily", "nesdisSSH1day"], heights)
    datasets |= dict.fromkeys(
        ["ncdcOisst21Agg_LonPM180", "ncdcOisst21NrtAgg_LonPM180"], heights.rename(sla="sst")
    )
    with servers.Argovis(TABLE) as floats, Griddap(datasets) as grids:
        flags = ["--source", "argovis", "--server", floats.url, "--satellite-server", grids.url]
        assert main(["check", *flags]) == exit_code
    assert sorted(request.dataset for request in grids.requests) == sorted(datasets)
    printed = capsys.readouterr().out
    assert printed.count(f"to {last}, which is {days_behind} days old") == 4
    assert printed.count("recent enough") == 2 * exit_code
