"""Training the mean's networks, by backfitting.

What neighbouring profiles share is the kernel's to explain, so each member is fitted to the values less its
own kriged errors. They stop when their kriged errors on the floats that they have not seen stop falling.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from argo_neuvec.models.folds import FOLDS, members_without
from argo_neuvec.models.geometry import Sites, interpolation_weights, rows_of
from argo_neuvec.models.ocean.covariance.inputs import offsets
from argo_neuvec.models.ocean.covariance.kernel import Kernel, KernelParameters
from argo_neuvec.models.ocean.design import Design
from argo_neuvec.models.ocean.fitting.summaries import Membership
from argo_neuvec.models.ocean.mean.inputs import MEAN_INPUTS, Scaling, mean_inputs
from argo_neuvec.models.ocean.mean.networks import MeanBatch, MeanNetworks
from argo_neuvec.models.ocean.mean.prior import Levels
from argo_neuvec.models.ocean.neighbours.anomalies import Pool, weighted_sum
from argo_neuvec.vecchia.blocks import in_blocks, one_core
from argo_neuvec.vecchia.devices import moved
from argo_neuvec.vecchia.training import train

MOST_CHECKED = 3_000  # profiles, which decide when to stop
LEARNING_RATE = 5e-3


class Weights(NamedTuple):
    """The kriging of some profiles from others, both [profiles, m]."""

    neighbours: Tensor
    beta: Tensor


@one_core()
def fit_mean_networks(
    design: Design, pool: Pool, members: Membership, levels: Levels, scaling: Scaling, device: torch.device
) -> MeanNetworks:
    networks = MeanNetworks(design, len(scaling.scale)).to(device)
    check_every = int(np.clip(len(pool) / 150, 20, 500))
    data = Backfitting(networks, pool, members, levels, scaling, renew_every=check_every)
    train(
        networks,
        data.next_batch,
        steps=int(np.clip(len(pool) / 10, 700, 4_000)),
        check_every=check_every,
        optimiser="soap",
        learning_rate=LEARNING_RATE,
        final_learning_rate=LEARNING_RATE / 5,
        weight_decay=0.1,
        average=0.96,
        validate=data.out_of_fold_error,
        patience=3,
        label="learning the mean",
    )
    return networks.to(pool.device).requires_grad_(False)


class Backfitting:
    """The batches and the score of one training, on about two levels for each knot."""

    def __init__(
        self,
        networks: MeanNetworks,
        pool: Pool,
        members: Membership,
        levels: Levels,
        scaling: Scaling,
        renew_every: int,
    ) -> None:
        design = networks.design
        self.networks = networks
        self.members = members
        self.renew_every = renew_every
        self.batches_drawn = 0
        self.inputs = scaling.standardised(mean_inputs(design, Sites.at(pool.points, pool.device)))
        described = [MEAN_INPUTS[name] for name in design.mean_inputs]
        self.blur = self.inputs.new_tensor([each.blur for each in described for _ in range(each.columns)])
        self.blur /= scaling.scale

        knots = pool.levels.new_tensor(design.knots)
        inside = ((pool.levels >= knots[0]) & (pool.levels <= knots[-1])).nonzero()[:, 0]
        chosen = inside[torch.linspace(0, len(inside) - 1, min(len(inside), 2 * len(knots))).round().long()]
        self.to_levels = interpolation_weights(knots, pool.levels[chosen]).T
        self.values = (pool.values[..., chosen] - levels.mean @ self.to_levels) / (
            levels.std @ self.to_levels
        )
        self.targets = self.values.nan_to_num().repeat(FOLDS, 1, 1, 1)
        # Levels crowd near the surface, which should not outvote the thermocline.
        importance = ~self.values.isnan() * (pool.levels[chosen] + 10) ** 0.25
        self.importance = importance / importance.mean((0, 2), keepdim=True)

        self.folds = torch.arange(FOLDS, device=pool.device)[:, None]
        self.cumulative_weight = (members.weight * (members.fold != self.folds)).cumsum(1)
        self.checked = torch.randperm(len(pool), device=pool.device)[:MOST_CHECKED]
        self.from_other_floats = _first_weights(pool, self.checked, own_float=False)
        self.from_all = _first_weights(pool, torch.arange(len(pool), device=pool.device), own_float=True)

    def next_batch(self) -> MeanBatch:
        self.batches_drawn += 1
        # At first, the errors are the mean's own.
        if self.batches_drawn % self.renew_every == 0 and self.batches_drawn > self.renew_every:
            self._renew_targets()
        count = len(self.values)
        uniform = torch.rand(FOLDS, int(np.clip(count // 80, 128, 384)), device=self.values.device)
        rows = torch.searchsorted(
            self.cumulative_weight, uniform * self.cumulative_weight[:, -1:], right=True
        )
        rows = rows.clamp_max(count - 1)
        inputs = rows_of(self.inputs, rows)
        blurred = inputs + self.blur * torch.randn_like(inputs)
        targets = rows_of(self.targets.flatten(0, 1), count * self.folds + rows)
        batch = MeanBatch(blurred, targets, rows_of(self.importance, rows), self.to_levels)
        return moved(batch, self.networks.frequencies.device)

    def out_of_fold_error(self) -> float:
        total = 0.0
        for fold in range(FOLDS):
            errors = self._errors(fold)
            own = self.members.fold[self.checked] == fold
            rows = self.checked[own]
            kriged = self._kriged(errors, Weights(*(part[own] for part in self.from_other_floats)))
            squares = (errors[rows] - kriged).square() * self.importance[rows]
            total += float(self.members.weight[rows] @ squares.sum((1, 2)))
        return total

    def _renew_targets(self) -> None:
        for fold in range(FOLDS):
            errors = self._errors(fold) * (self.members.fold != fold)[:, None, None]
            self.targets[fold] = self.values.nan_to_num() - self._kriged(errors, self.from_all)

    def _errors(self, fold: int) -> Tensor:
        """[n, V, L], of the member that is fitted without that fold."""
        device = self.networks.frequencies.device

        def mu(rows: slice) -> Tensor:
            return self.networks(self.inputs[None, rows].to(device), members_without(fold)).mu[0]

        fitted = torch.cat(in_blocks(mu, len(self.values), 4_096, device)).to(self.values.device)
        return (self.values - fitted @ self.to_levels).nan_to_num()

    def _kriged(self, errors: Tensor, weights: Weights) -> Tensor:
        return self.networks.design.kriged_share * weighted_sum(errors, *weights)


def _first_weights(pool: Pool, chosen: Tensor, own_float: bool) -> Weights:
    """With the untrained kernel, before any water mass is known."""
    kernel = Kernel(pool.design).to(pool.device)
    sites = Sites.at(pool.points, pool.device)
    day = sites.day[:, None]
    coordinates = torch.cat([sites.km, day, torch.zeros_like(day), sites.season], 1)

    def solve(block: slice) -> Weights:
        rows = chosen[block]
        here = sites.take(rows)
        near = pool.search.nearest(
            pool.points.take(rows.cpu().numpy()), here, None if own_float else pool.platforms[rows]
        )
        offset = offsets(here, coordinates[rows], coordinates[near.rows])
        taper = near.taper * (near.rows != rows[:, None])
        parameters = KernelParameters.from_logs(kernel.common.expand(len(rows), -1))
        conditional = kernel.conditional(parameters, offset, taper, pad(pool.kinds[near.rows], (0, 1)))
        return Weights(near.rows, conditional.beta)

    blocks = in_blocks(solve, len(chosen), 1_024, pool.device)
    return Weights(*map(torch.cat, zip(*blocks, strict=True)))
