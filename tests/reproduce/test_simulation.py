import json
import math
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from argo_neuvec.cli import main
from argo_neuvec.cli import reproduce as flags
from argo_neuvec.reproduce import budgets, cells, figures
from argo_neuvec.reproduce.published import PUBLISHED_AS
from argo_neuvec.reproduce.scenarios import SCENARIOS
from argo_neuvec.vecchia.kernels import MT15
from tests.cluster import running_cluster

SMOKE = ["reproduce", "simulation", "--budget", "smoke", "--device", "cpu"]


def simulate(out, arguments):
    assert main([*SMOKE, "--out", str(out), *arguments.split()]) == 0
    return pd.read_csv(out / "results.csv", dtype={"model": str})


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(figures, "write_figures", lambda *arguments: None)


def test_the_flags_name_all_that_there_is():
    models = {*flags.MODELS, *flags.EXTRA_MODELS}
    assert models == set(PUBLISHED_AS) == {*cells.MODELS, "true"}
    assert all(set(recipes) == set(cells.MODELS) for recipes in budgets.SIMULATION.values())
    assert tuple(SCENARIOS) == flags.SCENARIOS


def test_a_run_writes_every_output_and_each_names_its_budget(tmp_path, capsys):
    results = simulate(tmp_path, "--scenario Periodic")
    assert "6 of 6 cells to run, estimated at" in capsys.readouterr().err.splitlines()[0]
    assert list(results.columns[:6]) == ["scenario", "m", "model", "mse", "nll", "seconds"]
    assert results["model"].tolist() == ["mt15", "sm", "dtsm", "neuvec-paper", "neuvec", "true"]
    assert results["published_nll"].tolist() == [1.164, 1.180, 1.136, 0.789, 0.789, 0.322]
    true = results.iloc[-1]
    assert f"| true | {true.nll:.3f} ± {true.nll_se:.3f} (0.322) |" in (tmp_path / "table.md").read_text()
    assert (
        rf"true & {true.mse:.3f} $\pm$ {true.mse_se:.3f} (0.134) \\" in (tmp_path / "table.tex").read_text()
    )
    for name in ("results.csv", "curves.csv", "table.md", "table.tex", "record.json"):
        assert "smoke" in (tmp_path / name).read_text()
    assert {path.stem for path in tmp_path.glob("*.png")} == {"mse", "nll", "seconds", "learning"}
    record = json.loads((tmp_path / "record.json").read_text())
    assert (record["seed"], record["cells"]["Periodic-30-sm"]["machine"]["device"]) == (0, "cpu")


def test_cells_add_up_over_commands_and_do_not_depend_on_each_other(tmp_path, capsys, no_figures):
    together = simulate(tmp_path / "together", "--scenario MT15 RangeNS --model mt15 sm-fair --m 5")
    simulate(tmp_path / "apart", "--scenario RangeNS --model sm-fair --m 5")
    apart = simulate(tmp_path / "apart", "--scenario RangeNS MT15 --model sm-fair --model mt15 --m 5 5")
    assert "3 of 4 cells to run" in capsys.readouterr().err
    assert apart["nll"].tolist() == together["nll"].tolist()
    reseeded = simulate(tmp_path / "seed", "--scenario MT15 --model mt15 --m 5 --seed 1")
    assert reseeded["nll"][0] != together["nll"][0]


def test_one_model_is_trained_for_every_m(tmp_path, no_figures):
    results = simulate(tmp_path, "--scenario MT15 --model neuvec-any-m --m 10 50")
    assert [path.name for path in (tmp_path / "checkpoints").iterdir()] == ["MT15-neuvec-any-m.pt"]
    assert (results["seconds"].nunique(), results["nll"].nunique()) == (1, 2)


def test_a_cell_that_diverges_is_reported_and_the_others_go_on(tmp_path, monkeypatch, no_figures):
    monkeypatch.setitem(cells.MODELS, "mt15", lambda: MT15(3, variance=math.inf))
    results = simulate(tmp_path, "--scenario MT15 --model mt15 true")
    assert results["status"].tolist() == ["diverged", "done"]
    assert "| mt15 | diverged (0.877) |" in (tmp_path / "table.md").read_text()


def test_a_killed_run_resumes_from_its_checkpoint(tmp_path, monkeypatch, no_figures):
    arguments = "--scenario MT15 --model mt15 --m 5"
    recipe = budgets.Recipe(200, 8, 0.01)
    monkeypatch.setitem(budgets.SIMULATION["smoke"], "mt15", recipe)
    stalling = (
        "import sys, time; from argo_neuvec.cli import main; from argo_neuvec.vecchia import training;"
        "from argo_neuvec.reproduce import budgets, runs; from argo_neuvec.reproduce.budgets import Recipe;"
        f"budgets.SIMULATION['smoke']['mt15'] = {recipe}; training.SECONDS_BETWEEN_CHECKPOINTS = -1;"
        "runs.Run._store = lambda *_: time.sleep(600); main(sys.argv[1:])"
    )
    out = tmp_path / "killed"
    with subprocess.Popen(
        [sys.executable, "-c", stalling, *SMOKE, "--out", out, *arguments.split()]
    ) as process:
        while not (out / "checkpoints" / "MT15-5-mt15.pt").exists() and process.poll() is None:
            time.sleep(0.1)
        process.kill()
    whole, draws, draw = simulate(tmp_path / "whole", arguments), [], cells.draw
    monkeypatch.setattr(cells, "draw", lambda *given: draws.append(given) or draw(*given))
    assert simulate(out, arguments)["nll"][0] == whole["nll"][0]
    assert len(draws) == 180


def test_hours_end_a_cell_by_the_clock(tmp_path, no_figures):
    cell = simulate(tmp_path, "--scenario MT15 --model mt15 --m 5 --hours 0.0001").iloc[0]
    assert cell["seconds"] >= 0.36
    assert cell["budget"] == "smoke with 0.0001 h a cell"


def test_a_folder_of_other_settings_or_other_files_is_left_alone(tmp_path, capsys, no_figures):
    simulate(tmp_path / "run", "--scenario MT15 --model true")
    before = sorted(tmp_path.rglob("*"))
    assert main([*SMOKE, "--out", str(tmp_path / "run"), "--design", "latin"]) == 1
    assert "design is uniform, not latin" in capsys.readouterr().err
    assert main([*SMOKE, "--out", str(tmp_path)]) == 1
    assert "holds other files" in capsys.readouterr().err
    (tmp_path / "run" / "cells" / "MT15-30-true.json").write_text("{")
    assert main([*SMOKE, "--out", str(tmp_path / "run")]) == 1
    assert "MT15-30-true.json is damaged" in capsys.readouterr().err
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("flag", ["--m 0", "--m 2.5", "--hours nan", "--hours -1", "--seed -1", "--model gp"])
def test_a_senseless_flag_is_refused(tmp_path, flag):
    with pytest.raises(SystemExit, match="2"):
        main([*SMOKE, "--out", str(tmp_path), *flag.split()])


def test_workers_give_the_local_results_even_if_one_is_killed(tmp_path, no_figures):
    arguments = "--scenario MT15 Periodic --model mt15 sm-fair true --m 5"
    local = simulate(tmp_path / "local", arguments)
    out = tmp_path / "spread"
    with running_cluster(tmp_path) as cluster, ThreadPoolExecutor() as pool:
        running = pool.submit(simulate, out, f"{arguments} --scheduler {cluster.address}")
        while not any(out.glob("cells/*.json")) and not running.done():
            time.sleep(0.01)
        cluster.workers[0].kill()
        spread = running.result()
    assert spread["nll"].tolist() == pytest.approx(local["nll"].tolist(), rel=1e-4)
