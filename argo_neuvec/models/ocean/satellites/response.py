"""How a gridded field answers to the column's error, and what can therefore be learned from it.

With e the error of the floats' map in the quantity that the field measures, the innovation is

    d = field - slope × mapped - offset = slope × (e + change since the field's day) + noise.

The best estimate of e is cov(d, e) / var(d) × d.
"""

from typing import NamedTuple

import numpy as np
import scipy  # which loads its optimisers only if they are used
from scipy.special import expit, logit

REACH = 3  # in usual memories: an older map is not used
# The spreads of the prior on the logs of the noise and the memory, and on the logit of the correlation.
NOISE_SPREAD = 0.7
MEMORY_SPREAD = 0.4
CORRELATION_SPREAD = 1.0
NODES_WORTH = 30  # profiles. The nodes of one map show the slope, but they are far from independent.
LOG_ODDS_OF_USE = 3.0  # a field is used unless the floats speak against it by about 20 to 1
LEAST_SLOPE = 0.25
LEAST_SHARE_OF_GAIN = 0.03  # of what such a field usually adds to the log likelihood of the floats' errors


class Comparison(NamedTuple):
    """Of B sites with the maps before and after each. Both sides have lost their large-scale part."""

    field: np.ndarray  # [B, 2]
    mapped: np.ndarray  # [B, 2]
    age: np.ndarray  # [B, 2], in days; infinite where there is no map within reach, or it has no value
    whole: np.ndarray  # [B]: the mapped quantity, with its large-scale part and its mean
    variance: np.ndarray  # [B], of the error in the mapped quantity
    seen: np.ndarray  # [B]: the part of that which the field can see. A mean sees only what is permanent.
    explained_by_floats: np.ndarray  # [B]: the variance that the floats have taken out already

    @property
    def has_value(self) -> np.ndarray:
        return np.isfinite(self.age).any(1)


class Update(NamedTuple):
    change: np.ndarray  # [B], of the quantity
    explained: np.ndarray  # [B]: the share of its variance that is gone
    innovation: np.ndarray  # [B]
    innovation_variance: np.ndarray  # [B]
    measured: np.ndarray  # [B]: the field, on the baseline of the floats' map
    freshness: np.ndarray  # [B], from 0 (no map) to 1 (a map of that very time)


class Response(NamedTuple):
    noise: float  # in the field's unit
    slope: float = 1.0  # of the field against the quantity
    correlation: float = 0.95  # of the error with what a field without noise would show of it
    memory_days: float = 1.0  # in which the correlation of two maps falls to 1/e

    def update(self, comparison: Comparison, reach_days: float) -> Update:
        weights, freshness = self._in_time(comparison.age, reach_days)
        innovation = (weights * (comparison.field - self.slope * comparison.mapped)).sum(1)
        drift = 2 * (1 - freshness) * comparison.explained_by_floats
        variance = self.slope**2 * (comparison.seen + drift) + self.noise**2
        covariance = self.slope * self.correlation * freshness * comparison.seen
        explained = covariance**2 / (variance * comparison.variance)
        measured = self.slope * comparison.whole + innovation
        return Update(
            covariance / variance * innovation, explained, innovation, variance, measured, freshness
        )

    def _in_time(self, age: np.ndarray, reach_days: float) -> tuple[np.ndarray, np.ndarray]:
        """The weights[B, 2] of the two maps, and the correlation[B] of their mix with the day's own.

        These are kriging's, for an exponential correlation that is tapered to zero at the reach.
        """
        alone = np.exp(-age / self.memory_days) * (1 - (age / reach_days) ** 2).clip(0)
        squares = alone**2
        weights = alone * (1 - squares[:, ::-1]) / (1 - squares.prod(1, keepdims=True)).clip(1e-12)
        freshness = np.sqrt((weights * alone).sum(1))
        return weights / weights.sum(1, keepdims=True).clip(1e-12), freshness


class Evidence(NamedTuple):
    at_nodes: Comparison  # of one map
    at_profiles: Comparison  # each predicted out of fold
    error: np.ndarray  # of those predictions
    weight: np.ndarray


def fit_response(usual: Response, slope_spread: float, evidence: Evidence) -> Response | None:
    """The most probable response, which is nearly the usual one if no float has met the field.

    It is None if the floats' errors are more probable without the field, or hardly more so with it, or if
    the field hardly follows the floats' map.
    """
    reach_days = REACH * usual.memory_days
    profiles = evidence.at_profiles

    def response(departures: np.ndarray) -> Response:
        """Each is in spreads of its prior."""
        noise, slope, correlation, memory = departures
        return Response(
            usual.noise * float(np.exp(NOISE_SPREAD * noise)),
            usual.slope * float(np.exp(slope_spread * slope)),
            float(expit(logit(usual.correlation) + CORRELATION_SPREAD * correlation)),
            usual.memory_days * float(np.exp(MEMORY_SPREAD * memory)),
        )

    def of_nodes(trial: Response) -> float:
        update = trial.update(evidence.at_nodes, reach_days)
        surprise = _surprise(update.innovation, update.innovation_variance)[evidence.at_nodes.has_value]
        return NODES_WORTH * float(surprise.mean()) if len(surprise) else 0.0

    def of_profiles(change: np.ndarray | float, explained: np.ndarray | float) -> float:
        return float(
            evidence.weight @ _surprise(evidence.error - change, profiles.variance * (1 - explained))
        )

    def objective(departures: np.ndarray, with_profiles: bool) -> float:
        trial = response(departures)
        update = trial.update(profiles, reach_days)
        gain = of_profiles(update.change, update.explained) - of_profiles(0.0, 0.0)
        return departures @ departures / 2 + of_nodes(trial) + with_profiles * gain

    bounds = [(-8, 8)] * len(usual)
    from_the_map = scipy.optimize.minimize(objective, np.zeros(len(usual)), (False,), bounds=bounds)
    from_all = scipy.optimize.minimize(objective, from_the_map.x, (True,), bounds=bounds)
    expected = response(np.zeros(len(usual))).update(profiles, reach_days).explained
    expected_gain = -float(evidence.weight @ np.log1p(-expected)) / 2
    supported = from_the_map.fun - from_all.fun > LEAST_SHARE_OF_GAIN * expected_gain - LOG_ODDS_OF_USE
    fitted = response(from_all.x)
    return fitted if supported and fitted.slope > LEAST_SLOPE * usual.slope else None


def _surprise(error: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The negative log of a normal density, less its constant."""
    return (error**2 / variance + np.log(variance)) / 2
