"""The default model's pieces, each against a plain version."""

import numpy as np
import pytest
import torch

from argo_neuvec.models.ocean import search
from argo_neuvec.models.ocean.climatology import FOLDS
from argo_neuvec.models.ocean.geometry import EARTH_KM, Sites, interpolate, interpolation_weights
from argo_neuvec.models.ocean.kernel import Mixture
from argo_neuvec.models.ocean.model import OceanModel
from argo_neuvec.models.ocean.network import ColumnNetwork, Examples, Trust
from argo_neuvec.models.ocean.pool import LAYER_FEATURES, SITE_FEATURES, Surroundings, offsets
from argo_neuvec.vecchia.blocks import in_blocks
from tests.vecchia.test_devices import META, Watch

CPU = torch.device("cpu")
B, M, K, P = 6, 9, 3, 4


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def random_sites(count, rng):
    """Astride the date line."""
    time = np.datetime64("2021-01-01", "s") + rng.integers(0, 700 * 86_400, count)
    return Sites.at(time, rng.uniform(170, 190, count), rng.uniform(40, 60, count), CPU)


def surroundings():
    offset = torch.randn(B, M + 1, 7) * torch.tensor([100, 100, 1, 50, 0.3, 1, 1])
    offset[:, -1] = 0
    about_sites = torch.randn(B, SITE_FEATURES), torch.randn(B, K, LAYER_FEATURES)
    in_layers = torch.randn(B, M, K), torch.rand(B, M, K), torch.rand(B, M, K)
    return Surroundings(offset, torch.rand(B, M), *about_sites, torch.randn(B, M) / 3, *in_layers)


def neighbours_in(order, around):
    by_neighbour = ("taper", "contrast", "anomaly", "mean_square", "missing")
    moved = {name: getattr(around, name)[:, order] for name in by_neighbour}
    return around._replace(offset=around.offset[:, [*order, M]], **moved)


def busy_network():
    network = ColumnNetwork(Trust())
    for weights in network.parameters():
        weights.data += 0.1 * torch.randn_like(weights)
    return network


def test_the_mixture_and_its_gradient_equal_the_plain_formula():
    points = torch.randn(2, 3, 4, 5, dtype=torch.float64, requires_grad=True)
    variances = torch.rand(2, 3, dtype=torch.float64, requires_grad=True)
    squares = (points[..., None] - points[..., None, :]).square().sum(2)
    distance = (squares + Mixture.SOFTENING).sqrt() * (1 - torch.eye(5))
    smoothness = torch.tensor(0.3, dtype=torch.float64, requires_grad=True)
    smooth = torch.cat([smoothness[None], torch.ones(2)])[:, None, None]
    plain = (variances[..., None, None] * (1 + smooth * distance) * torch.exp(-distance)).sum(1)
    quick, weighted = Mixture.apply(points, variances, smoothness), torch.randn(2, 5, 5, dtype=torch.float64)
    torch.testing.assert_close(quick, plain, atol=1e-4, rtol=0)
    gradients = (
        torch.autograd.grad(total, (points, variances, smoothness), weighted) for total in (quick, plain)
    )
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=0)


def test_without_its_networks_it_is_kriging():
    network, around = ColumnNetwork(Trust(0, 0, 0)), surroundings()
    around = around._replace(missing=0 * around.missing)
    covariance = network.covariance(around.site, around.offset, around.taper).double()
    beta = torch.linalg.solve(covariance[:, :-1, :-1], covariance[:, :-1, -1])
    sigma = (covariance[:, -1, -1] - (beta * covariance[:, :-1, -1]).sum(1)).sqrt()
    found = network.conditional(around)
    torch.testing.assert_close((found.beta[:, 1], found.sigma[:, 1]), (beta.float(), sigma.float()))


def test_permuting_the_neighbours_permutes_beta_and_leaves_sigma():
    network, around, order = busy_network(), surroundings(), torch.randperm(M).tolist()
    before, after = network.conditional(around), network.conditional(neighbours_in(order, around))
    torch.testing.assert_close(tuple(after), (before.beta[..., order], before.sigma), atol=1e-4, rtol=1e-4)


def test_a_neighbour_that_has_faded_might_as_well_be_gone():
    network, around = busy_network(), surroundings()
    around.taper[:, -1] = 0
    faded, gone = network.conditional(around), network.conditional(neighbours_in(range(M - 1), around))
    expected = torch.nn.functional.pad(gone.beta, (0, 1)), gone.sigma
    torch.testing.assert_close(tuple(faded), expected, atol=1e-4, rtol=1e-4)


def test_profiles_at_one_spot_far_away_still_give_an_answer():
    around = surroundings()
    around.offset[:, :-1] = torch.tensor([3000.0, 3000, -700, 7000, 2, 1, 1])
    assert all(
        part.isfinite().all() for part in busy_network().conditional(around._replace(taper=torch.ones(B, M)))
    )


def test_offsets_are_kilometres_on_the_sphere():
    time = np.array(["2020-01-01"], "datetime64[s]")
    here, there = Sites.at(time, [179.5], [60], CPU), Sites.at(time, [-179.5], [60], CPU)
    own, theirs = (torch.nn.functional.pad(sites.km, (0, 4)) for sites in (here, there))
    east, north, _ = offsets(here, own, theirs[None])[0, 0, :3].tolist()
    assert east == pytest.approx(np.radians(1) * EARTH_KM * np.cos(np.radians(60)), rel=1e-3)
    assert abs(north) < 0.5


def test_the_search_finds_the_nearest_of_other_floats_once_each():
    rng = np.random.default_rng(0)
    sites, floats = random_sites(400, rng), torch.arange(400)
    targets, own = sites.take(slice(50)), floats[:50]
    index, taper, gap = search.Search(sites, floats).nearest(targets, own)
    km = (targets.km[:, None] - sites.km).norm(dim=-1).masked_fill(own[:, None] == floats, np.inf)
    apart = km.hypot(search.KM_A_DAY * (targets.day[:, None] - sites.day))
    for row, nearest in enumerate(apart.argsort(1)[:, : search.RECENT].tolist()):
        used = index[row][taper[row] > 0].tolist()
        assert len(set(used)) == len(used)
        assert set(nearest) | {int(km[row].argmin())} <= set(used) - {row}
    assert (gap >= km.amin(1) - 0.01).all()


def test_interpolation_in_pressure_is_numpys():
    levels, values, pres = torch.rand(7).cumsum(0), torch.randn(B, 7), 5 * torch.rand(B, P) - 0.5
    plain = np.array([np.interp(at, levels, row) for at, row in zip(pres, values, strict=True)])
    np.testing.assert_allclose(interpolate(values, levels, pres), plain, atol=1e-5)
    np.testing.assert_allclose(
        (interpolation_weights(levels, pres) * values[:, None]).sum(-1), plain, atol=1e-5
    )


def test_blocks_come_back_in_order_from_several_cores():
    cores = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        parts = in_blocks(lambda block: torch.arange(100)[block], 100, 7)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(cores)
    assert torch.cat(parts).tolist() == list(range(100))


def test_a_training_step_stays_on_its_device_without_float64():
    model = OceanModel(0, 500, 16, Trust()).to(META)
    around = Surroundings(*(part.to(META) for part in surroundings()))
    shapes = (B, P, K), (B, P, M), (B, P), (B, P), (B, P)
    examples = Examples(around, *(torch.ones(shape, device=META) for shape in shapes))
    shapes = (FOLDS, B, 6), (FOLDS, B, P), (FOLDS, B, P), (len(model.climatology.knots), P)
    batch = tuple(torch.ones(shape, device=META) for shape in shapes)
    with Watch() as watch:
        model.network.loss(examples.take(torch.arange(3, device=META))).backward()
        model.climatology.loss(batch).backward()
    assert (watch.devices, watch.waits) == ({"meta"}, 0)
    assert torch.float64 not in watch.dtypes
