"""One of the paper's models, conditioned on values."""

import math
from typing import TYPE_CHECKING, NoReturn

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from argo_neuvec.errors import UserError
from argo_neuvec.models.protocol import Prediction
from argo_neuvec.observations.profiles import Points
from argo_neuvec.observations.schema import PROFILE
from argo_neuvec.vecchia.model import Neighbourhood

if TYPE_CHECKING:
    from argo_neuvec.models.paper.model import PaperModel

TARGETS_AT_ONCE = 16_384


class PaperPredictor:
    """Given rows of `paper_values`: unthinned, all 30 neighbours would be one cast. Any thread may ask it."""

    freedom = np.array([math.inf])  # its errors are Gaussian
    fields, extras, joint_in_time = (), (), False

    def __init__(self, model: "PaperModel", values: pd.DataFrame) -> None:
        if values.empty:
            raise UserError("There are no values to predict from. Fetch or import some first.")
        self.model, self.values, self.pool = model, values, model.pool(values)
        self.floats = pd.Index(values.platform_number.unique())

    @torch.no_grad()
    def predict(
        self,
        time: ArrayLike,
        longitude: ArrayLike,
        latitude: ArrayLike,
        pres: ArrayLike,
        floats: ArrayLike | None = None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean, sigma and prior mean of n points. With floats[n], each leaves its own float out."""
        model, points = self.model, _points(time, longitude, latitude, pres)
        codes = None if floats is None else self.floats.get_indexer(pd.Index(np.asarray(floats)))
        result = np.empty((3, len(points)))
        for start in range(0, len(points), TARGETS_AT_ONCE):
            block = slice(start, start + TARGETS_AT_ONCE)
            _, batch = self._neighbourhood(points[block], None if codes is None else codes[block])
            mean, sigma = model.network.predict(batch)
            sigma = sigma.where(batch.mask[:, 0], model.prior_sigma)
            result[:, block] = torch.stack([mean, sigma, model.prior_mean(batch.x)]).cpu().numpy()
        mean, sigma, prior = model.spread * result
        return mean + model.level, sigma, prior + model.level

    def columns(self, points: Points, pres: np.ndarray, floats: np.ndarray | None = None) -> Prediction:
        time, longitude, latitude = (part[:, None] for part in points)
        own = None if floats is None else floats.repeat(pres.shape[-1])
        found = self.predict(time, longitude, latitude, pres, own)
        return Prediction(*np.reshape(found, (3, len(time), 1, pres.shape[-1])))

    @torch.no_grad()
    def weights(self, point: Points, pres: float, variable: int) -> pd.DataFrame:
        """The profiles behind one prediction, each with the sum of beta over its values."""
        index, batch = self._neighbourhood(_points(*point, pres), None)
        beta = self.model.network.conditional(batch).beta
        used = self.values.iloc[index[batch.mask].cpu().numpy()]
        weighted = used[PROFILE].assign(weight=beta[batch.mask].cpu().numpy())
        return weighted.groupby(PROFILE, as_index=False, observed=True).sum()

    def draw_errors(self, *request: object, **options: object) -> NoReturn:
        raise UserError(
            f"Joint draws need the model neuvec, and this one is {self.model.name}. "
            "Run `argo-neuvec train --model neuvec`."
        )

    def learned(self, *request: object, **options: object) -> None:
        """Its ranges and variance are the same everywhere."""

    def left_out(self, first: np.datetime64, last: np.datetime64) -> None:
        """It screens nothing."""

    def _neighbourhood(self, points: pd.DataFrame, floats: np.ndarray | None) -> tuple[Tensor, Neighbourhood]:
        targets = self.model.sites(points, floats)
        index, mask = self.pool.nearest(targets)
        unknown = targets.x.new_full((len(points),), math.nan)
        return index, self.pool.neighbourhood(targets.x, index, mask, unknown)


def _points(time: ArrayLike, longitude: ArrayLike, latitude: ArrayLike, pres: ArrayLike) -> pd.DataFrame:
    columns = np.broadcast_arrays(np.asarray(time, "datetime64[s]"), longitude, latitude, pres)
    return pd.DataFrame(
        dict(zip(("time", "longitude", "latitude", "pres"), map(np.ravel, columns), strict=True))
    )
