"""Fitting one of the paper's models: its mean, then the ranges that choose neighbours, then all of it."""

from copy import deepcopy
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from argo_neuvec.errors import UserError
from argo_neuvec.models.paper.conditioning import ConditioningSets, Units
from argo_neuvec.models.paper.model import D, Design, PaperModel, new_network
from argo_neuvec.models.paper.recipes import MEAN, PILOT, WORKSPACE, within
from argo_neuvec.vecchia.devices import CPU, seeded
from argo_neuvec.vecchia.fitting import HELD_OUT_SHARE, train_on_cases
from argo_neuvec.vecchia.kernels import MT15
from argo_neuvec.vecchia.model import Neighbourhood, VecchiaModel
from argo_neuvec.vecchia.paper import ScaledNeuVec, offset_units
from argo_neuvec.vecchia.recipe import Recipe
from argo_neuvec.vecchia.training import History, train

STOPPING_TARGETS = 3000

# What a model is for: predicting other floats, or other values of the floats that it trains on.
Aim = Literal["floats", "values"]


class Fit(NamedTuple):
    model: PaperModel
    history: History


class _Problem(NamedTuple):
    """What every stage of one fit shares."""

    design: Design
    units: Units
    device: torch.device

    def pool(self, values: pd.DataFrame, ranges: Tensor) -> ConditioningSets:
        return ConditioningSets(values, self.units, ranges, self.design.m)


def learn(name: str, values: pd.DataFrame, seed: int = 0, device: torch.device = CPU) -> PaperModel:
    """The model called `name`, as a workspace trains it on rows of `paper_values`."""
    recipe = within(WORKSPACE.get(name, PILOT), len(values))
    return fit_values(name, values, recipe, seed, device).model


def fit_values(
    name: str,
    values: pd.DataFrame,
    recipe: Recipe,
    seed: int = 0,
    device: torch.device = CPU,
    ranges: Tensor | None = None,
    aim: Aim = "floats",
    **options: Any,
) -> Fit:
    """Fit to rows of `paper_values`. Without `ranges`, MT15 is fitted first. `options` go to `train`."""
    if values.empty:
        raise UserError("There are no values to train on. Fetch or import some first.")
    problem = _Problem(Design(name, recipe.dropout, seed), Units.fit(values), device)
    label = options.pop("label", f"training {name}")
    aside = _kept_aside(values, aim, seed) if recipe.patience else None
    first = _fit(problem, values, aside, recipe, ranges, label=label, **options)
    if aim == "values" or aside is None:
        return first
    # Floats are few, so once it is known how long to train, all of them are learned from.
    shorter = replace(recipe, steps=first.history.best_step)
    second = _fit(problem, values, None, shorter, first.model.ranges, label=label)
    history = replace(
        first.history,
        seconds=first.history.seconds + second.history.seconds,
        cpu_seconds=first.history.cpu_seconds + second.history.cpu_seconds,
    )
    return Fit(second.model, history)


def _kept_aside(values: pd.DataFrame, aim: Aim, seed: int) -> np.ndarray | None:
    """The values that tell when to stop: those of some floats, or some at random. Too few spare none."""
    groups = pd.factorize(values.platform_number)[0] if aim == "floats" else np.arange(len(values))
    count = groups.max() + 1
    spared = min(int(HELD_OUT_SHARE * count), STOPPING_TARGETS)
    return np.random.default_rng(seed).permutation(count)[groups] < spared if spared else None


def _fit(
    problem: _Problem,
    values: pd.DataFrame,
    aside: np.ndarray | None,
    recipe: Recipe,
    ranges: Tensor | None,
    **options: Any,
) -> Fit:
    design = problem.design
    known = values if aside is None else values[~aside]
    with seeded(design.seed, problem.device):
        network = new_network(design.name, design.dropout, design.widths).to(problem.device)
    # Seeded afresh, so that rivals train the same mean.
    with seeded(design.seed, problem.device):
        _train_mean(problem, network, known, recipe.mean_steps)
        if ranges is None:
            pilot = _pilot(problem, network, known)
            ranges = pilot.ranges
            if isinstance(network, MT15):  # which goes on from there
                network.load_state_dict(pilot.network.state_dict())
        ranges = ranges.to(problem.device)
        unseen = None if aside is None else _stopping_cases(problem.pool(values, ranges), aside)
        return _train(problem, network, known, ranges, recipe, unseen, **options)


class _LeastSquares(nn.Module):
    def __init__(self, mean: Any) -> None:
        super().__init__()
        self.mean = mean

    def loss(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        x, y = batch
        return (self.mean(x)[:, 0] - y).square().mean()


def _train_mean(problem: _Problem, network: VecchiaModel, values: pd.DataFrame, steps: int) -> None:
    """Without neighbours a step costs little, so the mean network can have many."""
    x = problem.units.inputs(values, None, problem.device).x
    y = problem.units.standardised(values, problem.device)

    def next_batch() -> tuple[Tensor, Tensor]:
        rows = torch.randint(len(y), (MEAN.batch,), device=y.device)
        return x[rows], y[rows]

    train(_LeastSquares(network.mean), next_batch, **replace(MEAN, steps=steps).options, label=None)


def _pilot(problem: _Problem, network: VecchiaModel, values: pd.DataFrame) -> PaperModel:
    """Ranges and neighbours depend on each other, so a short fit of MT15 goes round twice."""
    kernel = new_network("mt15").to(problem.device)
    kernel.mean = deepcopy(network.mean)
    recipe = within(PILOT, len(values))
    rough = _train(problem, kernel, values, torch.ones(D, device=problem.device), recipe, label=None)
    return _train(problem, kernel, values, rough.model.ranges, recipe, label=None).model


def _stopping_cases(pool: ConditioningSets, aside: np.ndarray) -> Neighbourhood:
    rows = torch.tensor(np.flatnonzero(aside))
    rows = rows[torch.randperm(len(rows))[:STOPPING_TARGETS]].to(pool.y.device)
    return pool.cases(rows)(torch.arange(len(rows), device=rows.device))


def _train(
    problem: _Problem,
    network: VecchiaModel,
    values: pd.DataFrame,
    ranges: Tensor,
    recipe: Recipe,
    unseen: Neighbourhood | None = None,
    **options: Any,
) -> Fit:
    design, units, device = problem
    pool = problem.pool(values, ranges)
    # Only as many targets as training can visit need their neighbours.
    rows = torch.randperm(len(pool.y), device=device)[: recipe.steps * recipe.batch]
    cases = pool.cases(rows)
    if recipe.scaled:
        sample = cases(torch.arange(min(len(rows), STOPPING_TARGETS), device=device))
        network = ScaledNeuVec(
            offset_units(sample), design.widths, design.dropout, network.mean, recipe.jitter
        )
        network.to(device)
    history = train_on_cases(network, cases, len(rows), recipe, unseen, **options)
    if isinstance(network, ScaledNeuVec):
        network = network.folded()
    with torch.no_grad():
        errors = pool.y[rows] - network.mean_at(pool.sites.x[rows])
        prior_sigma = errors.square().mean().sqrt()
        if isinstance(network, MT15):
            ranges = network.ranges
    return Fit(PaperModel(design, units, network, ranges, prior_sigma), history)
