import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import t as student

from argo_neuvec import UserError, Workspace, import_data
from argo_neuvec.cli import main
from argo_neuvec.evaluation.cross_validation import STANDARD_LEVELS
from argo_neuvec.evaluation.holdout import HoldOut, distances
from argo_neuvec.evaluation.suspects import suspect_floats
from argo_neuvec.models.folds import held_out
from argo_neuvec.models.trained import TrainedModel, fit
from argo_neuvec.synthetic.ocean import SyntheticOcean


def few_floats(count=25):
    return SyntheticOcean(2).observe("2023-01-01", "2023-02-28", floats=count, levels=8)


@pytest.mark.parametrize("name", ["neuvec", "mt15"])
def test_nothing_of_the_held_out_floats_reaches_the_model(tmp_path, name):
    floats = few_floats(14)
    secret = floats["platform_number"].astype(str).isin(held_out(floats["platform_number"].astype(str)))
    assert secret.any()
    altered = floats.assign(temp=floats["temp"] + 5 * secret, latitude=floats["latitude"] - 20 * secret)
    first, second = (
        fit(name, import_data(tmp_path / folder, table).observations(), device="cpu").model
        for folder, table in {"plain": floats, "altered": altered}.items()
    )
    assert first.settings() == second.settings()
    torch.testing.assert_close(first.state_dict(), second.state_dict(), atol=0, rtol=0)


def test_scores_are_those_of_predictions_made_without_the_held_out_floats(trained_copy):
    workspace = Workspace(trained_copy)
    saved = json.loads((workspace.published() / "scores.json").read_text())
    targets = HoldOut(workspace.observations()).errors(TrainedModel.load(workspace.published()))[0]
    replace(workspace.config, exclude_floats=tuple(saved["by_float"])).save(trained_copy / "config.toml")
    predicted = workspace.predict(targets[["time", "longitude", "latitude", "pres"]])
    truth = targets["truth"]
    degrees = workspace.mapper().posterior.degrees_of_freedom[0]
    law = student(degrees, predicted["temperature"], predicted["temperature_std"] / student(degrees).std())
    np.testing.assert_allclose(law.cdf(predicted["upper_95"]), 0.975, atol=1e-4)
    assert saved["mse"] == pytest.approx(((predicted["temperature"] - truth) ** 2).mean(), rel=1e-3)
    assert saved["nll"] == pytest.approx(-law.logpdf(truth).mean(), rel=1e-3)
    assert saved["coverage_95"] == pytest.approx(
        truth.between(predicted["lower_95"], predicted["upper_95"]).mean(), abs=1e-3
    )
    assert saved["mse"] < saved["peers"]["climatology"]["mse"]
    assert saved["suspect_floats"] == []


def test_every_band_of_a_deep_layer_is_scored_without_moving_the_pooled_scores(deep):
    own = deep.score(deep.published())
    edges = [0, 50, 100, 200, 300, 400, 500, 1000, 2000]
    assert list(own["by_depth"]) == [f"{top}–{bottom}" for top, bottom in pairwise(edges)]
    errors = HoldOut(deep.observations()).errors(deep.assessment().fitted)[0]
    assert own["mse"] == pytest.approx(((errors["truth"] - errors["mean"]) ** 2).mean(), rel=1e-3)


def test_a_peer_is_fitted_once_after_the_models_own_scores_are_shown(trained_copy, monkeypatch, capsys):
    workspace = Workspace(trained_copy)
    folder = workspace.published()
    saved = json.loads((folder / "scores.json").read_text())
    peer = TrainedModel.load(folder / "mt15")
    shown_at_each_fit = []

    def fit_again(*given, **options):
        shown_at_each_fit.append(capsys.readouterr().out)
        return peer

    monkeypatch.setattr("argo_neuvec.models.trained.fit", fit_again)
    monkeypatch.setattr("argo_neuvec.workspace.assessment.write_report", lambda *given: None)
    assert workspace.evaluate()["peers"]["mt15"] == pytest.approx(saved["peers"]["mt15"])
    assert not shown_at_each_fit
    (folder / "mt15" / "weights.safetensors").write_bytes(b"half")
    assert main(["evaluate", str(trained_copy)]) == 0
    (shown,) = shown_at_each_fit
    assert f"{saved['mse']:#.3g}" in shown
    assert f"{saved['peers']['mt15']['mse']:#.3g}" in capsys.readouterr().out
    assert TrainedModel.load(folder / "mt15").facts == peer.facts


def test_a_drifting_sensor_is_named_even_when_it_was_trained_on(tmp_path):
    floats = SyntheticOcean(3).observe("2023-01-01", "2023-08-31", floats=40, levels=12)
    names = floats["platform_number"].astype(str)
    faulty = names[~names.isin(held_out(names.unique()))].value_counts().index[0]
    workspace = import_data(tmp_path, floats.assign(temp=floats["temp"] + 3 * (names == faulty)))
    suspects = suspect_floats(TrainedModel.load(workspace.train()), workspace.observations())
    assert suspects["platform_number"].tolist() == [faulty]
    assert suspects["offset"][0] == pytest.approx(3, abs=1.2)


def test_salinity_goes_through_the_same_stages(tmp_path):
    floats = few_floats()
    workspace = import_data(tmp_path, floats, variable="salinity")
    workspace.train()
    predicted = workspace.predict(floats)
    assert (predicted["salinity"] - floats["psal"]).std() < 0.3 * floats["psal"].std()
    assert workspace.map(resolution=2)["salinity"].attrs["standard_name"] == "sea_water_practical_salinity"
    with pytest.raises(UserError, match="needs a workspace of temperature"):
        workspace.derive("heat-content")
    replace(workspace.config, variable="temperature").save(tmp_path / "config.toml")
    with pytest.raises(UserError, match="The model is of salinity"):
        workspace.map()


def test_too_few_floats_is_said_and_nothing_is_left(tmp_path):
    workspace = import_data(tmp_path, few_floats(3))
    with pytest.raises(UserError, match="too few floats"):
        workspace.train()
    assert not (tmp_path / "models").exists()


def test_distances_are_to_the_nearest_recent_profile(workspace):
    hold_out = HoldOut(workspace.observations())
    known = hold_out.others.take([100, 100]).casts
    asked = known.assign(
        latitude=known["latitude"] + 0.01, time=known["time"] + pd.to_timedelta([0, 900], "D")
    )
    np.testing.assert_allclose(distances(asked, hold_out.others), [1.112, np.nan], atol=0.001)


def test_cross_validation_is_training_without_each_fold_and_publishes_nothing(tmp_path, capsys):
    floats = few_floats(30)
    import_data(tmp_path / "all", floats)
    assert main(["evaluate", str(tmp_path / "all"), "--folds", "2", "--json"]) == 0
    scores = json.loads(capsys.readouterr().out)
    assert not (tmp_path / "all" / "models").exists()
    assert scores["floats"] == floats["platform_number"].nunique() and scores["mse_se"] > 0

    odd = floats["platform_number"].astype(int) % 2 == 1
    workspace = import_data(tmp_path / "even", floats[~odd])
    workspace.train()
    levels = STANDARD_LEVELS[STANDARD_LEVELS < 500]
    targets = pd.concat(
        cast.iloc[[0] * len(levels)].assign(pres=levels, temp=np.interp(levels, cast["pres"], cast["temp"]))
        for _, cast in floats[odd].groupby(["platform_number", "cycle_number"])
    )
    squares = (workspace.predict(targets)["temperature"] - targets["temp"]) ** 2
    assert scores["by_fold"]["1"]["mse"] == pytest.approx(squares.mean(), rel=1e-3)
    with pytest.raises(UserError, match="from 2 folds"):
        workspace.evaluate(folds=1)


def test_floats_of_one_level_are_scored_there_and_the_other_pressures_get_a_warning(tmp_path, capsys):
    floats = few_floats().drop_duplicates(["platform_number", "cycle_number"]).assign(pres=200.0)
    workspace = import_data(tmp_path, floats)
    assert main(["train", str(tmp_path)]) == 0
    assert re.search("temperature only from (19|20). to 20. dbar", capsys.readouterr().err)
    assert 0 < workspace.score(workspace.published())["mse"] < floats["temp"].var()


def test_salinity_that_no_held_out_float_has_is_mapped_but_not_scored(tmp_path, caplog):
    floats = few_floats()
    names = floats["platform_number"].astype(str)
    floats["psal"] = floats["psal"].mask(names.isin(held_out(names)))
    workspace = import_data(tmp_path, floats, variable="both")
    workspace.train()
    scores = workspace.evaluate(peer=False)
    assert scores["mse"] > 0 and "salinity" not in scores
    assert "Too few floats have salinity" in caplog.text
    assert workspace.map("2023-02-01", 200, resolution=3)["salinity"].notnull().any()


def test_one_deep_profile_does_not_open_the_depths_to_maps(tmp_path):
    floats = few_floats()
    names = floats["platform_number"].astype(str)
    first = floats[~names.isin(held_out(names))].iloc[0]
    deep = (floats["platform_number"] == first["platform_number"]) & (floats["time"] == first["time"])
    workspace = import_data(tmp_path, floats[deep | (floats["pres"] < 250)])
    workspace.train()
    assert workspace.mapper().pressures[1] < 260


def test_profiles_too_coarse_to_interpolate_get_a_warning(tmp_path, caplog):
    import_data(tmp_path, SyntheticOcean(2).observe("2023-01-01", "2023-02-28", floats=25, levels=4)).train()
    assert "too far apart in pressure" in caplog.text


def test_the_peer_is_fitted_again_only_for_other_observations(trained_copy, monkeypatch):
    workspace = Workspace(trained_copy)
    fitted = []
    kept = TrainedModel.load(workspace.published() / "mt15")
    monkeypatch.setattr("argo_neuvec.models.trained.fit", lambda *_, **__: fitted.append(1) or kept)
    observations = workspace.observations()
    models = trained_copy / "models"
    for number, given in (("0002", observations), ("0003", observations.without(["9000001"]))):
        shutil.copytree(models / "0001", models / number, ignore=shutil.ignore_patterns("mt15"))
        workspace.peers(models / number)(given)
        assert len(fitted) == (given is not observations)


def test_the_command_takes_the_same_peer_from_another_process(trained_copy, monkeypatch, capsys):
    folder = Workspace(trained_copy).published()
    before = json.loads((folder / "scores.json").read_text())
    shutil.rmtree(folder / "mt15")
    monkeypatch.setattr("argo_neuvec.workspace.peer.cores", lambda: 2)
    monkeypatch.setattr("argo_neuvec.workspace.peer.fit_peer", lambda *_: pytest.fail("it was fitted here"))
    assert main(["evaluate", str(trained_copy), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["peers"]["mt15"] == pytest.approx(
        before["peers"]["mt15"], rel=1e-3
    )


def test_the_other_process_leaves_nothing_behind_when_its_command_is_gone(trained, tmp_path):
    program = [sys.executable, "-m", "argo_neuvec.workspace.fit_peers", trained, tmp_path, "0", "temperature"]
    assert subprocess.run(program, stdin=subprocess.DEVNULL, check=False).returncode == 1
    assert not tmp_path.exists()


def test_the_peer_is_fitted_here_if_the_other_process_fails(trained_copy, monkeypatch):
    workspace = Workspace(trained_copy)
    folder = workspace.published()
    kept = TrainedModel.load(folder / "mt15")
    shutil.rmtree(folder / "mt15")
    monkeypatch.setattr("argo_neuvec.workspace.peer.cores", lambda: 2)
    monkeypatch.setattr("argo_neuvec.workspace.peer.fit_peer", lambda *_: kept)
    monkeypatch.setattr("sys.executable", shutil.which("false"))
    peers = workspace.peers(folder)
    with peers.fitted_meanwhile():
        assert peers(workspace.observations()) is kept
    assert TrainedModel.load(folder / "mt15").facts == kept.facts
