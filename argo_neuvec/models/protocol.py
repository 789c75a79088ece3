"""What every model can do. Nothing outside this package knows more of one."""

from collections.abc import Collection, Iterator
from typing import Any, Protocol

import numpy as np
import pandas as pd
from torch import Tensor

from argo_neuvec.observations.profiles import Observations


class Predictor(Protocol):
    """A model that has been given the values to predict from. Any thread may ask it."""

    freedom: float  # of its Student-t errors

    def columns(
        self,
        time: np.ndarray,
        longitude: np.ndarray,
        latitude: np.ndarray,
        pres: np.ndarray,
        floats: np.ndarray | None = None,
    ) -> np.ndarray:
        """The mean, sd and climatology [3, n, P] of n sites at pres[n, P], never from their own `floats`."""

    def weights(self, time: np.datetime64, longitude: float, latitude: float, pres: float) -> pd.DataFrame:
        """The profiles behind one prediction, each with its `weight`."""

    def draw_errors(
        self,
        time: np.datetime64,
        longitude: np.ndarray,
        latitude: np.ndarray,
        pres: np.ndarray,
        samples: int,
        seed: int,
    ) -> np.ndarray:
        """[samples, pres, site]: joint draws of the errors, in standard deviations."""

    def learned(
        self, time: np.datetime64, longitude: np.ndarray, latitude: np.ndarray, pres: float
    ) -> np.ndarray | None:
        """[4, n]: ranges in km east, km north and days, and the sd at `pres`; None if they do not vary."""


class Model(Protocol):
    architecture: str

    def settings(self) -> dict[str, Any]:
        """With the state dict, these restore the model."""

    def state_dict(self) -> dict[str, Tensor]: ...

    def condition(self, observations: Observations) -> Predictor: ...

    def out_of_sample(
        self, observations: Observations, floats: Collection[str]
    ) -> Iterator[tuple[list[str], Predictor]]:
        """Groups of `floats`, each with a predictor that has learned as little from them as can be."""
