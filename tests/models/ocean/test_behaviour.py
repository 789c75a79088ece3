"""What the default model's maps are like, on a synthetic ocean whose truth is known and on real floats."""

import numpy as np
import pandas as pd
import pytest

from argo_neuvec import OceanGP, Workspace, import_data
from argo_neuvec.evaluation.skill import skill
from argo_neuvec.models.ocean.covariance.kernel import Kernel
from argo_neuvec.observations.profiles import DAY, Points
from argo_neuvec.synthetic.ocean import SyntheticOcean
from benchmarks.behaviour import against_truth, at_profiles, largest_steps
from tests.models.ocean.helpers import JUNE, open_sea

PRES = np.array([200.0])


def test_whole_maps_beat_the_climatology_and_cover_the_truth(workspace):
    scores = against_truth(workspace, SyntheticOcean(0), "2023-02-01:2023-12-01:60")
    assert scores["mse"] < 0.9 * scores["climatology_mse"]
    assert 0.92 < scores["coverage_95"] < 0.98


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


@pytest.mark.xdist_group("agulhas")
def test_out_of_fold_on_real_floats_it_beats_its_own_climatology(agulhas, monkeypatch):
    fitted = agulhas.mapper().fitted
    assert skill(fitted, agulhas.observations())["temperature"] > 0.15

    krige = Kernel.conditional

    def with_beta_zero(*arguments):
        solved = krige(*arguments)
        return solved._replace(beta=0 * solved.beta)

    monkeypatch.setattr(Kernel, "conditional", with_beta_zero)
    assert skill(fitted, agulhas.observations())["temperature"] == pytest.approx(0, abs=1e-3)


def test_out_of_fold_a_float_is_no_neighbour_of_its_own(workspace):
    observations = workspace.observations()
    profiles = observations.between()
    name = observations.floats.idxmax()
    own = profiles.take((profiles.floats == name).to_numpy())
    question = own.points, PRES, own.floats.to_numpy()
    out_of_fold = workspace.mapper().posterior.predict(*question)
    without_it = workspace.mapper().fitted.condition(observations.without([name])).predict(*question)
    np.testing.assert_allclose(out_of_fold.mean, without_it.mean, atol=1e-3)


def test_far_from_all_floats_it_is_the_climatology_and_less_sure(workspace):
    posterior = workspace.mapper().posterior
    near = posterior.predict(Points.at("2023-07-01", -60, 33), PRES)
    far = posterior.predict(Points.at("2023-07-01", [-30, 100], [10, -40]), PRES)
    np.testing.assert_allclose(far.mean, far.climatology, atol=0.3)
    assert (far.std > 1.5 * near.std).all()
    assert ((far.mean > 0) & (far.mean < 30)).all()
    assert posterior.weights(Points.at("2023-07-01", 100, -40), 200.0, variable=0).empty


def test_new_profiles_reach_the_map_with_no_training(trained_copy):
    workspace = Workspace(trained_copy)
    later = SyntheticOcean(0).observe("2024-03-01", "2024-03-10", floats=30, levels=25)
    later["cycle_number"] += 1000

    def error():
        return (workspace.predict(later)["temperature"] - later["temp"]).std()

    before = error()
    import_data(trained_copy, later)
    assert error() < 0.5 * before


def test_the_weights_shown_are_those_of_the_prediction(workspace):
    posterior = workspace.mapper().posterior
    profiles = workspace.observations().between()
    level = 40
    pres = profiles.levels[[level]]
    point = Points.at(JUNE, -60, 38)

    usual = posterior.predict(profiles.points, pres).climatology.squeeze()
    anomalies = profiles.casts.assign(anomaly=profiles.values[:, 0, level] - usual)
    used = anomalies.merge(posterior.weights(point, pres.item(), variable=0))
    here = posterior.predict(point, pres)
    assert used["weight"] @ used["anomaly"] == pytest.approx((here.mean - here.climatology).item(), abs=1e-3)


def test_the_date_line_is_like_any_other_meridian():
    ocean = SyntheticOcean(1)
    shift = 240
    floats = ocean.observe("2023-01-01", "2023-06-30", floats=30, levels=12)
    model = OceanGP().fit(floats.assign(longitude=floats["longitude"] + shift))

    mapped = model.map("2023-04-01", 100, resolution=1).squeeze()
    assert mapped["longitude"][0] < 180 < mapped["longitude"][-1]
    places = np.meshgrid(mapped["longitude"] - shift, mapped["latitude"])
    truth = ocean.temperature("2023-04-01", *places, 100)
    assert ((mapped["temperature"] - truth) ** 2).mean() < 0.3 * truth.var()

    across = pd.DataFrame({"longitude": [179.999, -179.999, 180.001]})
    across = across.assign(time="2023-04-01", latitude=38, pres=100)
    assert np.ptp(model.predict(across)["temperature"]) < 0.05


def test_the_mapped_field_is_surer_than_a_measurement_and_most_so_beside_a_float(workspace):
    posterior = workspace.mapper().posterior
    points = workspace.observations().between().take(slice(None, None, 40)).points
    beside = posterior.predict(points, PRES)
    later = posterior.predict(points._replace(time=points.time + 730 * DAY), PRES)
    assert (beside.mapping_error < beside.std).all()
    assert (later.mapping_error < later.std).all()
    assert beside.mapping_error.mean() < 0.8 * beside.std.mean()
    assert beside.variance_fraction.max() < 0.2
    assert later.variance_fraction.min() > 0.6
    assert later.variance_fraction.max() <= 1


def test_no_points_give_every_output_with_no_rows(deep):
    mapper = deep.mapper()
    nowhere = open_sea().take(slice(0))
    prediction = mapper.posterior.predict(nowhere, PRES, samples=3, baseline=mapper.baseline)
    assert prediction.mean.shape == prediction.normal.shape == (0, 2, 1)
    assert prediction.draws.shape == (3, 0, 2, 1)
