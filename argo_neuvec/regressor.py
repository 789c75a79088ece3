"""NeuVec for any spatial data, with the habits of scikit-learn."""

import math
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.preprocessing import LabelEncoder, MinMaxScaler
from sklearn.utils import check_consistent_length, check_random_state, check_scalar, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data
from torch import Tensor

from argo_neuvec.vecchia.devices import choose_device
from argo_neuvec.vecchia.factor import conditionals, draw, earlier_neighbours, maximin_order
from argo_neuvec.vecchia.fitting import fit_neuvec
from argo_neuvec.vecchia.model import Neighbourhood
from argo_neuvec.vecchia.neighbours import NeighbourIndex

TARGETS_AT_ONCE = 16_384


class NeuVecRegressor(RegressorMixin, BaseEstimator):
    """A Gaussian process with a learned, non-stationary covariance, at a cost linear in the data.

    Each value is conditioned on its nearest neighbours. A fifth of the data, or of the groups, is kept
    out of training to stop it and to calibrate the standard deviations; predictions use all of it.

    Parameters
    ----------
    n_neighbors : how many values each prediction is conditioned on.
    steps : the most training steps to take.
    device : where to train: "auto", "cpu", "cuda" or "mps". The fitted model lives on the CPU.
    random_state : a seed, a RandomState or None, as in scikit-learn.

    Attributes
    ----------
    ranges_ : the distance over which values decorrelate along each feature, in its own units.
    std_factor_ : the factor that the held-out errors put on every standard deviation.
    """

    # With metadata routing on, the groups that split the folds reach `fit` too.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self, n_neighbors: int = 30, *, steps: int = 600, device: str = "auto", random_state: Any = None
    ) -> None:
        self.n_neighbors = n_neighbors
        self.steps = steps
        self.device = device
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> "NeuVecRegressor":
        """Learn from X[n, d] and y[n]. With groups[n], learn to predict a group from the others alone."""
        check_scalar(self.n_neighbors, "n_neighbors", Integral, min_val=1)
        check_scalar(self.steps, "steps", Integral, min_val=1)
        inputs, values = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        codes = (
            np.arange(len(values)) if groups is None else LabelEncoder().fit_transform(column_or_1d(groups))
        )
        check_consistent_length(values, codes)
        if codes.max() == 0:
            raise ValueError("All samples are in one group. Give at least two groups, or none.")

        values = values.astype(np.float64)
        self._scaler = MinMaxScaler().set_output(transform="default").fit(inputs)
        self._level, self._spread = values.mean(), values.std() or 1.0
        self._x = torch.from_numpy(self._scaler.transform(inputs))
        self._y = torch.from_numpy((values - self._level) / self._spread)

        device = choose_device(self.device)
        with torch.random.fork_rng(devices=[]), torch.enable_grad():
            torch.manual_seed(check_random_state(self.random_state).randint(2**31 - 1))
            x, standard = self._x.float().to(device), self._y.float().to(device)
            fitted = fit_neuvec(x, standard, torch.tensor(codes, device=device), self.n_neighbors, self.steps)
        self._model, self._ranges = fitted.model.cpu().double(), fitted.ranges.cpu().double()
        self.std_factor_ = fitted.factor
        self._index, self._m = NeighbourIndex(self._x / self._ranges), self.n_neighbors
        self.ranges_ = self._ranges.numpy() / self._scaler.scale_
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """The mean at X[n, d], and if asked the standard deviation of a new observation there."""
        mean, sigma = self._predict(self._scaled(X))
        return (mean, sigma) if return_std else mean

    def sample_y(self, X: ArrayLike, n_samples: int = 1, random_state: Any = 0) -> np.ndarray:
        """Joint draws of new observations at X[n, d], as [n, n_samples], centred on `predict`."""
        x = self._scaled(X)
        check_scalar(n_samples, "n_samples", Integral, min_val=1)
        order = maximin_order(x / self._ranges)
        points = torch.cat([self._x, x[order]])
        earlier = earlier_neighbours(points / self._ranges, self._m, start=len(self._x))
        beta, sigma = conditionals(self._model, points, earlier)
        noise = torch.from_numpy(check_random_state(random_state).standard_normal((len(x), n_samples)))
        errors = draw(earlier.index, beta, sigma, noise, known=torch.zeros_like(self._y))[order.argsort()]
        return self._predict(x)[0][:, None] + self._spread * self.std_factor_ * errors.numpy()

    def _scaled(self, X: ArrayLike) -> Tensor:
        check_is_fitted(self, "ranges_")
        return torch.from_numpy(self._scaler.transform(validate_data(self, X, dtype=np.float64, reset=False)))

    def _predict(self, x: Tensor) -> tuple[np.ndarray, np.ndarray]:
        parts = []
        for block in x.split(TARGETS_AT_ONCE):
            index, _, mask = self._index.nearest(block / self._ranges, self._m)
            unknown = block.new_full((len(block),), math.nan)
            parts.append(
                self._model.predict(Neighbourhood(block, self._x[index], self._y[index], mask, unknown))
            )
        mean, sigma = (torch.cat(part).numpy() for part in zip(*parts, strict=True))
        return self._level + self._spread * mean, self._spread * self.std_factor_ * sigma
