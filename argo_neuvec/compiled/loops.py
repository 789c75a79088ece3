"""The C functions as Python sees them. C checks nothing, so every array gets its type and shape here."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from argo_neuvec.compiled.library import call, record

CHILDREN = 16  # of a node, at most
PARTS = 3  # of a kernel
AXES = 6  # of the points of a kriging system
OUTPUTS_AT_ONCE = 8


class Systems:
    """B kriging systems, each of points[AXES, m + 1] with the site last, under a sum of Matérn kernels."""

    def __init__(
        self,
        points: ArrayLike,
        precisions: ArrayLike,
        variances: ArrayLike,
        smoothness: ArrayLike,
        noise: ArrayLike,
        *,
        softening: float,
        relative_softening: float,
        furthest: float,
    ) -> None:
        self.count, n = np.shape(noise)
        self.m = n - 1
        self._arrays = (
            _shaped(points, self.count, AXES, n),
            _shaped(precisions, self.count, PARTS, AXES),
            _shaped(variances, self.count, PARTS),
            _shaped(smoothness, PARTS),
            _shaped(noise, self.count, n),
        )
        limits = map(float, (softening, relative_softening, furthest))
        self._record = record(self.count, self.m, *self._arrays, *limits)

    def solve(self, with_site: ArrayLike | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Beta[B, m] and the variance[B]. `with_site`[B, m + 1] replaces the covariances with the site."""
        given = None if with_site is None else _shaped(with_site, self.count, self.m + 1)
        beta = _empty(self.count, self.m)
        variance = _empty(self.count)
        call("krige", self._record, given, beta, variance)
        return beta, variance

    def gradients(self, to_beta: ArrayLike, to_variance: ArrayLike) -> tuple[np.ndarray, ...]:
        """Those of the precisions, the variances, the smoothness and the noise."""
        given = _shaped(to_beta, self.count, self.m), _shaped(to_variance, self.count)
        to_precisions = _empty(self.count, PARTS, AXES)
        to_variances = _empty(self.count, PARTS)
        to_smoothness = _empty(self.count, PARTS)
        to_noise = _empty(self.count, self.m + 1)
        call("krige_gradient", self._record, *given, to_precisions, to_variances, to_smoothness, to_noise)
        return to_precisions, to_variances, to_smoothness.sum(0), to_noise


def cross_covariance(
    first: ArrayLike,
    second: ArrayLike,
    precisions: ArrayLike,
    variances: ArrayLike,
    smoothness: ArrayLike,
    *,
    furthest: float,
) -> np.ndarray:
    """[B, n, t], between first[B, n, axes] and second[B, t, axes]."""
    count, n, axes = np.shape(first)
    _, t, _ = np.shape(second)
    points = _shaped(first, count, n, axes), _shaped(second, count, t, axes)
    kernel = (
        _shaped(precisions, count, PARTS, axes),
        _shaped(variances, count, PARTS),
        _shaped(smoothness, PARTS),
    )
    covariance = _empty(count, n, t)
    call("cross_covariance", count, n, t, axes, *points, *kernel, float(furthest), covariance)
    return covariance


def bilinear(weights: ArrayLike, vectors: ArrayLike, matrices: ArrayLike) -> np.ndarray:
    """[B, E]: the sum over c of weights[B, c] × vectors[B, D] @ matrices[c, D, E]."""
    count, _ = np.shape(weights)
    classes, inputs, outputs = np.shape(matrices)
    padded = np.zeros((classes, inputs, outputs + -outputs % OUTPUTS_AT_ONCE), "float32")
    padded[..., :outputs] = matrices
    result = _empty(count, padded.shape[-1])
    by_row = _shaped(weights, count, classes), _shaped(vectors, count, inputs)
    call("bilinear", count, *padded.shape, *by_row, padded, result)
    return result[:, :outputs]


class Tree:
    """From a BoxTree's levels, each (low[axes, nodes, children], high, group), and the rows of its slots."""

    def __init__(self, levels: Sequence[tuple[Any, Any, Any]], rows: ArrayLike) -> None:
        lows, highs, groups = zip(*levels, strict=True)
        self.axes = len(lows[0])
        nodes = sum(map(len, groups))
        boxes = nodes - len(groups[-1])
        low = np.full((nodes, self.axes, CHILDREN), np.inf, "float32")
        high = np.zeros((boxes, self.axes, CHILDREN), "float32")
        group = np.zeros((nodes, CHILDREN), "int64")
        child = np.zeros_like(group)
        first = 0
        for own_low, own_high, own_group in zip(lows, highs, groups, strict=True):
            count, children = np.shape(own_group)
            level = slice(first, first + count)
            first += count
            low[level, :, :children] = np.swapaxes(np.asarray(own_low), 0, 1)
            group[level, :children] = own_group
            if own_high is None:
                child[level, :children] = np.reshape(np.asarray(rows), (count, children))
            else:
                high[level, :, :children] = np.swapaxes(np.asarray(own_high), 0, 1)
                child[level, :children] = first + np.arange(count * children).reshape(count, children)
        self._fields = self.axes, boxes, low, high, group, child

    def nearest(self, points: ArrayLike, m: int, groups: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
        """Rows and distances, both [q, m]. The distance is infinite where there are too few points."""
        count, _ = np.shape(points)
        own = None if groups is None else _shaped(groups, count, kind="int64")
        rows = np.empty((count, m), "int64")
        squares = _empty(count, m)
        call(
            "nearest", record(*self._fields), count, m, _shaped(points, count, self.axes), own, rows, squares
        )
        return rows, np.sqrt(squares)


class Coasts(NamedTuple):
    """The tables of geo/barriers.py, which cover the globe."""

    cells_per_degree: int
    block: int
    land: np.ndarray
    barriers: np.ndarray
    clearances: np.ndarray
    step_km: float
    closed_km: float

    def land_km(self, paths: np.ndarray) -> np.ndarray:
        """Of paths[n, (longitude, latitude, east, north, km)]."""
        rows = 180 * self.cells_per_degree
        coarse = rows // self.block, 2 * rows // self.block
        checked = self._replace(
            land=_shaped(self.land, rows, 2 * rows, kind="uint8"),
            barriers=_shaped(self.barriers, *coarse, kind="bool"),
            clearances=_shaped(self.clearances, *coarse),
        )
        land = np.empty(len(paths))
        call("land_km", record(*checked), len(paths), _shaped(paths, len(paths), 5, kind="float64"), land)
        return land


def _shaped(values: ArrayLike, *shape: int, kind: str = "float32") -> np.ndarray:
    array = np.ascontiguousarray(values, kind)
    if array.shape != shape:
        raise ValueError(f"An array is {array.shape}, and should be {shape}.")
    return array


def _empty(*shape: int) -> np.ndarray:
    return np.empty(shape, "float32")
