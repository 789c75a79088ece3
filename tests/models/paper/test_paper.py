import json
from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import torch
from safetensors.torch import load, save

from argo_neuvec.errors import UserError
from argo_neuvec.models.paper.inputs import paper_values
from argo_neuvec.models.paper.learning import fit_values, learn
from argo_neuvec.models.paper.model import PaperModel, PaperPosterior
from argo_neuvec.models.paper.recipes import WORKSPACE
from argo_neuvec.observations.profiles import Points
from argo_neuvec.synthetic.ocean import SyntheticOcean
from argo_neuvec.vecchia.fitting import train_on_cases
from argo_neuvec.vecchia.paper import PaperNeuVec
from argo_neuvec.vecchia.recipe import Recipe

OCEAN = SyntheticOcean(1)
BRIEF = {
    "recipe": Recipe(3, 4, dropout=0.3),
    "ranges": torch.tensor([1, 2, 3, 4.0]),
}


def table_of(time, longitude, latitude, pres):
    return pd.DataFrame(Points.at(time, longitude, latitude)._asdict()).assign(pres=pres)


@pytest.fixture(scope="module")
def observations():
    table = OCEAN.observe("2020-11-15", "2021-02-15", floats=30, levels=5)
    return dd.from_pandas(table, npartitions=2).to_delayed()


@pytest.fixture(scope="module")
def values(observations):
    return paper_values(observations, "temp", seed=0)


@pytest.fixture(scope="module")
def posterior(values):
    return PaperPosterior(learn("mt15", values), values)


def test_neighbours_are_the_nearest_of_the_same_year_and_of_other_floats(values):
    model = fit_values("mt15", values, **BRIEF).model
    pool = PaperPosterior(model, values).pool
    index, mask = pool.nearest(pool.sites)
    x = model.units.scaling.apply(values) / model.ranges.numpy()
    year = values.time.dt.year.to_numpy()
    number = values.platform_number.to_numpy()
    assert mask.all()
    for row in range(0, len(values), 17):
        distance = np.linalg.norm(x - x[row], axis=1)
        distance[(year != year[row]) | (number == number[row])] = np.inf
        np.testing.assert_allclose(distance[index[row]], np.sort(distance)[:30], rtol=1e-4)


def test_a_fitted_model_maps_the_truth_better_than_its_mean_and_knows_its_error(posterior):
    rng = np.random.default_rng(0)
    points = ("2021-01-20", rng.uniform(-70, -47, 800), rng.uniform(31, 41, 800), rng.uniform(0, 500, 800))
    truth = OCEAN.temperature(*points)
    mean, sigma, prior = posterior.at(table_of(*points))
    assert np.mean((mean - truth) ** 2) < min(0.4 * truth.var(), np.mean((prior - truth) ** 2))
    assert np.mean(np.abs(mean - truth) < 1.96 * sigma) > 0.85 and sigma.mean() < truth.std()


def test_a_year_with_no_data_gets_the_mean_network_and_its_error(posterior, values):
    mean, sigma, prior = posterior.at(values.assign(time=values.time - pd.DateOffset(years=8)))
    np.testing.assert_allclose(mean, prior, rtol=1e-5)
    np.testing.assert_allclose(sigma, np.sqrt(np.mean((values.value - prior) ** 2)), rtol=1e-3)
    assert posterior.weights(Points.at("2013-01-20", -60, 35), 200, 0).empty


def test_a_weight_is_how_far_the_prediction_follows_its_profile(posterior, values):
    point = ("2021-01-20", -60, 36, 200)
    top = posterior.weights(Points.at(*point[:3]), point[3], 0).nlargest(1, "weight").iloc[0]
    cast = (values.platform_number == top.platform_number) & (values.cycle_number == top.cycle_number)
    warmed = PaperPosterior(posterior.model, values.assign(value=values.value + cast.to_numpy(bool)))
    assert warmed.at(table_of(*point))[0] - posterior.at(table_of(*point))[0] == pytest.approx(
        top.weight, abs=1e-4
    )
    assert top.weight > 0.05


def test_a_target_of_a_named_float_never_sees_that_float(posterior, values):
    own = values.platform_number == values.platform_number[0]
    without = PaperPosterior(posterior.model, values[~own])
    expected = without.at(values[own])
    for asked in (posterior, without):
        predicted = asked.at(values[own], floats=values[own].platform_number)
        np.testing.assert_allclose(predicted, expected, rtol=1e-3)


def test_blocks_do_not_change_predictions(posterior, values, monkeypatch):
    expected = posterior.at(values[::20])
    monkeypatch.setattr("argo_neuvec.models.paper.model.TARGETS_AT_ONCE", 9)
    np.testing.assert_allclose(posterior.at(values[::20]), expected, rtol=1e-4)
    assert np.shape(posterior.at(values[:0])) == (3, 0)


@pytest.mark.parametrize("name", WORKSPACE)
def test_settings_and_weights_restore_each_model_and_a_seed_repeats_it(name, values):
    model, again = (fit_values(name, values, **BRIEF).model for _ in range(2))
    restored = PaperModel.restore(json.loads(json.dumps(model.settings())), load(save(model.state_dict())))
    first, *others = (PaperPosterior(each, values).at(values[:5]) for each in (model, again, restored))
    assert np.isfinite(first).all()
    np.testing.assert_array_equal(others, [first, first])


def test_training_stops_by_floats_that_it_never_learns_from_and_then_takes_them_all(values, monkeypatch):
    seen = []

    def watched(model, cases, count, recipe, unseen, **options):
        history = train_on_cases(model, cases, count, recipe, unseen, check_every=2, **options)
        learned = cases(torch.arange(count))
        seen.append((recipe.steps, torch.cat([learned.y, learned.yc[learned.mask]]), unseen, history))
        return history

    monkeypatch.setattr("argo_neuvec.models.paper.learning.train_on_cases", watched)
    # Each value names its float.
    named = values.assign(value=pd.factorize(values.platform_number)[0].astype(float))
    recipe = replace(WORKSPACE["neuvec-paper"], steps=6, mean_steps=2)
    model = fit_values("neuvec-paper", named, **BRIEF | {"recipe": recipe}).model
    (_, first, unseen, history), (steps, second, *_) = seen
    assert not torch.isin(unseen.y, first).any()
    assert len(unseen.y.unique()) == named.value.nunique() // 5
    assert (steps, len(second.unique())) == (history.best_step, named.value.nunique())
    assert type(model.network) is PaperNeuVec


def test_a_single_value_still_gives_a_finite_answer(values):
    model = fit_values("mt15", values[:1], **BRIEF).model
    assert np.isfinite(PaperPosterior(model, values[:1]).at(values[::50])).all()


def test_mistakes_are_named(values):
    with pytest.raises(UserError, match="Choose one of mt15"):
        fit_values("kriging", values, **BRIEF)
    with pytest.raises(UserError, match="no values"):
        fit_values("mt15", values[:0], **BRIEF)
    with pytest.raises(UserError, match="format version 2"):
        PaperModel.restore({"format": 2}, {})


def test_prediction_follows_the_model_and_not_the_default_device(posterior, values):
    with torch.device("meta"):
        elsewhere = PaperPosterior(posterior.model, values).at(values[:9])
    np.testing.assert_array_equal(elsewhere, posterior.at(values[:9]))


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
@pytest.mark.parametrize("name", WORKSPACE)
def test_a_model_trained_on_cuda_predicts_the_same_on_the_cpu(name, values):
    model = fit_values(name, values, device=torch.device("cuda"), **BRIEF).model
    on_cuda = PaperPosterior(model, values).at(values[:50])
    np.testing.assert_allclose(on_cuda, PaperPosterior(model.cpu(), values).at(values[:50]), rtol=1e-2)
