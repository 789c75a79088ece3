"""The paper's conditioning sets: the nearest values of the same year, never of the target's float."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from argo_neuvec.models.paper.inputs import subsample
from argo_neuvec.vecchia.devices import search_device
from argo_neuvec.vecchia.model import Neighbourhood
from argo_neuvec.vecchia.neighbours import NeighbourIndex

if TYPE_CHECKING:
    import dask.dataframe as dd


def paper_values(observations: "dd.DataFrame", column: str, seed: int) -> pd.DataFrame:
    """At most 200 values for each float and year, with `column` renamed `value`."""
    sample = subsample(observations, column, seed).to_dataframe()
    return sample.reset_index(drop=True).rename(columns={column: "value"})


class Inputs(NamedTuple):
    x: Tensor  # [n, 4], scaled
    year: Tensor  # [n]
    floats: Tensor | None  # [n], a code for each float

    def take(self, rows: Tensor) -> "Inputs":
        return Inputs(self.x[rows], self.year[rows], None if self.floats is None else self.floats[rows])

    def to(self, device: torch.device) -> "Inputs":
        floats = None if self.floats is None else self.floats.to(device)
        return Inputs(self.x.to(device), self.year.to(device), floats)


def years(time: pd.Series) -> np.ndarray:
    return np.asarray(time, "datetime64[s]").astype("datetime64[Y]").astype(np.int64)


class ConditioningSets:
    """Values y[n] to condition on, searched in the space of their inputs over `ranges`."""

    def __init__(self, sites: Inputs, y: Tensor, ranges: Tensor, m: int) -> None:
        self.sites, self.y, self.m = sites, y, m
        sites = sites.to(search_device(y.device))
        self.ranges = ranges.to(sites.x.device, copy=True)
        self._years = {}
        for year in sites.year.unique().tolist():
            rows = (sites.year == year).nonzero()[:, 0]
            x, _, floats = sites.take(rows)
            self._years[year] = rows, NeighbourIndex(x / self.ranges, floats)

    def nearest(self, targets: Inputs) -> tuple[Tensor, Tensor]:
        """Rows of the pool and their mask, both [targets, m]."""
        targets = targets.to(self.ranges.device)
        index = targets.year.new_zeros(len(targets.x), self.m)
        mask = torch.zeros_like(index, dtype=torch.bool)
        for year in self._years.keys() & targets.year.unique().tolist():
            rows, search = self._years[year]
            asking = targets.year == year
            x, _, floats = targets.take(asking)
            found = search.nearest(x / self.ranges, self.m, floats)
            index[asking], mask[asking] = rows[found.index], found.mask
        return index.to(self.y.device), mask.to(self.y.device)

    def neighbourhood(self, x: Tensor, index: Tensor, mask: Tensor, y: Tensor) -> Neighbourhood:
        return Neighbourhood(x, self.sites.x[index], self.y[index], mask, y)

    def cases(self, rows: Tensor) -> Callable[[Tensor], Neighbourhood]:
        """Make these rows of the pool targets. The result gives any of them, by their place in `rows`."""
        targets, y = self.sites.take(rows), self.y[rows]
        index, mask = self.nearest(targets)
        return lambda some: self.neighbourhood(targets.x[some], index[some], mask[some], y[some])
