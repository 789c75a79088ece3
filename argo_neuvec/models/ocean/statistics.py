"""The parts of a model that are summaries of its training profiles, and need no optimiser."""

import numpy as np
import torch
from torch import Tensor

from argo_neuvec.models.geometry import YEAR
from argo_neuvec.models.ocean.anomalies import Pool
from argo_neuvec.models.ocean.inputs import FIELD_SIZE, MEAN_INPUTS, Gridded, field_of_each_column
from argo_neuvec.models.ocean.mean import Mean, harmonics
from argo_neuvec.models.ocean.model import OceanModel

MOST_SUMMARISED = 30_000
MARGIN = 0.1  # of the range in training, by which an input may pass it
SHORTEST_TREND = 2.5  # years


def set_levels(model: OceanModel, pool: Pool) -> None:
    values = pool.values[:: 1 + len(pool.values) // MOST_SUMMARISED].cpu().numpy()
    levels, knots, found = pool.levels.cpu().numpy(), model.knots.cpu().numpy(), []
    for table in values.swapaxes(0, 1):
        reached = (~np.isnan(table)).sum(0) >= 3
        known = table[:, reached]
        summaries = np.nanmean(known, 0), np.nanstd(known, 0), np.nanmin(known, 0), np.nanmax(known, 0)
        found.append([np.interp(knots, levels[reached], by_level) for by_level in summaries])
    mean, std, low, high = model.knots.new_tensor(np.array(found)).unbind(1)
    model.level_mean, model.level_std = mean, std.maximum(0.01 * std.amax(1, keepdim=True) + 1e-3)
    model.low, model.high = (low - mean) / model.level_std - 0.1, (high - mean) / model.level_std + 0.1


def set_input_scales(model: OceanModel, raw: Tensor) -> Tensor:
    """Returns the blur of each column."""
    mean, inputs = model.climatology, [MEAN_INPUTS[name] for name in model.design.mean_inputs]
    scales, blurs = [], []
    for each, columns in zip(inputs, raw.split([each.columns for each in inputs], 1), strict=True):
        # Three columns of position span a surface, and so hold the variance of two.
        spread = float(columns.var(0).sum() / min(each.columns, 2)) ** 0.5
        scales += [(each.unit or max(spread, each.blur, 1e-6)) / each.size] * each.columns
        blurs += [each.blur] * each.columns
    margin = MARGIN * (raw.amax(0) - raw.amin(0))
    mean.centre, mean.scale, mean.low, mean.high = (
        raw.mean(0),
        raw.new_tensor(scales),
        raw.amin(0) - margin,
        raw.amax(0) + margin,
    )
    return raw.new_tensor(blurs) / mean.scale


def set_field_scales(model: OceanModel, mean: Mean, gridded: Gridded, columns: slice) -> None:
    """The other columns come standardised by the climatology."""
    known = gridded.values.where(gridded.used[:, field_of_each_column(model.design)], torch.nan).cpu().numpy()
    low, high = np.nanmin(known, 0), np.nanmax(known, 0)
    margin, new = 2 * MARGIN * (high - low), mean.centre.new_tensor
    mean.centre.zero_(), mean.low.fill_(-1e4), mean.high.fill_(1e4)
    mean.centre[columns] = new(np.nanmean(known, 0))
    mean.scale[columns] = new(np.nanstd(known, 0) + 1e-3) / FIELD_SIZE
    mean.low[columns], mean.high[columns] = new(low - margin), new(high + margin)


def set_trend(model: OceanModel, pool: Pool, errors: Tensor, precision: Tensor) -> None:
    """The networks stop early, with a part of any trend still in their errors[n, V, K]."""
    years, weight = pool.sites.day / YEAR, precision.mean((1, 2))
    span = float(years.max() - years.min())
    if span >= SHORTEST_TREND:
        middle = weight @ years / weight.sum()
        model.years = torch.stack([years.min() - MARGIN * span, middle, years.max() + MARGIN * span])
        model.trend = _shrunk_slope(model.years_from_the_middle(pool.sites), errors, precision, pool)


def set_cycle(model: OceanModel, mean: Mean, pool: Pool, errors: Tensor, precision: Tensor) -> None:
    """They also leave a part of the yearly cycle near the surface, so as not to fit noise at depth."""
    if model.has_all_seasons():
        mean.cycle = torch.stack([_shrunk_slope(x, errors, precision, pool) for x in harmonics(pool.sites).T])


def _shrunk_slope(x: Tensor, errors: Tensor, precision: Tensor, pool: Pool) -> Tensor:
    """[V, K], against x[n]. It is shrunk by its standard error over floats, as James and Stein would."""
    x = x[:, None, None] * ~errors.isnan()
    weighted, errors = precision * x, errors.nan_to_num()
    information = (weighted * x).sum(0).clamp_min(1e-6)
    slope = (weighted * errors).sum(0) / information
    codes = torch.tensor(pool.codes, device=errors.device)
    by_float = errors.new_zeros(len(pool.floats), *slope.shape)
    by_float.index_add_(0, codes, weighted * (errors - slope * x))
    return slope * (1 - by_float.square().sum(0) / (information * slope).square().clamp_min(1e-12)).relu()


def correlation_of(r: Tensor, weight: Tensor) -> Tensor:
    """[V * K, V * K], of anomalies r[n, V, K], each pair over the profiles that have both."""
    root = weight.sqrt()[:, None]
    present, r = root * ~r.flatten(1).isnan(), root * r.flatten(1).nan_to_num().clamp(-4, 4)
    squares = r.square().T @ (present > 0).to(r)
    pairwise = (r.T @ r / (squares * squares.T).sqrt().clamp_min(1e-6)).fill_diagonal_(1)
    sizes, modes = torch.linalg.eigh(pairwise.cpu())
    valid = (modes * sizes.clamp_min(2e-3)) @ modes.T
    return (valid / valid.diagonal().outer(valid.diagonal()).sqrt()).to(r)
