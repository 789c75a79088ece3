"""The gate's error rates, on simulated dozens of held-out floats, and its test of skill on real models."""

import numpy as np
import pytest

from argo_neuvec.models.ocean.covariance.kernel import Kernel
from argo_neuvec.refresh.gate import objection, objection_to_skill
from argo_neuvec.refresh.retraining import skill_of


def scores(mse, coverage, profiles, nll=None):
    nll = np.log(mse) / 2 if nll is None else nll
    columns = {"mse": mse, "coverage_95": coverage, "nll": nll, "profiles": profiles}
    by_float = {str(n): {key: column[n] for key, column in columns.items()} for n in range(len(mse))}
    return {key: np.average(column, weights=profiles) for key, column in columns.items()} | {
        "by_float": by_float
    }


def refused(coverage=0.95, worse=1.0, vaguer=0.0, floats=12):
    """Floats differ tenfold in MSE and by 6 points in coverage; two trainings differ by 20% on each."""
    random = np.random.default_rng(0)
    count = 0
    for _ in range(200):
        profiles = random.integers(3, 80, floats)
        old = random.lognormal(0, 1, floats)
        new = old * worse * random.lognormal(0, 0.2, floats)
        covered = random.beta(12 * coverage, 12 * (1 - coverage), floats)
        candidate = scores(new, covered, profiles, np.log(new) / 2 + vaguer)
        count += objection(candidate, scores(old, covered, profiles)) is not None
    return count / 200


@pytest.mark.parametrize("floats", [1, 3, 12, 100])
def test_an_equally_good_model_passes(floats):
    assert refused(floats=floats) <= 0.05


@pytest.mark.parametrize(
    "fault",
    [
        {"coverage": 0.75},
        {"worse": 1.4},
        {"vaguer": 0.3},
        {"worse": 4, "floats": 1},
        {"worse": 1.2, "floats": 100},
    ],
    ids=str,
)
def test_a_clear_fault_is_caught(fault):
    assert refused(**fault) >= 0.9


def test_one_float_with_a_bad_sensor_does_not_block_every_model():
    new = scores(np.array([50.0] + [1.0] * 11), np.array([0.0] + [0.95] * 11), np.full(12, 30))
    assert new["coverage_95"] < 0.9
    assert objection(new, new) is None


def test_scores_that_are_not_finite():
    good, broken = (scores(np.array([mse]), np.array([0.95]), np.array([9])) for mse in (1.0, np.nan))
    assert "not finite" in objection(broken, good)
    assert objection(good, broken) is None


@pytest.mark.xdist_group("agulhas")
@pytest.mark.parametrize("name", ["workspace", "agulhas"])
def test_a_model_whose_beta_is_zero_is_refused(name, request, monkeypatch):
    workspace = request.getfixturevalue(name)
    whole = skill_of(workspace, workspace.published())
    assert objection_to_skill(whole) is None
    krige = Kernel.conditional

    def without_neighbours(*arguments):
        solved = krige(*arguments)
        return solved._replace(beta=0 * solved.beta)

    monkeypatch.setattr(Kernel, "conditional", without_neighbours)
    assert "own climatology" in objection_to_skill(skill_of(workspace, workspace.published()), whole)
