"""Fit the general NeuVec to plain points and values, and calibrate it on groups that it never saw."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from argo_neuvec.vecchia.kernels import MT15
from argo_neuvec.vecchia.model import Neighbourhood, VecchiaModel
from argo_neuvec.vecchia.neighbours import nearest
from argo_neuvec.vecchia.neuvec import NeuVec
from argo_neuvec.vecchia.scores import gaussian_nll
from argo_neuvec.vecchia.training import train

BATCH_SIZE = 64
HELD_OUT_SHARE = 0.2
STOPPING_TARGETS, CALIBRATION_TARGETS = 1000, 4000
# Calibration starts from a factor of 1 that is worth this many targets, so that a few cannot swing it.
PRIOR_TARGETS = 20
STATIONARY = {"kernel.log_ranges", "kernel.log_variance", "kernel.log_nugget", "kernel.shapes"}
# With fewer values the networks learn more slowly, or they would have the sample by heart in a few steps.
ENOUGH_FOR_NETWORKS = 4000


class NeuVecFit(NamedTuple):
    model: NeuVec
    ranges: Tensor  # [d]: neighbours are the nearest in x / ranges
    factor: float  # on every sigma


def fit_neuvec(x: Tensor, y: Tensor, groups: Tensor, m: int, steps: int) -> NeuVecFit:
    """From x[n, d] in [0, 1], standardised y[n] and groups[n] numbered from 0, on their device."""
    n_groups = int(groups.max()) + 1
    held_out = torch.randperm(n_groups, device=x.device)[groups] < int(HELD_OUT_SHARE * n_groups)
    everything = torch.arange(len(x), device=x.device)
    kept = everything[~held_out]

    def neighbourhoods(targets: Tensor, most: int, pool: Tensor, ranges: Tensor) -> Neighbourhood:
        rows = targets[torch.randperm(len(targets), device=x.device)[:most]]
        index, _, mask = nearest(x[rows] / ranges, x[pool] / ranges, m, groups[rows], groups[pool])
        return Neighbourhood(x[rows], x[pool[index]], y[pool[index]], mask, y[rows])

    def learn(model: VecchiaModel, ranges: Tensor, steps: int, **options: Any) -> None:
        cases = neighbourhoods(kept, steps * BATCH_SIZE, kept, ranges)

        def next_batch() -> Neighbourhood:
            rows = torch.randint(len(cases.y), (BATCH_SIZE,), device=x.device)
            return Neighbourhood(*(field[rows] for field in cases))

        train(model, next_batch, steps, clip=5.0, **options)

    # A Matérn kernel finds the scales quickly. Its ranges and its neighbours depend on each other.
    pilot = MT15(x.shape[1]).to(x.device)
    for rate in (0.2, 0.1):
        learn(pilot, pilot.ranges.detach(), math.ceil(steps / 6), learning_rate=rate, label=None)
    ranges = pilot.ranges.detach()
    model = NeuVec(x.shape[1]).to(x.device).eval()
    model.kernel.load_state_dict(pilot.state_dict(), strict=False)
    if len(kept) == len(x):  # too few groups to spare one, and so to tell when the networks overfit
        return NeuVecFit(model, ranges, 1.0)

    unseen = neighbourhoods(everything[held_out], CALIBRATION_TARGETS, everything, ranges)
    few = unseen.split(STOPPING_TARGETS)[0]
    learn(
        model,
        ranges,
        steps,
        groups=_learning_rates(model, len(kept)),
        warmup=0.1,
        average=0.95,
        check_every=20,
        validate=lambda: float(gaussian_nll(few.y, *model.predict(few)).mean()),
        patience=6,
    )
    mean, sigma = model.predict(unseen)
    misfit = float(((unseen.y - mean) / sigma).square().sum())
    return NeuVecFit(model, ranges, math.sqrt((misfit + PRIOR_TARGETS) / (len(mean) + PRIOR_TARGETS)))


def _learning_rates(model: NeuVec, values: int) -> list[dict[str, Any]]:
    weights = dict(model.named_parameters())
    stationary = [weights.pop(name) for name in sorted(STATIONARY)]
    pace = min(1, values / ENOUGH_FOR_NETWORKS) ** 2
    return [{"params": stationary, "lr": 2e-2}, {"params": list(weights.values()), "lr": 1e-2 * pace}]
