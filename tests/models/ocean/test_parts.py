"""The default model's pieces, each against a plain version."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from argo_neuvec.geo.sphere import EARTH_KM
from argo_neuvec.models.geometry import Sites, interpolate, interpolation_weights
from argo_neuvec.models.ocean.anomalies import imputed, offsets
from argo_neuvec.models.ocean.design import FOLDS, Design
from argo_neuvec.models.ocean.kernel import Mixture
from argo_neuvec.models.ocean.mean import MeanBatch
from argo_neuvec.models.ocean.model import OceanModel
from argo_neuvec.models.ocean.network import Examples, Network, NetworkInputs
from argo_neuvec.models.ocean.search import Search, metric
from argo_neuvec.observations.profiles import Points
from argo_neuvec.vecchia import blocks
from argo_neuvec.vecchia.blocks import in_blocks
from tests.vecchia.test_devices import META, Watch

CPU = torch.device("cpu")
B, M, V, K, P = 6, 9, 2, 3, 4
DESIGN = Design(("temperature", "salinity"), (0.0, 100.0, 500.0), (), 16, 0.5)


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def network_inputs():
    offset = torch.randn(B, 6, M + 1) * torch.tensor([100, 100, 50, 0.3, 1, 1])[:, None]
    offset[..., -1] = 0
    inputs = torch.randn(B, len(DESIGN.kernel_inputs)), torch.randn(B, V, K, len(DESIGN.variance_inputs))
    return NetworkInputs(offset, torch.rand(B, M), torch.rand(B, M, V * K), *inputs)


def neighbours_in(order, around):
    moved = {name: getattr(around, name)[:, order] for name in ("taper", "missing")}
    return around._replace(offset=around.offset[..., [*order, M]], **moved)


def busy_network():
    network = Network(DESIGN)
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


def test_beta_is_that_of_a_dense_solve():
    network, around = busy_network(), network_inputs()
    found = network(around)
    covariance = network.kernel.covariance(found.shape, around.offset, around.taper).double()
    beta = torch.linalg.solve(covariance[:, :-1, :-1], covariance[:, :-1, -1])
    variance = covariance[:, -1, -1] - (beta * covariance[:, :-1, -1]).sum(1)
    torch.testing.assert_close((found.beta, found.kriging_variance), (beta.float(), variance.float()))


def test_permuting_the_neighbours_permutes_beta_and_leaves_sigma():
    network, around, order = busy_network(), network_inputs(), torch.randperm(M).tolist()
    before, after = network(around), network(neighbours_in(order, around))
    torch.testing.assert_close(after[:2], (before.beta[..., order], before.sigma), atol=1e-4, rtol=1e-4)


def test_a_neighbour_that_has_faded_might_as_well_be_gone():
    network, around = busy_network(), network_inputs()
    around.taper[:, -1] = 0
    faded, gone = network(around), network(neighbours_in(range(M - 1), around))
    expected = torch.nn.functional.pad(gone.beta, (0, 1)), gone.sigma
    torch.testing.assert_close(faded[:2], expected, atol=1e-4, rtol=1e-4)


def test_profiles_at_one_spot_far_away_still_give_an_answer():
    around = network_inputs()
    around.offset[..., :-1] = torch.tensor([3000.0, 3000, 7000, 2, 1, 1])[:, None]
    assert all(part.isfinite().all() for part in busy_network()(around._replace(taper=torch.ones(B, M)))[:3])


def test_a_missing_value_is_its_gaussian_mean_given_the_rest_of_its_profile():
    correlation, r = torch.randn(5, 12).corrcoef(), torch.randn(20, 5)
    r[torch.rand(20, 5) < 0.3] = torch.nan
    for row, filled, left in zip(r, *imputed(r, correlation), strict=True):
        known = ~row.isnan()
        weights = torch.linalg.solve(correlation[known][:, known], correlation[known])
        expected = row[known] @ weights, 1 - (weights * correlation[known]).sum(0)
        torch.testing.assert_close((filled, left), expected, atol=1e-4, rtol=0)


def test_offsets_are_kilometres_on_the_sphere():
    here, there = (Sites.at(Points.at("2020-01-01", east, 60), CPU) for east in (179.5, -179.5))
    own, theirs = (torch.nn.functional.pad(sites.km, (0, 4)) for sites in (here, there))
    east, north = offsets(here, own, theirs[None])[0, :2, 0].tolist()
    assert east == pytest.approx(np.radians(1) * EARTH_KM * np.cos(np.radians(60)), rel=1e-3)
    assert abs(north) < 0.5


def test_the_search_finds_the_nearest_of_other_floats_once_each():
    rng, floats = np.random.default_rng(0), np.arange(400)
    time = np.datetime64("2021-01-01", "s") + rng.integers(0, 300 * 86_400, 400)
    points = Points.at(time, rng.uniform(170, 190, 400), rng.uniform(32, 45, 400))  # astride the date line
    sites = Sites.at(points, CPU)
    found = Search(DESIGN, points, floats, CPU).nearest(points, sites, torch.tensor(floats))
    for speed, count in ((DESIGN.km_a_day, DESIGN.recent), (DESIGN.slow_km_a_day, DESIGN.long_term)):
        places = metric(sites, speed).double()
        for row, nearest in enumerate(torch.cdist(places, places).argsort(1)[:, 1 : count + 1].tolist()):
            used = found.index[row][found.taper[row] > 0].tolist()
            assert len(set(used)) == len(used) and row not in used
            assert set(nearest[:-1]) <= set(used)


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


def test_a_thread_that_starts_while_another_keeps_to_one_core_gets_all_of_them(monkeypatch):
    monkeypatch.setattr(blocks, "THREADS_AT_START", 2)
    monkeypatch.setattr(blocks, "cores", lambda: 2)
    both = threading.Barrier(2, timeout=30)
    with blocks.one_core(), ThreadPoolExecutor(1) as other:
        assert sorted(other.submit(in_blocks, lambda _: both.wait(), 2, 1).result()) == [0, 1]


def test_a_stored_design_that_lacks_a_choice_is_not_given_todays():
    saved = DESIGN.to_json()
    assert Design.from_json(saved) == DESIGN
    del saved["taper_share"]
    with pytest.raises(KeyError, match="taper_share"):
        Design.from_json(saved)


def test_a_training_step_stays_on_its_device_without_float64():
    model = OceanModel(DESIGN, [], 1).to(META)
    around = NetworkInputs(*(part.to(META) for part in network_inputs()))
    shapes = (B, M, V * K), *[(B, V, K)] * 3
    examples = Examples(around, *(torch.ones(shape, device=META) for shape in shapes))
    shapes = (FOLDS, B, 7), (FOLDS, B, V, P), (FOLDS, B, V, P), (K, P)
    inputs, *others = (torch.ones(shape, device=META) for shape in shapes)
    batch = MeanBatch(inputs, None, *others)
    with Watch() as watch:
        model.network.loss(examples.take(torch.arange(3, device=META))).backward()
        model.climatology.loss(batch).backward()
    assert (watch.devices, watch.waits) == ({"meta"}, 0)
    assert torch.float64 not in watch.dtypes
