import math

import pytest
import torch
from torch._subclasses import FakeTensorMode

from argo_neuvec.vecchia import neighbours
from argo_neuvec.vecchia.neighbours import BoxTree, NeighbourIndex, nearest


def assert_exact(near, queries, points, m, query_groups=None, point_groups=None):
    """Equal to brute force in float64. Tied points may come in any order, but none twice."""
    index, distance, mask = (part.cpu() for part in near)
    every = (queries.double()[:, None] - points.double()).norm(dim=-1)
    if query_groups is not None:
        every[query_groups[:, None] == point_groups] = math.inf
    padded = torch.cat([every, every.new_full((len(queries), m), math.inf)], dim=1)
    expected = padded.sort().values[:, :m]
    assert torch.equal(mask, expected.isfinite())
    torch.testing.assert_close(distance.double(), expected, rtol=1e-6, atol=0)
    torch.testing.assert_close(padded.gather(1, index)[mask], expected[mask], rtol=1e-6, atol=0)
    assert (index[~mask] == 0).all()
    assert all(len(row[kept].unique()) == kept.sum() for row, kept in zip(index, mask, strict=True))


def cloud(kind, n, d, generator):
    """Points and their groups."""
    groups = torch.randint(-3, 9, (n,), generator=generator)
    points = torch.rand(n, d, generator=generator)
    if kind == "lattice":  # ties and duplicates everywhere
        points = (points * 4).floor()
    elif kind == "clusters":  # a query's own group hides all the others
        points = 0.01 * points + torch.rand(12, d, generator=generator)[groups]
    elif kind == "far from the origin":
        points = points + 3000
    return points, groups


@pytest.mark.parametrize("kind", ["uniform", "lattice", "clusters", "far from the origin"])
@pytest.mark.parametrize(
    ("n", "d", "m"), [(1, 2, 3), (20, 1, 30), (33, 3, 33), (257, 2, 1), (700, 9, 200), (5000, 4, 30)]
)
@pytest.mark.parametrize("plain", [False, True])
def test_neighbours_equal_brute_force(kind, n, d, m, plain, request):
    if plain:
        request.getfixturevalue("not_compiled")
    points, groups = cloud(kind, n + 60, d, torch.Generator().manual_seed(n))
    queries = points[-100:]
    query_groups = groups[-100:]
    points = points[:n]
    groups = groups[:n]
    index = NeighbourIndex(points, groups)
    assert_exact(index.nearest(queries, m, query_groups), queries, points, m, query_groups, groups)
    assert_exact(index.nearest(queries, m), queries, points, m)


def test_the_search_that_a_gpu_runs_without_groups_equals_scipys():
    points = torch.rand(3000, 3, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    index, distance = BoxTree(points, None).nearest(points[:200] + 0.01, 16, None)
    expected = nearest(points[:200] + 0.01, points, 16)
    assert torch.equal(index, expected.index)
    torch.testing.assert_close(distance, expected.distance)


def test_a_lone_group_has_no_neighbours():
    points = torch.rand(500, 3)
    groups = torch.zeros(500, dtype=torch.long)
    assert not nearest(points, points, 5, groups, groups).mask.any()


def test_no_points_or_no_queries():
    some = torch.rand(4, 2)
    none = torch.empty(0, 2)
    assert_exact(nearest(some, none, 3), some, none, 3)
    assert nearest(none, some, 3).index.shape == (0, 3)


def test_blocks_bound_the_memory_and_leave_the_answer_alone(monkeypatch, not_compiled):
    points, groups = cloud("clusters", 2000, 3, torch.Generator().manual_seed(1))
    sizes = []
    squared_gaps = neighbours._squared_gaps

    def recording(*arguments):
        squares = squared_gaps(*arguments)
        sizes.append(squares.numel())
        return squares

    monkeypatch.setattr(neighbours, "CPU_BLOCK", 5000)
    monkeypatch.setattr(neighbours, "_squared_gaps", recording)
    near = nearest(points[:300], points, 10, groups[:300], groups)
    assert_exact(near, points[:300], points, 10, groups[:300], groups)
    assert max(sizes) <= 5000


@pytest.mark.parametrize(
    ("queries", "groups", "message"),
    [
        (torch.tensor([[0.0, math.nan]]), None, "finite"),
        (torch.zeros(1, 3), None, "Queries are"),
        (torch.zeros(1, 2), torch.zeros(1), "points have none"),
    ],
)
def test_senseless_queries_are_refused(queries, groups, message):
    with pytest.raises(ValueError, match=message):
        nearest(queries, torch.rand(5, 2), 2, groups)


def test_building_and_descending_stay_on_the_device_and_never_wait_for_it():
    # Fake tensors refuse to mix devices, and have no values to read back.
    with FakeTensorMode():
        points = torch.empty(1000, 4, device="meta")
        groups = torch.empty(1000, dtype=torch.long, device="meta")
        results = BoxTree(points, groups).descend(points, 30, groups, beam=8)
    assert {result.device.type for result in results} == {"meta"}


def test_the_whole_search_follows_its_tensors_and_not_the_default_device(not_compiled):
    points, groups = cloud("clusters", 600, 3, torch.Generator().manual_seed(3))
    with torch.device("meta"):
        near = nearest(points, points, 5, groups, groups)
    assert_exact(near, points, points, 5, groups, groups)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_neighbours_on_cuda():
    points, groups = cloud("clusters", 3000, 4, torch.Generator().manual_seed(2))
    near = nearest(points.cuda(), points.cuda(), 30, groups.cuda(), groups.cuda())
    assert all(part.is_cuda for part in near)
    assert_exact(near, points, points, 30, groups, groups)
