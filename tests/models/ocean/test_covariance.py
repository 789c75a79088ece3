"""The kernel, and the beta and sigma that it gives, each against a plain version."""

import numpy as np
import pytest
import torch
from torch.nn.functional import pad

from argo_neuvec.geo.sphere import EARTH_KM
from argo_neuvec.models.folds import FOLDS
from argo_neuvec.models.geometry import Sites
from argo_neuvec.models.ocean.covariance.conditional import Covariance, Examples, VarianceByLevel
from argo_neuvec.models.ocean.covariance.inputs import EAST, NORTH, Surroundings, offsets
from argo_neuvec.models.ocean.covariance.kernel import Kernel
from argo_neuvec.models.ocean.covariance.mixture import Mixture
from argo_neuvec.models.ocean.design import Design
from argo_neuvec.models.ocean.mean.inputs import input_columns
from argo_neuvec.models.ocean.mean.networks import MeanBatch, MeanNetworks
from argo_neuvec.observations.profiles import Points
from argo_neuvec.observations.schema import PLATFORMS
from argo_neuvec.vecchia.devices import CPU, moved, seeded
from tests.vecchia.test_devices import META, Watch

DESIGN = Design(variables=("temperature", "salinity"), knots=(0.0, 100.0, 500.0), width=16, slow_km_a_day=0.5)
COLUMN = DESIGN.column_shape
VALUES = int(np.prod(COLUMN))
SITES = 6
NEIGHBOURS = 9


@pytest.fixture(autouse=True)
def seed():
    with seeded(0, CPU):
        yield


@pytest.fixture
def around():
    spread = torch.tensor([100, 100, 50, 0.3, 1, 1])[:, None]
    return Surroundings(
        offset=pad(spread * torch.randn(SITES, 6, NEIGHBOURS), (0, 1)),
        taper=torch.rand(SITES, NEIGHBOURS),
        kinds=pad(torch.randint(len(PLATFORMS), (SITES, NEIGHBOURS)), (0, 1)),
        missing=torch.rand(SITES, NEIGHBOURS, VALUES),
        kernel_inputs=torch.randn(SITES, len(DESIGN.kernel_inputs)),
        variance_inputs=torch.randn(SITES, *COLUMN, len(DESIGN.variance_inputs)),
    )


@pytest.fixture
def covariance():
    """With random weights, since its networks start at zero."""
    covariance = Covariance(Kernel(DESIGN), VarianceByLevel(DESIGN))
    for weights in covariance.parameters():
        weights.data += 0.1 * torch.randn_like(weights)
    return covariance


def with_neighbours(around, chosen):
    and_the_site = [*chosen, NEIGHBOURS]
    return around._replace(
        offset=around.offset[..., and_the_site],
        kinds=around.kinds[:, and_the_site],
        taper=around.taper[:, chosen],
        missing=around.missing[:, chosen],
    )


def test_the_mixture_and_its_gradient_equal_the_plain_formula():
    points = torch.randn(2, 3, 4, 5, dtype=torch.float64, requires_grad=True)
    variances = torch.rand(2, 3, dtype=torch.float64, requires_grad=True)
    of_eddies = torch.tensor(0.3, dtype=torch.float64, requires_grad=True)
    smoothness = torch.cat([of_eddies[None], torch.ones(2)])

    squares = (points[..., None] - points[..., None, :]).square().sum(2)
    distance = (squares + Mixture.SOFTENING).sqrt() * (1 - torch.eye(5))
    correlation = (1 + smoothness[:, None, None] * distance) * torch.exp(-distance)
    plain = (variances[..., None, None] * correlation).sum(1)
    quick = Mixture.apply(points, variances, smoothness)
    torch.testing.assert_close(quick, plain, atol=1e-4, rtol=0)

    weights = torch.randn_like(plain)

    def gradient(total):
        return torch.autograd.grad(total, (points, variances, of_eddies), weights, retain_graph=True)

    torch.testing.assert_close(gradient(quick), gradient(plain), atol=1e-4, rtol=0)


def test_beta_is_that_of_a_dense_solve(covariance, around):
    conditional = covariance(around)
    dense = covariance.kernel.covariance(conditional.parameters, around.offset, around.taper, around.kinds)
    with_the_site = dense[:, :-1, -1].double()
    beta = torch.linalg.solve(dense[:, :-1, :-1].double(), with_the_site)
    variance = dense[:, -1, -1] - (beta * with_the_site).sum(1)
    torch.testing.assert_close(conditional.beta, beta.float())
    torch.testing.assert_close(conditional.kriging_variance, variance.float())


def test_permuting_the_neighbours_permutes_beta_and_leaves_sigma(covariance, around):
    order = torch.randperm(NEIGHBOURS).tolist()
    before = covariance(around)
    after = covariance(with_neighbours(around, order))
    torch.testing.assert_close(after.beta, before.beta[:, order], atol=1e-4, rtol=1e-4)
    torch.testing.assert_close(after.sigma, before.sigma, atol=1e-4, rtol=1e-4)


def test_a_neighbour_that_has_faded_might_as_well_be_gone(covariance, around):
    around.taper[:, -1] = 0
    faded = covariance(around)
    gone = covariance(with_neighbours(around, list(range(NEIGHBOURS - 1))))
    torch.testing.assert_close(faded.beta, pad(gone.beta, (0, 1)), atol=1e-4, rtol=1e-4)
    torch.testing.assert_close(faded.sigma, gone.sigma, atol=1e-4, rtol=1e-4)


def test_profiles_at_one_spot_far_away_still_give_an_answer(covariance, around):
    around.offset[..., :-1] = torch.tensor([3000.0, 3000, 7000, 2, 1, 1])[:, None]
    around.taper.fill_(1)
    around.kinds.zero_()
    conditional = covariance(around)
    for part in (conditional.beta, conditional.sigma, conditional.kriging_variance):
        assert part.isfinite().all()


def test_offsets_are_kilometres_on_the_sphere():
    here = Sites.at(Points.at("2020-01-01", 179.5, 60), CPU)
    there = Sites.at(Points.at("2020-01-01", -179.5, 60), CPU)
    offset = offsets(here, pad(here.km, (0, 4)), pad(there.km, (0, 4))[None])[0, :, 0]
    a_degree = np.radians(1) * EARTH_KM * np.cos(np.radians(60))
    assert offset[EAST].item() == pytest.approx(a_degree, rel=1e-3)
    assert abs(offset[NORTH]) < 0.5


def test_a_stored_design_that_lacks_a_choice_is_not_given_todays():
    saved = DESIGN.to_json()
    assert Design.from_json(saved) == DESIGN
    del saved["taper_share"]
    with pytest.raises(KeyError, match="taper_share"):
        Design.from_json(saved)


def test_a_training_step_stays_on_its_device_without_float64(covariance, around):
    def ones(*shape):
        return torch.ones(shape, device=META)

    examples = Examples(
        around=moved(around, META),
        neighbours=ones(SITES, NEIGHBOURS, VALUES),
        r=ones(SITES, *COLUMN),
        present=ones(SITES, *COLUMN),
        scale=ones(SITES, *COLUMN),
    )
    variables, knots = COLUMN
    levels = 4
    batch = MeanBatch(
        inputs=ones(FOLDS, SITES, input_columns(DESIGN)),
        values=ones(FOLDS, SITES, variables, levels),
        importance=ones(FOLDS, SITES, variables, levels),
        to_levels=ones(knots, levels),
    )
    networks = MeanNetworks(DESIGN, input_columns(DESIGN)).to(META)
    covariance.to(META)
    with Watch() as watch:
        covariance.loss(examples.take(torch.arange(3, device=META))).backward()
        networks.loss(batch).backward()
    assert watch.devices == {"meta"}
    assert watch.waits == 0
    assert torch.float64 not in watch.dtypes
