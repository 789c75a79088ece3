import numpy as np
import pytest
import xarray as xr

from argo_neuvec.products import map_cache
from argo_neuvec.products.grids import Grid, fill
from argo_neuvec.products.map_cache import MapCache
from argo_neuvec.workspace import Workspace

DAY = np.datetime64("2023-06-15")


@pytest.fixture(scope="module")
def mapper(trained):
    return Workspace(trained).mapper()


def test_a_map_that_was_put_aside_and_finished_later_is_the_plain_map(mapper):
    maps, answers = MapCache(mapper, 0.5, [100, 200]), iter([True])
    maps.prepare(DAY, 200, lambda: next(answers, False))
    assert not maps.has(DAY, 200)
    plain = fill(mapper, Grid.over(mapper.region, 0.5, [DAY], [200]))
    xr.testing.assert_allclose(maps.exact(DAY, 200), plain, atol=1e-3)
    assert maps.has(DAY, 200.0) and maps.has(DAY, 100) and not maps.has(DAY, 150)
    between = fill(mapper, Grid.over(mapper.region, 0.5, [DAY], [150]))
    xr.testing.assert_allclose(maps.exact(DAY, 150), between, atol=1e-3)

    sketch = maps.sketch(DAY, 200)["temperature"]
    assert (sketch.isnull() == plain["temperature"].isnull()).all()
    assert abs(sketch - plain["temperature"]).mean() < 0.1 * plain["temperature"].std()


def test_the_maps_used_longest_ago_are_forgotten(mapper, monkeypatch):
    monkeypatch.setattr(map_cache, "KEPT_CELLS", 3 * map_cache.BAND_CELLS)
    maps = MapCache(mapper, 3, [200])
    for later in (0, 1, 2, 0, 3):
        maps.exact(DAY + later, 200)
    assert [maps.has(DAY + later, 200) for later in range(4)] == [True, False, True, True]
