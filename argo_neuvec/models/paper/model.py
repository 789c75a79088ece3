"""The paper's models, with their scaling and their training."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from argo_neuvec.errors import UserError, require_format
from argo_neuvec.models.paper.conditioning import ConditioningSets, Inputs, paper_values, years
from argo_neuvec.models.paper.inputs import INPUTS, Scaling
from argo_neuvec.models.paper.predictor import PaperPredictor
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.vecchia.devices import choose_device
from argo_neuvec.vecchia.kernels import DTSM, MT15, SM
from argo_neuvec.vecchia.model import Neighbourhood, VecchiaModel
from argo_neuvec.vecchia.neuvec import NeuVec
from argo_neuvec.vecchia.paper import ARGO_WIDTHS, PaperNeuVec
from argo_neuvec.vecchia.sets import mlp
from argo_neuvec.vecchia.training import History, train

if TYPE_CHECKING:
    import dask.dataframe as dd

FORMAT = 1
M = 30
D = len(INPUTS)


@dataclass(frozen=True)
class Schedule:
    steps: int
    batch_size: int
    learning_rate: float
    final_learning_rate: float = 1e-4
    dropout: float = 0.0

    def within(self, values: int) -> "Schedule":
        """Cut short for a small sample, which many passes would only overfit."""
        return replace(self, steps=min(self.steps, 30 + 20 * values // 256))


PUBLISHED = Schedule(60_000, 2048, 1e-3, dropout=0.3)
# What a laptop core does in seconds (mt15) or about a minute.
QUICK = {
    "mt15": Schedule(800, 96, 2e-2),
    "sm": Schedule(1200, 64, 2e-2),
    "dtsm": Schedule(400, 32, 2e-3),
    "neuvec-paper": Schedule(1500, 128, 1e-2),
    "neuvec": Schedule(800, 64, 5e-3),
}
PILOT = Schedule(150, 64, 5e-2, final_learning_rate=5e-3)


def _network(name: str, dropout: float) -> VecchiaModel:
    # The mean stays level beyond the data, where a network would run off to any value.
    mean = nn.Sequential(nn.Hardtanh(0, 1), mlp([D, 8, 8, 8, 1], dropout=dropout))
    builders: dict[str, Callable[[], VecchiaModel]] = {
        "mt15": lambda: MT15(D, mean, variance=0.3),
        "sm": lambda: SM(D, mean, variance=0.3),
        "dtsm": lambda: DTSM(D, mean, variance=0.3),
        "neuvec-paper": lambda: PaperNeuVec(D, ARGO_WIDTHS, dropout, mean),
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
        self, name: str, scaling: Scaling, level: float, spread: float, dropout: float, seed: int
    ) -> None:
        super().__init__()
        self.name, self.scaling, self.level, self.spread = name, scaling, level, spread
        self.dropout, self.seed = dropout, seed
        self.network = _network(name, dropout)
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
        schedule: Schedule | None = None,
        ranges: Tensor | None = None,
        **options: Any,
    ) -> "PaperModel":
        """Fit to rows of `paper_values`. Without `ranges`, MT15 is fitted first. `options` go to `train`."""
        if values.empty:
            raise UserError("There are no values to train on. Fetch or import some first.")
        device = choose_device(device) if isinstance(device, str) else device
        schedule = schedule or QUICK.get(name, PILOT).within(len(values))
        level, spread = float(values.value.mean()), float(values.value.std(ddof=0)) or 1.0
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            model = cls(name, Scaling.fit(values), level, spread, schedule.dropout, seed).to(device)
            if ranges is None:
                # Ranges and neighbours depend on each other, so the pilot goes round twice.
                pilot = cls("mt15", model.scaling, level, spread, 0.0, seed).to(device)
                for _ in range(2):
                    pilot._learn(values, PILOT.within(len(values)), label="finding ranges")
                ranges = pilot.ranges
            model.ranges.copy_(ranges)
            model._learn(values, schedule, **{"label": f"training {name}", **options})
        return model

    def settings(self) -> dict[str, Any]:
        """With the state dict, these restore the model."""
        plain = {name: getattr(self, name) for name in ("name", "level", "spread", "dropout", "seed")}
        return {"format": FORMAT, "scaling": self.scaling.to_json(), **plain}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "PaperModel":
        require_format(settings.get("format"), FORMAT, "The model")
        numbers = (settings[name] for name in ("level", "spread", "dropout", "seed"))
        return cls(settings["name"], Scaling.from_json(settings["scaling"]), *numbers)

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
        return ConditioningSets(
            sites, sites.x.new_tensor((values.value.to_numpy() - self.level) / self.spread), self.ranges, M
        )

    def prior_mean(self, x: Tensor) -> Tensor:
        assert self.network.mean is not None
        return self.network.mean(x)[:, 0]

    def _learn(self, values: pd.DataFrame, schedule: Schedule, **options: Any) -> None:
        pool = self.pool(values)
        device = pool.y.device
        # Only as many targets as training can visit need their neighbours found.
        rows = torch.randperm(len(values), device=device)[: schedule.steps * schedule.batch_size]
        targets, y = pool.sites.take(rows), pool.y[rows]
        index, mask = pool.nearest(targets)

        def next_batch() -> Neighbourhood:
            drawn = torch.randint(len(rows), (schedule.batch_size,), device=device)
            return pool.neighbourhood(targets.x[drawn], index[drawn], mask[drawn], y[drawn])

        rates = {"learning_rate": schedule.learning_rate, "final_learning_rate": schedule.final_learning_rate}
        self.history = train(self.network, next_batch, schedule.steps, **{**rates, "clip": 5.0, **options})
        with torch.no_grad():
            self.prior_sigma.copy_((y - self.prior_mean(targets.x)).square().mean().sqrt())
            if isinstance(self.network, MT15):
                self.ranges.copy_(self.network.ranges)
