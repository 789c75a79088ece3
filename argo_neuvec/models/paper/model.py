"""One of the paper's models, and its posterior given some values."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from argo_neuvec.errors import UserError, require_format
from argo_neuvec.models.paper.conditioning import ConditioningSets, Units
from argo_neuvec.models.paper.inputs import INPUTS, Scaling, sample_of
from argo_neuvec.models.protocol import Baseline, Dependence, Prediction
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.observations.profiles import Points
from argo_neuvec.observations.schema import PROFILE
from argo_neuvec.vecchia.kernels import DTSM, MT15, SM
from argo_neuvec.vecchia.model import Neighbourhood, VecchiaModel
from argo_neuvec.vecchia.neuvec import NeuVec
from argo_neuvec.vecchia.paper import ARGO_WIDTHS, PaperNeuVec
from argo_neuvec.vecchia.sets import mlp

FORMAT = 1
M = 30
D = len(INPUTS)
TARGETS_AT_ONCE = 16_384


def new_network(name: str, dropout: float = 0.0, widths: tuple[int, int] = ARGO_WIDTHS) -> VecchiaModel:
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


class Design(NamedTuple):
    """The choices that a model stores."""

    name: str
    dropout: float
    seed: int  # which also draws the sample of values that it is conditioned on
    m: int = M
    widths: tuple[int, int] = ARGO_WIDTHS


class PaperModel(nn.Module):
    """A trained network, with all that takes it to and from real units."""

    architecture = "paper"
    ranges: Tensor  # MT15's, which rescale the search for neighbours
    prior_sigma: Tensor  # the mean network's error, for a target with no neighbours

    def __init__(
        self, design: Design, units: Units, network: VecchiaModel, ranges: Tensor, prior_sigma: Tensor
    ) -> None:
        super().__init__()
        self.design = design
        self.units = units
        self.network = network
        self.register_buffer("ranges", ranges)
        self.register_buffer("prior_sigma", prior_sigma)
        self.eval()

    def settings(self) -> dict[str, Any]:
        """With the state dict, these restore the model."""
        return {
            "format": FORMAT,
            "scaling": self.units.scaling.to_json(),
            "level": self.units.level,
            "spread": self.units.spread,
            **self.design._asdict(),
        }

    @classmethod
    def restore(cls, settings: dict[str, Any], tensors: dict[str, Tensor]) -> "PaperModel":
        """On the CPU, wherever the tensors are."""
        require_format(settings.get("format"), FORMAT, "The model")
        # The first release did not store its sizes.
        m = settings.get("m", 30)
        hidden, summed = settings.get("widths", (16, 16))
        design = Design(settings["name"], settings["dropout"], settings["seed"], m, (hidden, summed))
        units = Units(Scaling.from_json(settings["scaling"]), settings["level"], settings["spread"])
        network = new_network(design.name, design.dropout, design.widths)
        model = cls(design, units, network, ranges=torch.ones(D), prior_sigma=torch.ones(()))
        model.load_state_dict(tensors)
        return model

    def condition(self, observations: Observations, *gridded: object) -> "PaperPosterior":
        return PaperPosterior(self, sample_of(observations, self.design.seed))


class PaperPosterior:
    """Given rows of `paper_values`: unthinned, all 30 neighbours would be one cast. Any thread may ask it."""

    degrees_of_freedom = np.array([math.inf])  # its errors are Gaussian
    dependence: Dependence = "no draws"
    fields = ()
    extras = ()

    def __init__(self, model: PaperModel, values: pd.DataFrame) -> None:
        if values.empty:
            raise UserError("There are no values to predict from. Fetch or import some first.")
        self.model = model
        self.values = values
        self.pool = ConditioningSets(values, model.units, model.ranges, model.design.m)

    @torch.no_grad()
    def at(
        self, table: pd.DataFrame, floats: np.ndarray | pd.Series | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean, sigma and prior mean at each row's time, longitude, latitude and pres.

        With floats[n], each row leaves its own float out.
        """
        model = self.model
        codes = None if floats is None else self.pool.floats.get_indexer(pd.Index(np.asarray(floats)))
        standardised = np.empty((3, len(table)))
        for start in range(0, len(table), TARGETS_AT_ONCE):
            block = slice(start, start + TARGETS_AT_ONCE)
            _, batch = self._neighbourhood(table[block], None if codes is None else codes[block])
            mean, sigma = model.network.predict(batch)
            sigma = sigma.where(batch.mask[:, 0], model.prior_sigma)
            standardised[:, block] = torch.stack([mean, sigma, model.network.mean_at(batch.x)]).cpu().numpy()
        mean, sigma, prior = model.units.spread * standardised
        return mean + model.units.level, sigma, prior + model.units.level

    def predict(
        self,
        points: Points,
        pres: np.ndarray,
        floats: np.ndarray | None = None,
        samples: int = 0,
        seed: int = 0,
        baseline: Baseline | None = None,
    ) -> Prediction:
        """It has one mean network, so `floats` only keeps each point's own float from its neighbours."""
        if samples:
            raise UserError(
                f"Joint draws need the model neuvec, and this {self.model.design.name} gives none. "
                "Run `argo-neuvec train --model neuvec`."
            )
        levels = pres.shape[-1]
        own = None if floats is None else floats.repeat(levels)
        shape = len(points.time), 1, levels
        mean, sigma, prior = self.at(_table(points, pres), own)
        return Prediction(mean.reshape(shape), sigma.reshape(shape), prior.reshape(shape))

    @torch.no_grad()
    def weights(self, point: Points, pres: float, variable: int) -> pd.DataFrame:
        """The profiles behind one prediction, each with the sum of beta over its values."""
        index, batch = self._neighbourhood(_table(point, np.array([pres])), None)
        beta = self.model.network.conditional(batch).beta
        used = self.values.iloc[index[batch.mask].cpu().numpy()]
        weighted = used[PROFILE].assign(weight=beta[batch.mask].cpu().numpy())
        return weighted.groupby(PROFILE, as_index=False, observed=True).sum()

    def notes(self, times: np.ndarray) -> list[str]:
        """It uses no gridded fields."""
        return []

    def learned(self, *request: object, **options: object) -> None:
        """Its ranges and variance are the same everywhere."""

    def left_out(self, first: np.datetime64, last: np.datetime64) -> None:
        """It screens nothing."""

    def _neighbourhood(self, table: pd.DataFrame, floats: np.ndarray | None) -> tuple[Tensor, Neighbourhood]:
        targets = self.model.units.inputs(table, floats, self.model.ranges.device)
        index, mask = self.pool.nearest(targets)
        unknown = targets.x.new_full((len(table),), math.nan)
        return index, self.pool.neighbourhood(targets.x, index, mask, unknown)


def _table(points: Points, pres: np.ndarray) -> pd.DataFrame:
    """A row for each of n points and each of pres[n, P] or pres[P]."""
    levels = pres.shape[-1]
    columns = {name: part.repeat(levels) for name, part in points._asdict().items()}
    return pd.DataFrame(columns).assign(pres=np.broadcast_to(pres, (len(points.time), levels)).ravel())
