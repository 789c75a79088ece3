"""What every model can do. Nothing outside this package knows more of one."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from torch import Tensor

from argo_neuvec.covariates.protocol import Fields
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.observations.profiles import Points

Baseline = tuple[np.datetime64, np.datetime64]
# Draws "across calls" go together as their errors do at any places and times, whichever call asks for them.
# Draws "within a call" do so only among the points of one call, which must all be of one time.
Dependence = Literal["across calls", "within a call", "no draws"]


class Prediction(NamedTuple):
    """For n sites, V variables and P pressures, each [n, V, P]. Every model gives the first three."""

    mean: np.ndarray
    std: np.ndarray  # of a new measurement about the mean
    climatology: np.ndarray
    mapping_error: np.ndarray | None = None  # as `std`, without the small-scale noise
    variance_fraction: np.ndarray | None = None  # the share of the climatological variance that is left
    used: Mapping[str, np.ndarray] = {}  # for each gridded field, whether it was, [n]
    normal: np.ndarray | None = None  # the map's own mean for the place and season, over a baseline
    draws: np.ndarray | None = None  # [samples, n, V, P], of a new measurement

    @classmethod
    def joined(cls, parts: Sequence["Prediction"], rows: np.ndarray) -> "Prediction":
        """The sites of all parts, one after another, go to `rows`."""
        order = None if (np.diff(rows) > 0).all() else rows.argsort()

        def join(arrays: Sequence[Any], axis: int = 0) -> Any:
            if arrays[0] is None:
                return None
            whole = np.concatenate(arrays, axis) if len(arrays) > 1 else arrays[0]
            return whole if order is None else whole.take(order, axis)

        by_site = set(cls._fields) - {"used", "draws"}
        return cls(
            **{name: join([getattr(part, name) for part in parts]) for name in by_site},
            used={name: join([part.used[name] for part in parts]) for name in parts[0].used},
            draws=join([part.draws for part in parts], axis=1),
        )

    def none(self) -> "Prediction":
        """The same outputs, for no site at all."""
        by_site: dict[str, Any] = {
            name: each[:0] for name, each in self._asdict().items() if isinstance(each, np.ndarray)
        }
        used = {name: each[:0] for name, each in self.used.items()}
        return self._replace(**by_site)._replace(
            used=used, draws=None if self.draws is None else self.draws[:, :0]
        )


class Posterior(Protocol):
    """A model that has been given the observations to predict from. Any thread may ask it."""

    @property
    def degrees_of_freedom(self) -> np.ndarray:
        """[V], of each variable's Student-t errors."""

    @property
    def dependence(self) -> Dependence: ...

    @property
    def fields(self) -> tuple[str, ...]:
        """The gridded fields that it uses, wherever they have a value."""

    @property
    def extras(self) -> tuple[str, ...]:
        """Which of `mapping_error` and `variance_fraction` it gives."""

    def predict(
        self,
        points: Points,
        pres: np.ndarray,
        floats: np.ndarray | None = None,
        samples: int = 0,
        seed: int = 0,
        baseline: Baseline | None = None,
    ) -> Prediction:
        """For n points at pres[n, P] or pres[P]. Draws need pres[P].

        With floats[n], each point is predicted out of fold: without the profiles of its own float, and by a
        mean that has not learned from them.
        """

    def notes(self, times: np.ndarray) -> list[str]:
        """What a user should know of the gridded fields at these times, in whole sentences."""

    def weights(self, point: Points, pres: float, variable: int) -> pd.DataFrame:
        """The profiles behind one prediction, as the columns PROFILE, each with its `weight`."""

    def learned(self, points: Points, pres: float) -> np.ndarray | None:
        """[4, n]: ranges in km east, km north and days, and the sd at `pres`; None if they do not vary."""

    def left_out(self, first: np.datetime64, last: np.datetime64) -> pd.DataFrame | None:
        """What was screened out between two times, as `Screened.left_out`; None if it screens nothing."""


@runtime_checkable
class DrawsSums(Protocol):
    """A posterior that can draw a weighted sum without drawing its terms."""

    def predict_sum(
        self,
        points: Points,
        pres: np.ndarray,
        weights: np.ndarray,
        samples: int,
        seed: int,
        baseline: Baseline | None = None,
    ) -> tuple[Prediction, np.ndarray]:
        """A prediction with no draws, and the drawn errors[samples] of the sum with weights[n, V, P]."""


class Model(Protocol):
    @property
    def architecture(self) -> str: ...

    def settings(self) -> dict[str, Any]:
        """With the state dict, these restore the model."""

    def state_dict(self) -> dict[str, Tensor]: ...

    def condition(self, observations: Observations, grids: Fields | None, fields: Sequence[str]) -> Posterior:
        """It may use the gridded `fields`, and no others."""
