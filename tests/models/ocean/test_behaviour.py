"""What the default model's maps are like, on a synthetic ocean whose truth is known and on real floats."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from argo_neuvec import Workspace, import_data
from argo_neuvec.models.trained import fit
from argo_neuvec.observations.profiles import Points
from argo_neuvec.synthetic.ocean import SyntheticOcean
from benchmarks.behaviour import against_truth, at_profiles, largest_steps
from tests.vecchia.test_devices import GPUS


@pytest.fixture(scope="module")
def agulhas(shared_data, tmp_path_factory):
    workspace = import_data(tmp_path_factory.mktemp("agulhas"), shared_data / "agulhas.parquet")
    workspace.train()
    return workspace


def test_whole_maps_beat_the_climatology_and_cover_the_truth(workspace):
    found = against_truth(workspace, SyntheticOcean(0), "2023-02-01:2023-12-01:60")
    assert found["mse"] < 0.9 * found["climatology_mse"]
    assert 0.92 < found["coverage_95"] < 0.98


@pytest.mark.xdist_group("agulhas")
@pytest.mark.parametrize("name", ["workspace", "agulhas"])
def test_a_stored_profile_pins_the_map_down(name, request):
    error, spread = at_profiles(request.getfixturevalue(name))
    assert error < 0.4
    assert spread < 0.7


@pytest.mark.xdist_group("agulhas")
def test_a_real_map_has_no_seams(agulhas):
    assert max(largest_steps(agulhas, lines=1).values()) < 0.05


@pytest.mark.xdist_group("agulhas")
def test_real_held_out_floats_are_predicted_and_covered(agulhas):
    scores = agulhas.score(agulhas.published())
    assert scores["mse"] < 3.5
    assert 0.9 < scores["coverage_95"] < 0.98


def test_far_from_all_floats_it_is_the_climatology_and_less_sure(workspace):
    time = np.full(3, np.datetime64("2023-07-01"))
    found = workspace.mapper().columns(time, [-60, -30, 100], [33, 10, -40], [200]).squeeze()
    np.testing.assert_allclose(found["temperature"][1:], found["climatology"][1:], atol=0.3)
    assert (found["temperature_std"][1:] > 1.5 * found["temperature_std"][0]).all()
    assert ((found["temperature"] > 0) & (found["temperature"] < 30)).all()


def test_new_profiles_reach_the_map_with_no_training(trained_copy):
    workspace, ocean = Workspace(trained_copy), SyntheticOcean(0)
    later = ocean.observe("2024-03-01", "2024-03-10", floats=30, levels=25)
    later = later.assign(cycle_number=later["cycle_number"] + 1000)
    before = workspace.predict(later)
    import_data(trained_copy, later)
    after = workspace.predict(later)
    error_before, error_after = ((found["temperature"] - later["temp"]).std() for found in (before, after))
    assert error_after < 0.5 * error_before


def test_the_weights_shown_are_those_of_the_prediction(workspace):
    mapper, day = workspace.mapper(), np.datetime64("2023-06-01")
    profiles = mapper.observations.between()
    pres = float(profiles.levels[40])
    used = profiles.casts.assign(value=profiles.values[:, 0, 40]).merge(
        mapper.weights(day, -60.0, 38.0, pres)
    )
    usual = mapper.columns(used["time"], used["longitude"], used["latitude"], [pres])["climatology"].squeeze()
    anomalies = used["value"] - usual.to_numpy()
    here = mapper.columns([day], [-60], [38], [pres]).squeeze()
    assert used["weight"] @ anomalies == pytest.approx(
        float(here["temperature"] - here["climatology"]), abs=1e-3
    )


def test_the_date_line_is_like_any_other_meridian(tmp_path):
    ocean = SyntheticOcean(1)
    floats = ocean.observe("2023-01-01", "2023-06-30", floats=30, levels=12)
    workspace = import_data(tmp_path, floats.assign(longitude=floats["longitude"] + 240))
    workspace.train()
    found = workspace.map("2023-04-01", 100, resolution=1).squeeze()
    assert found["longitude"][0] < 180 < found["longitude"][-1]
    truth = ocean.temperature(
        found["time"].values, *np.meshgrid(found["longitude"] - 240, found["latitude"]), 100
    )
    assert ((found["temperature"] - truth) ** 2).mean() < 0.3 * truth.var()
    across = pd.DataFrame(
        {"time": "2023-04-01", "longitude": [179.999, -179.999, 180.001], "latitude": 38, "pres": 100}
    )
    assert np.ptp(workspace.predict(across)["temperature"]) < 0.05


@pytest.mark.parametrize("kind", GPUS)
def test_a_gpu_learns_what_the_cpu_does(workspace, kind):
    mapper, observations = workspace.mapper(), workspace.observations()
    site = Points.at("2023-06-01", np.linspace(-70, -50, 50), 36), np.array([200.0])
    learned = fit("neuvec", observations, device=kind)
    on_cpu = learned.condition(observations).columns(*site).mean
    torch.testing.assert_close(on_cpu, mapper.predictor.columns(*site).mean, atol=1.5, rtol=0)
    learned.model.to(kind)
    torch.testing.assert_close(learned.condition(observations).columns(*site).mean, on_cpu, atol=0.01, rtol=0)


def test_the_mapped_field_is_surer_than_a_measurement_and_most_so_beside_a_float(workspace):
    profiles = workspace.observations().between().take(slice(None, None, 40)).points
    beside, later = (
        workspace.mapper().columns(profiles.time + np.timedelta64(days, "D"), *profiles[1:], [200])
        for days in (0, 730)
    )
    for found in (beside, later):
        assert (found["temperature_mapping_error"] < found["temperature_std"]).all()
    assert beside["temperature_mapping_error"].mean() < 0.8 * beside["temperature_std"].mean()
    assert (
        beside["temperature_variance_fraction"].max()
        < 0.2
        < 0.6
        < later["temperature_variance_fraction"].min()
    )
    assert later["temperature_variance_fraction"].max() <= 1


def test_an_archive_read_a_period_at_a_time_gives_the_same_map(trained):
    days = ["2023-01-05", "2023-07-01", "2024-03-01"]
    maps = []
    for whole in (True, False):
        workspace = Workspace(trained)
        predictor = workspace.mapper().predictor
        predictor.model.design = replace(predictor.model.design, slow_km_a_day=5.0, long_term_reach_km=500.0)
        predictor._reach, predictor._whole = np.timedelta64(101, "D"), whole
        maps.append(workspace.map(days, 200, resolution=2)["temperature"])
    np.testing.assert_allclose(*maps, atol=1e-3)


def test_maps_and_draws_make_no_tensor_off_the_models_device(trained):
    """With meta as the default, a tensor that did not follow the model would refuse to mix with its own."""
    expected = Workspace(trained).map("2023-06-01", 200, resolution=3)["temperature"]
    mapper, points = Workspace(trained).mapper(), Points.at("2023-06-01", expected["longitude"], 36)
    with torch.device("meta"):
        found = mapper.values(points, np.array([200.0]))["temperature"][:, 0]
        mapper.predictor.columns(points, np.array([200.0]), np.array(["1"] * len(found)))
        assert np.isfinite(mapper.errors(points, np.array([200.0]), 2, 0)).all()
    np.testing.assert_allclose(found[2:], expected.sel(latitude=36).squeeze()[2:], atol=1e-3)
