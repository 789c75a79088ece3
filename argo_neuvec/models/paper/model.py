"""The paper's models, with their scaling and their training."""

from collections.abc import Callable, Collection, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from argo_neuvec.errors import UserError, require_format
from argo_neuvec.models.paper.conditioning import ConditioningSets, Inputs, paper_values, years
from argo_neuvec.models.paper.inputs import INPUTS, Scaling
from argo_neuvec.models.paper.predictor import PaperPredictor
from argo_neuvec.models.paper.recipes import MEAN, PILOT, WORKSPACE, within
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.vecchia.devices import choose_device
from argo_neuvec.vecchia.fitting import HELD_OUT_SHARE, learn
from argo_neuvec.vecchia.kernels import DTSM, MT15, SM
from argo_neuvec.vecchia.model import VecchiaModel
from argo_neuvec.vecchia.neuvec import NeuVec
from argo_neuvec.vecchia.paper import ARGO_WIDTHS, PaperNeuVec, ScaledNeuVec, offset_units
from argo_neuvec.vecchia.recipe import Recipe
from argo_neuvec.vecchia.sets import mlp
from argo_neuvec.vecchia.training import History, train

if TYPE_CHECKING:
    import dask.dataframe as dd

FORMAT = 1
M = 30
D = len(INPUTS)
STOPPING_TARGETS = 3000

# What a model is for: predicting other floats, or other values of the floats that it trains on.
Aim = Literal["floats", "values"]


def network(name: str, dropout: float = 0.0, widths: tuple[int, int] = ARGO_WIDTHS) -> VecchiaModel:
    # The mean stays level beyond the data, where a network would run off to any value.
    mean = nn.Sequential(nn.Hardtanh(0, 1), mlp([D, 8, 8, 8, 1], dropout=dropout))
    builders: dict[str, Callable[[], VecchiaModel]] = {
        "mt15": lambda: MT15(D, mean, variance=0.3),
        "sm": lambda: SM(D, mean, variance=0.3),
        "dtsm": lambda: DTSM(D, mean, variance=0.3),
        "neuvec-paper": lambda: PaperNeuVec(D, widths, dropout, mean),
        "neuvec": lambda: NeuVec(D, mean, variance=0.3),
    }
    if name not in builders:
        raise UserError(f"There is no model called {name!r}. Choose one of {', '.join(builders)}.")
    return builders[name]()


class PaperModel(nn.Module):
    """One of the paper's models, with all that takes it to and from real units."""

    architecture = "paper"
    ranges: Tensor  # MT15's, which rescale the search for neighbours
    prior_sigma: Tensor  # the mean network's error, for a target with no neighbours

    def __init__(
        self,
        name: str,
        scaling: Scaling,
        level: float,
        spread: float,
        dropout: float,
        seed: int,
        m: int = M,
        widths: tuple[int, int] = ARGO_WIDTHS,
    ) -> None:
        super().__init__()
        self.name, self.scaling, self.level, self.spread = name, scaling, level, spread
        self.dropout, self.seed, self.m, self.widths = dropout, seed, m, widths
        self.network = network(name, dropout, widths)
        self.history = History()
        self.register_buffer("ranges", torch.ones(D))
        self.register_buffer("prior_sigma", torch.ones(()))
        self.eval()

    @classmethod
    def fit(
        cls,
        name: str,
        observations: "dd.DataFrame",
        column: str,
        seed: int = 0,
        device: torch.device | str = "auto",
    ) -> "PaperModel":
        return cls.fit_values(name, paper_values(observations, column, seed), seed, device)

    @classmethod
    def fit_values(
        cls,
        name: str,
        values: pd.DataFrame,
        seed: int = 0,
        device: torch.device | str = "auto",
        recipe: Recipe | None = None,
        ranges: Tensor | None = None,
        aim: Aim = "floats",
        **options: Any,
    ) -> "PaperModel":
        """Fit to rows of `paper_values`. Without `ranges`, MT15 is fitted first. `options` go to `train`."""
        if values.empty:
            raise UserError("There are no values to train on. Fetch or import some first.")
        device = choose_device(device) if isinstance(device, str) else device
        recipe = recipe or within(WORKSPACE.get(name, PILOT), len(values))
        level, spread = float(values.value.mean()), float(values.value.std(ddof=0)) or 1.0
        scaling, options = Scaling.fit(values), {"label": f"training {name}"} | options

        def fitted(aside: np.ndarray, recipe: Recipe, ranges: Tensor | None, **options: Any) -> PaperModel:
            torch.manual_seed(seed)
            model = cls(name, scaling, level, spread, recipe.dropout, seed).to(device)
            model._learn_mean(values[~aside], recipe.mean_steps)
            model.ranges.copy_(model._pilot_ranges(values[~aside]) if ranges is None else ranges)
            model._learn(values, aside, recipe, **options)
            return model

        nothing = np.zeros(len(values), bool)
        with torch.random.fork_rng(devices=[]):
            aside = _kept_aside(values, aim, seed) if recipe.patience else nothing
            model = fitted(aside, recipe, ranges, **options)
            if aim == "floats" and aside.any():
                # Floats are few, so once it is known how long to train, all of them are learned from.
                history, again = model.history, replace(recipe, steps=model.history.best_step)
                model = fitted(nothing, again, model.ranges, label=options["label"])
                history.seconds += model.history.seconds
                history.cpu_seconds += model.history.cpu_seconds
                model.history = history
        return model

    def settings(self) -> dict[str, Any]:
        """With the state dict, these restore the model."""
        names = ("name", "level", "spread", "dropout", "seed", "m", "widths")
        plain = {name: getattr(self, name) for name in names}
        return {"format": FORMAT, "scaling": self.scaling.to_json(), **plain}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "PaperModel":
        require_format(settings.get("format"), FORMAT, "The model")
        level, spread, dropout, seed = (settings[name] for name in ("level", "spread", "dropout", "seed"))
        # The first release did not store its sizes.
        m, (hidden, summed) = settings.get("m", 30), settings.get("widths", (16, 16))
        scaling = Scaling.from_json(settings["scaling"])
        return cls(settings["name"], scaling, level, spread, dropout, seed, m, (hidden, summed))

    def condition(self, observations: Observations, *gridded: object) -> PaperPredictor:
        return PaperPredictor(
            self, paper_values(observations.values, observations.variable.column, self.seed)
        )

    def out_of_sample(
        self, predictor: PaperPredictor, floats: Collection[str]
    ) -> Iterator[tuple[list[str], PaperPredictor]]:
        yield list(floats), predictor

    def sites(self, points: pd.DataFrame, floats: np.ndarray | None = None) -> Inputs:
        device = self.ranges.device
        return Inputs(
            torch.tensor(self.scaling.apply(points), dtype=torch.float32, device=device),
            torch.tensor(years(points.time), device=device),
            None if floats is None else torch.tensor(floats, device=device),
        )

    def pool(self, values: pd.DataFrame) -> ConditioningSets:
        """Floats are coded in their order of appearance."""
        sites = self.sites(values, pd.factorize(values.platform_number)[0])
        y = sites.x.new_tensor((values.value.to_numpy() - self.level) / self.spread)
        return ConditioningSets(sites, y, self.ranges, self.m)

    def prior_mean(self, x: Tensor) -> Tensor:
        assert self.network.mean is not None
        return self.network.mean(x)[:, 0]

    def _learn_mean(self, values: pd.DataFrame, steps: int) -> None:
        """Without neighbours a step costs little, so the mean network can have many."""
        torch.manual_seed(self.seed)  # so that rivals start from the same mean
        x = self.sites(values).x
        y = x.new_tensor((values.value.to_numpy() - self.level) / self.spread)

        def next_batch() -> tuple[Tensor, Tensor]:
            rows = torch.randint(len(y), (MEAN.batch,), device=y.device)
            return x[rows], y[rows]

        train(_LeastSquares(self.network.mean), next_batch, **replace(MEAN, steps=steps).options, label=None)

    def _pilot_ranges(self, values: pd.DataFrame) -> Tensor:
        """Ranges and neighbours depend on each other, so a short fit of MT15 goes round twice."""
        pilot = PaperModel("mt15", self.scaling, self.level, self.spread, 0.0, self.seed, self.m)
        pilot.network.mean = deepcopy(self.network.mean)
        pilot.to(self.ranges.device)
        for _ in range(2):
            pilot._learn(values, np.zeros(len(values), bool), within(PILOT, len(values)), label=None)
        if isinstance(self.network, MT15):  # which goes on from there
            self.network.load_state_dict(pilot.network.state_dict())
        return pilot.ranges

    def _learn(self, values: pd.DataFrame, aside: np.ndarray, recipe: Recipe, **options: Any) -> None:
        unseen = None
        if aside.any():
            rows = torch.tensor(np.flatnonzero(aside))[torch.randperm(aside.sum())[:STOPPING_TARGETS]]
            cases = self.pool(values).cases(rows.to(self.ranges.device))
            unseen = cases(torch.arange(len(rows), device=self.ranges.device))
        pool = self.pool(values[~aside])
        # Only as many targets as training can visit need their neighbours found.
        rows = torch.randperm(len(pool.y), device=pool.y.device)[: recipe.steps * recipe.batch]
        learner, cases = self.network, pool.cases(rows)
        if recipe.scaled:
            units = offset_units(cases(torch.arange(min(len(rows), STOPPING_TARGETS), device=rows.device)))
            learner = ScaledNeuVec(units, self.widths, self.dropout, learner.mean, recipe.jitter)
            learner.to(rows.device)
        self.history = learn(learner, cases, len(rows), recipe, unseen, **options)
        self.network = learner.folded() if isinstance(learner, ScaledNeuVec) else learner
        with torch.no_grad():
            errors = pool.y[rows] - self.prior_mean(pool.sites.x[rows])
            self.prior_sigma.copy_(errors.square().mean().sqrt())
            if isinstance(self.network, MT15):
                self.ranges.copy_(self.network.ranges)


class _LeastSquares(nn.Module):
    def __init__(self, mean: Any) -> None:
        super().__init__()
        self.mean = mean

    def loss(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        x, y = batch
        return (self.mean(x)[:, 0] - y).square().mean()


def _kept_aside(values: pd.DataFrame, aim: Aim, seed: int) -> np.ndarray:
    """The values that tell when to stop: those of some floats, or some at random."""
    groups = pd.factorize(values.platform_number)[0] if aim == "floats" else np.arange(len(values))
    count = groups.max() + 1
    aside = min(int(HELD_OUT_SHARE * count), STOPPING_TARGETS)
    return np.random.default_rng(seed).permutation(count)[groups] < aside
