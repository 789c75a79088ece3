import numpy as np
import pytest

from argo_neuvec import UserError
from argo_neuvec.geo.region import Region


@pytest.mark.parametrize("region", [Region(170, -170, -10, 10), Region(170, 190, -10, 10)])
def test_a_box_may_cross_the_date_line(region):
    assert region.longitudes == (170, 190)
    assert region.contains([169, 170, 180, -175, 185, -170, -169], 0).tolist() == [0, 1, 1, 1, 1, 1, 0]


@pytest.mark.parametrize("seed", range(20))
def test_the_box_around_positions_holds_them_narrowly(seed):
    rng = np.random.default_rng(seed)
    longitude, latitude = rng.uniform(-180, 180) + rng.uniform(0, 90, 50), rng.uniform(-60, 60, 50)
    region = Region.around(longitude, latitude)
    assert region.contains(longitude, latitude).all()
    assert region.width <= np.ptp(longitude) + 2


@pytest.mark.parametrize(
    "edges", [(0, 10, 20, 20), (0, 10, 0, 95), (5, 5, 0, 1), (-200, 0, 0, 1), (np.nan, 1, 0, 1)]
)
def test_an_empty_or_impossible_box_is_refused(edges):
    with pytest.raises(UserError, match="The region runs from"):
        Region(*edges)
