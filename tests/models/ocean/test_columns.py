"""How a measurement of a whole column moves it, against a dense Kalman filter."""

from dataclasses import replace

import gsw
import numpy as np
import pytest
import torch

from argo_neuvec.models.folds import NO_FOLD
from argo_neuvec.models.ocean.columns import Columns
from argo_neuvec.models.ocean.satellites.quantities import layer_mean, steric_height
from tests.models.ocean.helpers import open_sea


@pytest.fixture(scope="module")
def process(deep):
    return deep.mapper().posterior.process


@pytest.fixture(scope="module")
def columns(deep):
    return Columns.joined(deep.mapper().posterior.kriging[NO_FOLD].solve(open_sea(step=3), Columns.of))


def dense_covariance(process, columns):
    """[B, D, D]: that which the map's intervals and its draws have."""
    scaled = (columns.updated_std(process)[..., None] * columns.root(process)).flatten(1, 2).double()
    return scaled @ scaled.mT


def kalman_update(mean, covariance, gradient, innovation, noise):
    """From mean[B, D], covariance[B, D, D] and gradient[B, D]. The last two are [B]."""
    with_the_quantity = (covariance @ gradient[..., None])[..., 0]
    gain = with_the_quantity / ((gradient * with_the_quantity).sum(1) + noise**2)[:, None]
    return mean + gain * innovation[:, None], covariance - gain[..., None] * with_the_quantity[:, None]


def test_two_measurements_move_a_column_and_narrow_its_errors_as_a_kalman_filter_does(process, columns):
    # With one class of water, a column keeps its covariance as it moves, and the problem is linear.
    one_class = process.vertical._replace(
        centres=process.vertical.centres[:1], roots=process.vertical.roots[:1]
    )
    process = replace(process, vertical=one_class)
    start = columns.mean.flatten(1).double()
    mean = start
    covariance = dense_covariance(process, columns)
    height = steric_height(process.design, columns.mean).gradient
    surface = layer_mean("temperature", 0.0, process.design, columns.mean).gradient

    for gradient, innovation, noise in ((height, 0.005, 0.02), (surface, -0.03, 0.3)):
        variance = columns.variance_of(process, gradient)
        explained = variance / (variance + noise**2)
        columns = columns.updated(process, lambda _, same=gradient: same, explained * innovation, explained)
        innovations = torch.full_like(variance, innovation)
        mean, covariance = kalman_update(mean, covariance, gradient.flatten(1).double(), innovations, noise)

    torch.testing.assert_close(columns.mean.flatten(1) - start, mean - start, atol=1e-4, rtol=1e-2)
    torch.testing.assert_close(dense_covariance(process, columns), covariance, atol=1e-4, rtol=1e-2)


def test_between_classes_the_variance_of_a_quantity_is_nearly_that_of_the_columns_covariance(
    process, columns
):
    gradient = steric_height(process.design, columns.mean).gradient
    flat = gradient.flatten(1).double()
    expected = (flat[:, None] @ dense_covariance(process, columns) @ flat[..., None]).flatten()
    torch.testing.assert_close(columns.variance_of(process, gradient), expected.float(), atol=0, rtol=0.05)


def test_the_updated_std_is_that_of_the_whole_root_between_classes_too(process, columns):
    """Three made-up measurements, which overlap."""
    noise = torch.randn(
        len(columns.mean), 3, columns.mean[0].numel(), generator=torch.Generator().manual_seed(0)
    )
    columns = columns._replace(known=0.9 * torch.nn.functional.normalize(1 + noise, dim=-1))
    membership = process.vertical.membership(process.mean.levels.standardised(columns.mean))
    root = torch.nn.functional.normalize(process.vertical.root(membership), dim=-1)
    for q in columns.known.unbind(1):
        root = root @ (torch.eye(q.shape[1]) - q[:, :, None] * q[:, None])
    expected = columns.std * root.norm(dim=-1).view_as(columns.std)
    torch.testing.assert_close(columns.updated_std(process), expected, atol=0, rtol=1e-4)


def test_a_column_takes_the_height_that_it_is_given(process, columns):
    def read(water):
        return steric_height(process.design, water)

    height = read(columns.mean).value
    change = 0.5 * (height.mean() - height)
    moved = columns.updated(process, lambda water: read(water).gradient, change, torch.full_like(change, 0.9))
    torch.testing.assert_close(read(moved.mean).value - height, change, atol=0.01, rtol=0.1)


def test_differences_of_steric_height_are_those_of_teos_10(process, columns):
    pres = np.array(process.design.knots)
    temperature, practical = columns.mean.double().numpy().swapaxes(0, 1)
    salinity = gsw.SR_from_SP(practical)
    conservative = gsw.CT_from_t(salinity, temperature, pres)
    exact = gsw.geo_strf_dyn_height(salinity, conservative, pres, p_ref=pres[-1], axis=1)[:, 0] / 9.81
    height = steric_height(process.design, columns.mean).value.numpy()
    assert np.ptp(exact) > 0.3
    np.testing.assert_allclose(height - height.mean(), exact - exact.mean(), atol=0.002, rtol=0.02)
