"""A derived quantity: where it needs the water, and how it is measured on the members of an ensemble."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from argo_neuvec.products.ensemble import Ensemble
from argo_neuvec.products.request import Request
from argo_neuvec.products.what.seawater import MIXED_LAYER_THRESHOLD
from argo_neuvec.products.where.places import Grid, Track, count_cells
from argo_neuvec.products.where.surfaces import Span

CELLS_OF_AN_AVERAGE = 900
CELLS_OF_A_MAP = 4_000


@dataclass(frozen=True)
class Options:
    """What a user may say of a quantity, beyond a request. `Maps.derive` explains them."""

    layer: Span | None = None
    isotherm: float = 15.0
    threshold: float = MIXED_LAYER_THRESHOLD
    reference: float | None = None
    cell_size: float | None = None  # in degrees
    box_mean: bool = False
    anomaly: bool = False
    above: float | str | None = None  # a value, or a percentile such as "90%"
    below: float | str | None = None


@dataclass(frozen=True)
class Derivation:
    """All that a quantity may depend on, with the defaults filled in."""

    request: Request
    options: Options
    variable: str  # the first
    layer: Span
    reference: float

    def cells(self, count: float) -> Grid:
        """About `count` that tile the region, unless they were given a size."""
        if self.options.cell_size is not None:
            count = max(4, count_cells(self.request.region, self.options.cell_size, drawn=True))
        return Grid.cells(self.request.region, count)

    def columns(self, tiled: bool = False) -> Grid:
        """Where a quantity of a column is wanted: at a point, in the cells of a box, or on a map."""
        if self.request.track:
            return Grid(*self.request.track.sites)
        if self.options.box_mean:
            return self.cells(CELLS_OF_AN_AVERAGE)
        return self.cells(CELLS_OF_A_MAP) if tiled else self.request.nodes


class ByMass(NamedTuple):
    """A column's quantity is linear in one variable, with each slab of the layer weighted by its mass."""

    variable: str
    needs_both: bool = False  # then a slab counts only where every variable is mapped


@dataclass(frozen=True)
class Quantity:
    """It is measured column by column, which takes little memory, and then on the field of the results."""

    name: str
    units: str
    place: Grid | Track
    pres: np.ndarray
    of_columns: Callable[[Ensemble], np.ndarray]  # gives [members, n, ...]
    of_field: Callable[[np.ndarray], np.ndarray] = np.asarray  # takes [members, *place.shape, ...]
    summed: bool = False  # then the columns are added up by area, and `of_field` takes [members, ...]
    by_mass: ByMass | None = None  # then a sum of the columns can be drawn without them
    axes: dict[str, np.ndarray] = field(default_factory=dict)  # of one member of the result
    components: tuple[str, ...] = ()  # along one more axis of the result, the last
    standard_name: str | None = None  # {} is the component
    cell_methods: str = ""
    layer: Span | None = None
    median: bool = False  # a crossing of the smooth map is not a typical one
    absent: str = "The water there does not reach those pressures. Choose another place, or lower pressures."


def with_weights(values: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """The numerator and the denominator of a weighted mean of the finite values, along a last axis."""
    known = np.isfinite(values)
    return np.stack([np.where(known, values, 0) * weights, known * weights], -1)


def weighted_mean(sums: np.ndarray) -> np.ndarray:
    """From sums of what `with_weights` gives."""
    numerator, denominator = np.moveaxis(sums, -1, 0)
    return numerator / denominator


def box_mean(quantity: Quantity) -> Quantity:
    """The mean by area of a quantity of a column, over the columns that have it."""
    return replace(
        quantity,
        name=f"area-averaged {quantity.name}",
        of_columns=lambda water: with_weights(quantity.of_columns(water)),
        of_field=weighted_mean,
        summed=True,
        axes={name: axis for name, axis in quantity.axes.items() if name not in ("latitude", "longitude")},
        cell_methods=f"area: mean {quantity.cell_methods}".strip(),
    )
