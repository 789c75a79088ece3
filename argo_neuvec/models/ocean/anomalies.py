"""The profiles that predictions are conditioned on, as anomalies r = (y - mu) / s."""

import threading
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

from argo_neuvec.covariates.store import GridStore
from argo_neuvec.models.geometry import Sites, interpolate, interpolation_weights, rows_of
from argo_neuvec.models.ocean.inputs import Gridded, Nearby, Prior, kernel_inputs, variance_inputs
from argo_neuvec.models.ocean.network import NetworkInputs
from argo_neuvec.models.ocean.search import Neighbourhoods, Search
from argo_neuvec.observations.profiles import Profiles
from argo_neuvec.vecchia.blocks import in_blocks

if TYPE_CHECKING:
    from argo_neuvec.models.ocean.model import OceanModel

PROFILES_AT_ONCE = 2_048


class Pool:
    """Profiles on the model's device, with the search among them."""

    def __init__(
        self, model: "OceanModel", profiles: Profiles, grids: GridStore | None, fields: Collection[str]
    ) -> None:
        device, self.model, self.grids, self.fields = model.knots.device, model, grids, fields
        self.casts, self.points = profiles.casts, profiles.points
        self.codes, self.floats = pd.factorize(profiles.floats)
        self.sites, self.levels = Sites.at(self.points, device), model.knots.new_tensor(profiles.levels)
        self.values = torch.as_tensor(profiles.values, device=device)
        self.search = Search(model.design, self.points, self.codes, device)

    def gridded(self, rows: Tensor) -> Gridded:
        points = self.points.take(rows.cpu().numpy())
        return Gridded.at(points, self.model.design, self.grids, self.fields, self.values.device)


class Anomalies:
    """A pool, as seen from sites that use the gridded fields `used`. Any thread may ask.

    Neighbours are measured from the same mean as the site, so where a field is absent they carry all that it
    would have. A profile is worked out when it is first needed.
    """

    def __init__(self, pool: Pool, used: Tensor, members: slice) -> None:
        self.pool, self.model, self.used, self.members = pool, pool.model, used, members
        count, variables, levels = pool.values.shape
        by_knot, new = variables * len(self.model.knots), pool.values.new_empty
        self.r, self.at_knots, self.missing = (
            new(count, variables * levels),
            new(count, by_knot),
            new(count, by_knot),
        )
        self.size = new(count, by_knot)  # of r, which is 0.8 on average
        self.coordinates = new(count, 7)
        self.reliability = new(count)  # as a neighbour: a factor on its taper
        self._done, self._lock = torch.zeros(count, dtype=torch.bool, device=used.device), threading.Lock()

    def prepare(self, index: Tensor) -> None:
        """Call this before reading the rows `index`."""
        with self._lock:
            due = torch.zeros_like(self._done).index_fill_(0, index.flatten(), True) & ~self._done
            if len(rows := due.nonzero()[:, 0]):
                gridded = self.pool.gridded(rows).only(self.used)
                in_blocks(
                    lambda block: self._work_out(rows[block], gridded.take(block)),
                    len(rows),
                    PROFILES_AT_ONCE,
                )
                self._done |= due

    def network_inputs(self, at: Prior, near: Neighbourhoods) -> NetworkInputs:
        design, taper = self.model.design, near.taper * rows_of(self.reliability, near.index)
        offset = offsets(at.sites, at.coordinates, rows_of(self.coordinates, near.index))
        km = offset[:, :2, :-1].square().sum(1).sqrt()
        # Over a wide area, and of sizes rather than squares, or one old ring would leave a blotch.
        weight = taper.square() / (1 + (km / design.anomaly_size_km).square())
        total = embedding_bag(near.index, self.size, per_sample_weights=weight, mode="sum") + 0.4
        size = (total / (weight.sum(1, keepdim=True) + 0.5)).view_as(at.mu)
        front = 100 * ((weight * offset[:, 3, :-1].abs()).sum(1) + 0.05) / ((weight * km).sum(1) + 50)
        return NetworkInputs(
            offset,
            taper,
            rows_of(self.missing, near.index),
            kernel_inputs(design, at),
            variance_inputs(design, at, Nearby(size, front)).movedim(0, -1),
        )

    def _work_out(self, rows: Tensor, gridded: Gridded) -> None:
        model, pool = self.model, self.pool
        at, values = model.prior(pool.sites.take(rows), gridded, self.members), pool.values[rows]
        to_levels = interpolation_weights(model.knots, pool.levels).T
        r = (values - at.mu @ to_levels) / (at.log_s @ to_levels).exp()
        mean = model.gridded if model.gridded is not None and self.used.any() else model.climatology
        at_knots, missing = imputed(
            interpolate(r.flatten(0, 1), pool.levels, model.knots).view(len(rows), -1), mean.correlation
        )
        self.r[rows] = r.where(~r.isnan(), at_knots.view_as(at.mu) @ to_levels).flatten(1)
        self.at_knots[rows], self.missing[rows], self.coordinates[rows] = at_knots, missing, at.coordinates
        self.size[rows] = (at_knots.square() + 0.64 * missing).sqrt().clamp_max(4)
        # A profile that lacks one of the site's fields repeats some of what that field has told the site.
        lacking = (gridded.used != self.used).any(1)
        self.reliability[rows] = (1 - missing.amin(1)).sqrt() * (1 - 0.4 * lacking)


def offsets(sites: Sites, own: Tensor, theirs: Tensor) -> Tensor:
    """[B, 6, m + 1]: the coordinates theirs[B, m, 7], and last the site's own, as seen from the site."""
    turn = torch.eye(7, device=own.device)[1:].repeat(len(own), 1, 1)
    turn[:, :2, :3] = sites.frame[:, :2]
    return turn @ pad(theirs - own[:, None], (0, 0, 0, 1)).mT


def imputed(r: Tensor, correlation: Tensor) -> tuple[Tensor, Tensor]:
    """r[n, d] with each NaN replaced by its mean given the rest of its row, and the variance that is left.

    So a float's temperature stands in for the salinity that it lacks, and its upper levels for its lower.
    """
    absent, r = r.isnan(), r.nan_to_num()
    left = torch.zeros_like(r)
    if len(rows := absent.any(1).nonzero()[:, 0]):
        packed = np.packbits(absent[rows].cpu().numpy(), axis=1)
        _, *found = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
        first, pattern = (
            torch.tensor(part, device=r.device) for part in found
        )  # rows that lack the same levels
        known, eye = (~absent[rows[first]]).to(r), torch.eye(r.shape[1], device=r.device)
        cross = known[:, :, None] * correlation
        weights = torch.cholesky_solve(
            cross, torch.linalg.cholesky(cross * known[:, None] + eye * (1 - known[:, None]))
        )
        r[rows] = r[rows].where(~absent[rows], (r[rows, None] @ weights[pattern])[:, 0])
        left[rows] = (1 - (weights * cross).sum(1)).clamp(0, 1)[pattern] * absent[rows]
    return r, left
