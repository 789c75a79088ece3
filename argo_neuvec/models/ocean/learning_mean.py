"""Fitting the means, together with kriging.

What neighbouring profiles share is the kernel's to explain, so each mean is fitted to the values less their
kriged errors (backfitting). It stops when its kriged error on the floats that it is blind to stops falling.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

from argo_neuvec.models.geometry import interpolate, interpolation_weights
from argo_neuvec.models.ocean import statistics
from argo_neuvec.models.ocean.anomalies import Pool, offsets
from argo_neuvec.models.ocean.design import FOLDS
from argo_neuvec.models.ocean.inputs import field_of_each_column
from argo_neuvec.models.ocean.mean import Mean, MeanBatch
from argo_neuvec.models.ocean.model import OceanModel
from argo_neuvec.vecchia.blocks import in_blocks, one_core
from argo_neuvec.vecchia.devices import moved
from argo_neuvec.vecchia.kernels import krige
from argo_neuvec.vecchia.training import Optimiser, train

MOST_CHECKED = 3_000
FIELD_DROPOUT = 0.25
KRIGED_SHARE = 0.7  # of a kriged error that is trusted, since the kernel is not yet learned


class Weights(NamedTuple):
    """The kriging of some profiles from others, both [profiles, m]."""

    neighbours: Tensor
    beta: Tensor


class Targets(NamedTuple):
    """The n profiles of a pool, on some of its levels."""

    values: Tensor  # [n, V, L], standardised, and NaN where there is none
    importance: Tensor  # [L]
    to_levels: Tensor  # [K, L]
    fold: Tensor  # [n]
    weight: Tensor  # [n]
    from_all: Weights  # of each profile, from all others
    checked: Tensor  # the profiles that decide when to stop
    from_other_floats: Weights  # of those


class Schedule(NamedTuple):
    steps: int
    check_every: int
    optimiser: Optimiser
    learning_rate: float
    device: torch.device


def learn_means(model: OceanModel, pool: Pool, device: torch.device) -> None:
    statistics.set_levels(model, pool)
    targets, raw = _targets(model, pool), model.mean_inputs(pool.sites)
    at_knots = interpolate(pool.values.flatten(0, 1), pool.levels, model.knots).view(
        -1, *model.level_mean.shape
    )
    at_knots = (at_knots - model.level_mean) / model.level_std
    blur = statistics.set_input_scales(model, raw)
    inputs, count = model.climatology.standardised(raw), len(raw)

    def noisy(x: Tensor) -> Tensor:
        return x + blur * torch.randn_like(x)

    def usual(rows: Tensor | slice, members: slice) -> tuple[Tensor, Tensor]:
        return model.climatologies(pool.sites.take(rows), inputs[rows], members)

    schedule = Schedule(
        int(np.clip(count / 10, 700, 4_000)), int(np.clip(count / 150, 20, 500)), "soap", 5e-3, device
    )
    _fit(model.climatology, targets, inputs.expand(FOLDS, -1, -1), None, noisy, schedule)
    mu, log_s = _blind(usual, targets.fold)
    precision = targets.weight[:, None, None] * (-2 * log_s).exp()
    statistics.set_trend(model, pool, at_knots - mu, precision)
    statistics.set_cycle(model, model.climatology, pool, at_knots - mu, precision)
    mu, log_s = _blind(usual, targets.fold)
    model.climatology.correlation = statistics.correlation_of((at_knots - mu) / log_s.exp(), targets.weight)
    if model.gridded is not None:
        base = torch.cat(in_blocks(lambda rows: usual(rows, slice(None))[0], count, 4_096), 1)
        _learn_gridded(model, model.gridded, pool, targets, inputs, base, at_knots, blur, device)


def folds_and_weights(model: OceanModel, pool: Pool) -> tuple[Tensor, Tensor]:
    """A float's profiles are alike, so a hundred of them are worth far less than a hundred floats."""
    fold_of = {name: fold for fold, names in enumerate(model.folds) for name in names}
    fold = np.array([fold_of[name] for name in pool.floats])[pool.codes]
    weight = np.bincount(pool.codes)[pool.codes] ** -0.5
    return torch.tensor(fold, device=model.knots.device), model.knots.new_tensor(weight)


def some_dropped(used: Tensor) -> Tensor:
    """Satellites have gaps, so each of used[..., fields] is dropped now and then, though never the last."""
    kept = used * (torch.rand(used.shape, device=used.device) > FIELD_DROPOUT)
    return kept.where(kept.any(-1, keepdim=True), used)


def _targets(model: OceanModel, pool: Pool) -> Targets:
    inside = ((pool.levels >= model.knots[0]) & (pool.levels <= model.knots[-1])).nonzero()[:, 0]
    chosen = inside[torch.linspace(0, len(inside) - 1, min(len(inside), 2 * len(model.knots))).round().long()]
    levels = pool.levels[chosen]
    to_levels = interpolation_weights(model.knots, levels).T
    values = (pool.values[..., chosen] - model.level_mean @ to_levels) / (model.level_std @ to_levels)
    everyone = torch.arange(len(values), device=values.device)
    checked = torch.randperm(len(values), device=values.device)[:MOST_CHECKED]
    from_all, from_other_floats = _first_weights(pool, everyone, True), _first_weights(pool, checked, False)
    # Levels crowd near the surface, which should not outvote the thermocline.
    importance, (fold, weight) = (levels + 10) ** 0.25, folds_and_weights(model, pool)
    return Targets(values, importance, to_levels, fold, weight, from_all, checked, from_other_floats)


def _learn_gridded(
    model: OceanModel,
    mean: Mean,
    pool: Pool,
    targets: Targets,
    inputs: Tensor,
    base: Tensor,
    at_knots: Tensor,
    blur: Tensor,
    device: torch.device,
) -> None:
    gridded, field_of = (
        pool.gridded(torch.arange(len(inputs), device=inputs.device)),
        field_of_each_column(model.design),
    )
    fields = slice(-len(field_of) - mean.fields, -mean.fields)
    statistics.set_field_scales(model, mean, gridded, fields)
    inputs, base = model.gridded_inputs(inputs, base, gridded), base.flatten(2)
    blur = pad(blur, (0, inputs.shape[2] - len(blur)))

    def noisy(x: Tensor) -> Tensor:
        kept = some_dropped(x[..., -mean.fields :])
        x = torch.cat([x[..., : fields.start], x[..., fields] * kept[..., field_of], kept], -1)
        return x + blur * torch.randn_like(x)

    targets = targets._replace(weight=targets.weight * gridded.used.any(1))
    steps = int(np.clip(len(at_knots) / 30, 600, 2_000))
    _fit(mean, targets, inputs, base, noisy, Schedule(steps, steps // 10, "adamw", 1e-2, device))
    mu, log_s = _blind(lambda rows, own: mean(inputs[own, rows], base[own, rows], own), targets.fold)
    precision = targets.weight[:, None, None] * (-2 * log_s).exp()
    statistics.set_cycle(model, mean, pool, at_knots - mu, precision)
    errors = at_knots - mu - mean.yearly_cycle(pool.sites)
    mean.correlation = statistics.correlation_of(errors / log_s.exp(), targets.weight)


@one_core()
def _fit(
    mean: Mean,
    targets: Targets,
    inputs: Tensor,
    base: Tensor | None,
    noisy: Callable[[Tensor], Tensor],
    schedule: Schedule,
) -> None:
    """From inputs[FOLDS, n, columns], and base[FOLDS, n, V * K] if there is one."""
    device, count, checked = inputs.device, len(targets.fold), targets.checked
    members, size = torch.arange(FOLDS, device=device)[:, None], int(np.clip(count // 80, 128, 384))
    cumulative = (targets.weight * (targets.fold != members)).cumsum(1)
    importance = ~targets.values.isnan() * targets.importance
    importance = importance / importance.mean((0, 2), keepdim=True)
    values = targets.values.nan_to_num()
    less_kriged, checks = values.repeat(FOLDS, 1, 1, 1), 0

    def next_batch() -> MeanBatch:
        uniform = torch.rand(FOLDS, size, device=device) * cumulative[:, -1:]
        rows = torch.searchsorted(cumulative, uniform, right=True).clamp_max(count - 1)
        own_base, x = None if base is None else base[members, rows], noisy(inputs[members, rows])
        batch = MeanBatch(x, own_base, less_kriged[members, rows], importance[rows], targets.to_levels)
        return moved(batch, schedule.device)

    def kriged(errors: Tensor, weights: Weights) -> Tensor:
        found = embedding_bag(weights.neighbours, errors, per_sample_weights=weights.beta, mode="sum")
        return KRIGED_SHARE * found

    def check(member: slice) -> float:
        """Renew what the member is fitted to, and return its error on the floats that it is blind to."""

        def evaluate(rows: slice) -> Tensor:
            given = inputs[member, rows], None if base is None else base[member, rows]
            return mean(*moved(given, schedule.device), member)[0][0].to(device)

        mu = torch.cat(in_blocks(evaluate, count, 4_096))
        errors = (targets.values - mu @ targets.to_levels).nan_to_num().flatten(1)
        errors, blind = errors * (targets.weight > 0)[:, None], targets.fold == member.start
        if checks > 1:  # at first, the errors are the mean's own
            less_kriged[member] = values - kriged(errors * ~blind[:, None], targets.from_all).view_as(values)
        own = blind[checked]
        rows, weights = checked[own], Weights(*(part[own] for part in targets.from_other_floats))
        squares = (errors[rows] - kriged(errors, weights)).square()
        return float(targets.weight[rows] @ (squares * importance[rows].flatten(1)).sum(1))

    def blind_error() -> float:
        nonlocal checks
        checks += 1
        return sum(check(slice(fold, fold + 1)) for fold in range(FOLDS))

    train(
        mean.to(schedule.device),
        next_batch,
        schedule.steps,
        check_every=schedule.check_every,
        optimiser=schedule.optimiser,
        learning_rate=schedule.learning_rate,
        final_learning_rate=schedule.learning_rate / 5,
        weight_decay=0.1,
        average=0.96,
        validate=blind_error,
        patience=3,
        label="learning the mean",
    )
    mean.to(device)


def _first_weights(pool: Pool, chosen: Tensor, own_float: bool) -> Weights:
    """With the untrained kernel, before any water mass is known."""
    kernel, day = pool.model.network.kernel, pool.sites.day[:, None]
    coordinates = torch.cat([pool.sites.km, day, torch.zeros_like(day), pool.sites.season], 1)
    codes = torch.tensor(pool.codes, device=day.device)

    def solve(block: slice) -> Weights:
        rows = chosen[block]
        sites, points = pool.sites.take(rows), pool.points.take(rows.cpu().numpy())
        near = pool.search.nearest(points, sites, None if own_float else codes[rows])
        offset = offsets(sites, coordinates[rows], coordinates[near.index])
        taper = near.taper * (near.index != rows[:, None])
        shape = kernel.shape(kernel.common.expand(len(rows), -1))
        return Weights(near.index, krige(kernel.covariance(shape, offset, taper)).beta)

    return Weights(*map(torch.cat, zip(*in_blocks(solve, len(chosen), 1_024), strict=True)))


@torch.no_grad()
def _blind(evaluate: Callable[[Tensor, slice], tuple[Tensor, Tensor]], fold: Tensor) -> tuple[Tensor, Tensor]:
    """mu and log s of each profile, by the member that has not seen its float."""
    rows = [(fold == own).nonzero()[:, 0] for own in range(FOLDS)]
    found = zip(*(evaluate(own, slice(member, member + 1)) for member, own in enumerate(rows)), strict=True)
    mu, log_s = (torch.cat(parts, 1)[0, torch.cat(rows).argsort()] for parts in found)
    return mu, log_s
