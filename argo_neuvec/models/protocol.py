"""What every model can do. Nothing outside this package knows more of one."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from torch import Tensor

from argo_neuvec.covariates.store import GridStore
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.observations.profiles import Points


class Prediction(NamedTuple):
    """For n sites, V variables and P pressures, each [n, V, P]. Not every model gives the last three."""

    mean: np.ndarray
    std: np.ndarray  # of a new measurement about the mean
    climatology: np.ndarray
    mapping_error: np.ndarray | None = None  # as `std`, without the small-scale noise
    variance_fraction: np.ndarray | None = None  # the share of the climatological variance that is left
    used: Mapping[str, np.ndarray] = {}  # for each gridded field, whether it was, [n]


class Predictor(Protocol):
    """A model that has been given the observations to predict from. Any thread may ask it."""

    @property
    def freedom(self) -> np.ndarray:
        """[V]: the degrees of freedom of each variable's Student-t errors."""

    @property
    def fields(self) -> tuple[str, ...]:
        """The gridded fields that it uses, wherever they have a value."""

    @property
    def extras(self) -> tuple[str, ...]:
        """Which of `mapping_error` and `variance_fraction` it gives."""

    @property
    def joint_in_time(self) -> bool:
        """Whether the draws of different times go together as their errors do."""

    def columns(self, points: Points, pres: np.ndarray, floats: np.ndarray | None = None) -> Prediction:
        """For n points at pres[n, P] or pres[P]. With floats[n], none is predicted from its own float."""

    def weights(self, point: Points, pres: float, variable: int) -> pd.DataFrame:
        """The profiles behind one prediction, as the columns PROFILE, each with its `weight`."""

    def draw_errors(self, points: Points, pres: np.ndarray, samples: int, seed: int) -> np.ndarray:
        """[samples, V, P, n]: joint draws of the errors, in standard deviations, of points of one time."""

    def learned(self, points: Points, pres: float) -> np.ndarray | None:
        """[4, n]: ranges in km east, km north and days, and the sd at `pres`; None if they do not vary."""

    def left_out(self, first: np.datetime64, last: np.datetime64) -> pd.DataFrame | None:
        """What was screened out between two times, as `Screened.left_out`; None if it screens nothing."""


class Model(Protocol):
    architecture: str

    def settings(self) -> dict[str, Any]:
        """With the state dict, these restore the model."""

    def state_dict(self) -> dict[str, Tensor]: ...

    def condition(
        self, observations: Observations, grids: GridStore | None, fields: Collection[str]
    ) -> Predictor:
        """It may use the gridded `fields`, and no others."""

    def out_of_sample(self, predictor: Any, floats: Collection[str]) -> Iterator[tuple[list[str], Predictor]]:
        """Groups of `floats`, each with a form of its `predictor` that has learned least from them."""
