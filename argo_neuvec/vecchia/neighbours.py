"""Exact nearest neighbours on any device, never from the query's own group.

The points are sorted into a balanced k-d tree, which the compiled loops search depth first. Without them,
all queries descend it together, each keeping only its few nearest boxes at every level, so the work is dense
tensor arithmetic. An answer is proved exact when no discarded box is nearer than its last neighbour; the
other queries descend again with a wider beam.
"""

import math
from functools import cached_property
from typing import NamedTuple

import torch
from scipy.spatial import KDTree
from torch import Tensor

from argo_neuvec import compiled
from argo_neuvec.vecchia.devices import runs_compiled

LEAF_SIZE = 16
SPLITS_PER_LEVEL = 4  # so a box has 16 children
CPU_BLOCK = 2**19  # distances held at once
BYTES_PER_DISTANCE = 64  # with the temporaries that make it


class Neighbours(NamedTuple):
    """Each is [queries, m], nearest first. Where `mask` is False, index is 0 and distance infinite."""

    index: Tensor  # type: ignore[assignment]
    distance: Tensor
    mask: Tensor


def nearest(
    queries: Tensor,
    points: Tensor,
    m: int,
    query_groups: Tensor | None = None,
    point_groups: Tensor | None = None,
) -> Neighbours:
    """The `m` of points[n, d] nearest to each of queries[q, d], leaving out those of its own group."""
    return NeighbourIndex(points, point_groups).nearest(queries, m, query_groups)


class NeighbourIndex:
    """Built once over points[n, d], with integer groups[n] if need be; any thread may query it."""

    def __init__(self, points: Tensor, groups: Tensor | None = None) -> None:
        _require_finite(points)
        self.points = points.detach()
        self.groups = groups

    def nearest(self, queries: Tensor, m: int, groups: Tensor | None = None) -> Neighbours:
        """The `m` points nearest to each of queries[q, d]; with groups[q], only points of other groups."""
        if groups is not None and self.groups is None:
            raise ValueError("The queries have groups, but the points have none.")
        if queries.shape[1:] != self.points.shape[1:]:
            raise ValueError(f"Queries are {tuple(queries.shape)} and points {tuple(self.points.shape)}.")
        queries = queries.detach().to(self.points)
        _require_finite(queries)
        distance = queries.new_full((len(queries), m), math.inf)
        index = torch.zeros_like(distance, dtype=torch.long)
        k = min(m, len(self.points))
        if k and len(queries):
            if runs_compiled(queries):
                rows, lengths = self._compiled_tree.nearest(queries, k, groups)
                index[:, :k] = torch.from_numpy(rows)
                distance[:, :k] = torch.from_numpy(lengths)
            elif groups is None and queries.device.type == "cpu":
                lengths, rows = self._scipy_tree.query(queries.numpy(), range(1, k + 1))
                index[:, :k] = torch.from_numpy(rows)
                distance[:, :k] = torch.from_numpy(lengths)
            else:
                index[:, :k], distance[:, :k] = self._box_tree.nearest(queries, k, groups)
        mask = distance < math.inf
        return Neighbours(index * mask, distance, mask)

    @cached_property
    def _box_tree(self) -> "BoxTree":
        return BoxTree(self.points, self.groups)

    @cached_property
    def _compiled_tree(self) -> compiled.Tree:
        tree = BoxTree(self.points, self.groups)
        return compiled.Tree(tree.levels, tree.rows)

    @cached_property
    def _scipy_tree(self) -> KDTree:
        """Quicker than tensor arithmetic on a CPU, but it cannot leave a group out."""
        return KDTree(self.points.numpy(), leafsize=LEAF_SIZE)


class Level(NamedTuple):
    """The children of every node of one level. In the last level they are points, and `high` is None."""

    low: Tensor  # [d, nodes, children]
    high: Tensor | None
    group: Tensor  # [nodes, children]: the group of all the points inside, or MIXED


MIXED = torch.iinfo(torch.long).min


class BoxTree:
    """A k-d tree whose nodes carry the bounding boxes of their points."""

    def __init__(self, points: Tensor, groups: Tensor | None) -> None:
        n, d = points.shape
        splits = max(0, math.ceil(math.log2(n / LEAF_SIZE)))
        slots = _kd_order(points, splits)
        self.rows = slots % n
        low = high = points[self.rows].T.reshape(d, 2**splits, -1)
        group = (self.rows if groups is None else groups[self.rows].long()).view(2**splits, -1)
        # The copies that fill the leaves are moved out of reach.
        self.levels = [
            Level(low.masked_fill((slots >= n).view_as(group), math.inf).contiguous(), None, group)
        ]
        while len(group) > 1:
            shape = (-1, min(2**SPLITS_PER_LEVEL, len(group)))
            low = low.amin(2).view(d, *shape)
            high = high.amax(2).view(d, *shape)
            group = torch.where(group.amin(1) == group.amax(1), group[:, 0], MIXED).view(shape)
            self.levels.insert(0, Level(low.contiguous(), high.contiguous(), group))

    def nearest(self, queries: Tensor, m: int, groups: Tensor | None) -> tuple[Tensor, Tensor]:
        """Rows and distances, both [q, m], for m no more than the number of points."""
        squares = queries.new_empty(len(queries), m)
        slots = torch.empty_like(squares, dtype=torch.long)
        exact = torch.empty(len(queries), dtype=torch.bool, device=queries.device)
        pending = torch.arange(len(queries), device=queries.device)
        leaf_size = self.levels[-1].group.shape[1]
        beam = 14 + math.ceil(2 * m / leaf_size)
        while len(pending):
            for rows in pending.split(max(1, _block_size(queries.device) // (beam * LEAF_SIZE))):
                own = None if groups is None else groups[rows]
                slots[rows], squares[rows], exact[rows] = self.descend(queries[rows], m, own, beam)
            pending = pending[~exact[pending]]
            beam *= 2
        return self.rows[slots], squares.sqrt_()

    def descend(
        self, queries: Tensor, m: int, groups: Tensor | None, beam: int
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The best slots within `beam` boxes a level, their squared distances, and whether they are exact."""
        nodes = queries.new_zeros(len(queries), 1, dtype=torch.long)
        horizon = queries.new_full((len(queries),), math.inf)  # no discarded box is nearer
        *boxes, points = self.levels
        for level in boxes:
            squares = _squared_gaps(queries, groups, level, nodes)
            # Large boxes seldom crowd round a query as leaves do.
            keep = beam if level is boxes[-1] else beam // 2
            kept, best = squares.topk(min(keep, squares.shape[1]), largest=False, sorted=False)
            if keep < squares.shape[1]:
                horizon = horizon.minimum(kept.amax(1))
            nodes = _children(nodes, best, level)
        squares, best = _squared_gaps(queries, groups, points, nodes).topk(m, largest=False)
        return _children(nodes, best, points), squares, squares[:, -1] <= horizon


def _children(nodes: Tensor, columns: Tensor, level: Level) -> Tensor:
    """The nodes of the next level that `columns` of `_squared_gaps` stand for."""
    count = level.group.shape[1]
    return nodes.gather(1, columns // count) * count + columns % count


def _squared_gaps(queries: Tensor, groups: Tensor | None, level: Level, nodes: Tensor) -> Tensor:
    """From each query to the children of its nodes[q, k], as [q, k * children].

    Summed from differences, since expanding the square would lose most of the digits of a float32.
    """

    def of_children(table: Tensor) -> Tensor:
        return table.index_select(0, nodes.flatten()).view(len(nodes), -1)

    squares = queries.new_zeros(len(nodes), nodes.shape[1] * level.group.shape[1])
    for axis, x in enumerate(queries.T[:, :, None]):
        gap = of_children(level.low[axis])
        if level.high is not None:
            gap = gap.maximum(of_children(level.high[axis]).minimum(x))
        gap -= x
        squares.addcmul_(gap, gap)
    if groups is not None:
        squares.masked_fill_(of_children(level.group) == groups[:, None], math.inf)
    return squares


def _kd_order(points: Tensor, splits: int) -> Tensor:
    """Slots in leaf order, after halving every box `splits` times across its longest side.

    Slot s holds point s % n: a few points come twice, so that all leaves have the same size.
    """
    n = len(points)
    leaves = 2**splits
    slots = torch.arange(leaves * math.ceil(n / leaves), device=points.device)
    for split in range(splits):
        slots = slots.view(2**split, -1)
        boxes = points.T[:, slots % n]
        longest = (boxes.amax(2) - boxes.amin(2)).argmax(0)
        along = boxes[longest, torch.arange(len(slots), device=points.device)]
        slots = slots.gather(1, along.argsort(dim=1, stable=True))
    return slots.flatten()


def _block_size(device: torch.device) -> int:
    """How many distances to hold at once: on a GPU, what fits in a quarter of its free memory."""
    if device.type == "cuda":
        free = torch.cuda.mem_get_info(device)[0]
    elif device.type == "mps":
        free = torch.mps.recommended_max_memory() - torch.mps.driver_allocated_memory()
    else:
        return CPU_BLOCK
    return max(CPU_BLOCK, free // (4 * BYTES_PER_DISTANCE))


def _require_finite(points: Tensor) -> None:
    if points.ndim != 2 or not points.is_floating_point() or not points.isfinite().all():
        raise ValueError("Points must be a matrix of finite floating-point numbers, with a row for each.")
