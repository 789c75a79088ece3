"""Each compiled loop, in each build, against its plain twin. The sizes leave some lanes spare."""

import numpy as np
import pytest
import torch
from torch.nn.functional import pad

from argo_neuvec import compiled
from argo_neuvec.geo.barriers import openness
from argo_neuvec.models.ocean.covariance.kernel import Kernel
from argo_neuvec.models.ocean.covariance.mixture import cross_covariance
from argo_neuvec.models.ocean.covariance.vertical import bilinear
from argo_neuvec.models.ocean.design import Design
from argo_neuvec.observations.schema import PLATFORMS
from argo_neuvec.vecchia.devices import CPU, seeded
from argo_neuvec.vecchia.neighbours import nearest
from tests.models.ocean.helpers import open_sea
from tests.vecchia.test_neighbours import assert_exact, cloud

DESIGN = Design(variables=("temperature",), knots=(0.0, 500.0), width=16, slow_km_a_day=0.5)


@pytest.fixture(autouse=True)
def seed():
    with seeded(0, CPU):
        yield


@pytest.fixture
def kernel():
    kernel = Kernel(DESIGN)
    for weights in kernel.parameters():
        weights.data += 0.2 * torch.randn_like(weights)
    return kernel


def surroundings(sites, m):
    """The kernel's inputs, and the offsets, tapers and kinds. Some neighbours have faded."""
    spread = torch.tensor([100, 100, 50, 0.3, 1, 1])[:, None]
    return (
        torch.randn(sites, len(DESIGN.kernel_inputs)),
        pad(spread * torch.randn(sites, 6, m), (0, 1)),
        (1.5 * torch.rand(sites, m) - 0.2).clamp(0, 1),
        torch.randint(len(PLATFORMS), (sites, m + 1)),
    )


@pytest.mark.parametrize(("sites", "m"), [(1, 1), (37, 34), (16, 72)])
def test_kriging_and_its_gradient(plainly, kernel, sites, m):
    inputs, *around = surroundings(sites, m)
    to_beta = torch.randn(sites, m)
    to_sigma = torch.randn(sites)

    def with_gradients():
        conditional = kernel.conditional(kernel(inputs), *around)
        return conditional, torch.autograd.grad(conditional, list(kernel.parameters()), (to_beta, to_sigma))

    conditional, gradients = with_gradients()
    expected, expected_gradients = plainly(with_gradients)
    torch.testing.assert_close(conditional, expected, atol=5e-5, rtol=0)
    torch.testing.assert_close(gradients, expected_gradients, atol=1e-3, rtol=2e-3)


@torch.no_grad()
def test_the_weights_of_a_block(plainly, kernel):
    inputs, *around = surroundings(21, 48)
    arguments = kernel(inputs), *around, torch.rand(21, 49)
    expected = plainly(kernel.block_weights, *arguments)
    torch.testing.assert_close(kernel.block_weights(*arguments), expected, atol=2e-4, rtol=1e-3)


@torch.no_grad()
def test_a_site_has_the_same_weights_in_any_company_and_a_bad_one_spoils_no_other(plainly, kernel):
    inputs, offset, taper, kinds = surroundings(40, 20)
    parameters = kernel(inputs)
    together = kernel.conditional(parameters, offset, taper, kinds)
    offset[8, 0, 0] = torch.nan
    some = parameters._make(part[7:10] for part in parameters)
    apart = kernel.conditional(some, offset[7:10], taper[7:10], kinds[7:10])
    assert torch.equal(apart.beta[[0, 2]], together.beta[[7, 9]])
    assert apart.sigma.isnan().tolist() == [False, True, False]


@pytest.mark.parametrize(("count", "n", "t", "axes"), [(1, 50, 101, 7), (5, 49, 32, 6), (2, 1, 1, 1)])
def test_cross_covariances(plainly, count, n, t, axes):
    points = 3 * torch.randn(count, n, axes), 3 * torch.randn(count, t, axes)
    kernel = torch.rand(count, 3, axes) ** 3, torch.rand(count, 3), torch.rand(3)
    in_float64 = cross_covariance(*(part.double() for part in (*points, *kernel)))
    torch.testing.assert_close(cross_covariance(*points, *kernel), in_float64.float(), atol=1e-6, rtol=1e-5)


@pytest.mark.parametrize(
    ("count", "classes", "inputs", "outputs"), [(35, 12, 62, 62), (1, 1, 3, 9), (0, 2, 2, 2)]
)
def test_mixtures_of_matrices(plainly, count, classes, inputs, outputs):
    weights = torch.rand(count, classes) * (torch.rand(count, classes) < 0.1)
    weights[:, 0] = 1
    arguments = weights, torch.randn(count, inputs), torch.randn(classes, outputs, inputs).mT
    torch.testing.assert_close(bilinear(*arguments), plainly(bilinear, *arguments), atol=1e-4, rtol=0)


@pytest.mark.parametrize("kind", ["uniform", "lattice", "clusters"])
def test_neighbours_equal_brute_force(plainly, kind):
    """The count is numpy's kind of integer, as in a grid search."""
    points, groups = cloud(kind, 4500, 5, torch.Generator().manual_seed(0))
    near = nearest(points[:90], points, np.int64(25), groups[:90], groups)
    assert_exact(near, points[:90], points, 25, groups[:90], groups)


def test_paths_across_land_all_round_the_globe(plainly):
    rng = np.random.default_rng(0)
    longitude = rng.uniform(-180, 360, 5000)
    latitude = np.r_[-90, 90, rng.uniform(-90, 90, 4998)]
    ends = longitude + rng.normal(0, 4, 5000), (latitude + rng.normal(0, 3, 5000)).clip(-90, 90)
    expected = plainly(openness, longitude, latitude, *ends)
    assert ((expected > 0) & (expected < 1)).sum() > 20
    np.testing.assert_allclose(openness(longitude, latitude, *ends), expected, atol=1e-6)


def test_a_whole_prediction(plainly, deep):
    mapper = deep.mapper()

    def predict():
        posterior = mapper.fitted.condition(mapper.observations)
        return posterior.predict(open_sea(), np.array([5.0, 200, 1500]), samples=3, baseline=mapper.baseline)

    prediction = predict()
    expected = plainly(predict)
    for part in ("mean", "std", "normal", "draws"):
        np.testing.assert_allclose(
            getattr(prediction, part), getattr(expected, part), atol=5e-4, err_msg=part
        )


def test_an_array_of_another_shape_never_reaches_c(plainly):
    with pytest.raises(ValueError, match="should be"):
        compiled.bilinear(np.ones((4, 2)), np.ones((3, 5)), np.ones((2, 5, 5)))
