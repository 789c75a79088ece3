"""The map and its joint draws as one array, and the interval of anything measured on them."""

from dataclasses import dataclass, replace
from functools import cached_property

import gsw
import numpy as np

from argo_neuvec.errors import UserError
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.models.protocol import Baseline, Prediction
from argo_neuvec.observations.profiles import Points
from argo_neuvec.products.mapper import RETRAIN, Mapper
from argo_neuvec.products.what import seawater

VALUES_AT_ONCE = 3_000_000
SITES_AT_ONCE = 20_000
SAMPLES = range(40, 2_001)  # how many draws an interval may come from


@dataclass(frozen=True, eq=False)
class Ensemble:
    """n water columns. Member 0 is the map, and the others are its joint draws.

    `water[name]` is [members, n, P] for a variable, `sigma0`, `sound_speed` or `depth`, and NaN where
    nothing is mapped.
    """

    members: np.ndarray  # [members, n, V, P]
    mapped: np.ndarray  # [n, V, P]
    variables: tuple[str, ...]
    pres: np.ndarray  # [P]
    longitude: np.ndarray  # [n, 1]
    latitude: np.ndarray  # [n, 1]
    prediction: Prediction

    @classmethod
    def of(
        cls,
        mapper: Mapper,
        points: Points,
        pres: np.ndarray,
        samples: int = 0,
        seed: int = 0,
        baseline: Baseline | None = None,
        extrapolate: bool = False,
    ) -> "Ensemble":
        """Each column is solved once, for the map and all its draws."""
        if samples and mapper.posterior.dependence == "no draws":
            raise UserError(f"This model has no joint draws. {RETRAIN}")
        prediction = mapper.posterior.predict(points, pres, samples=samples, seed=seed, baseline=baseline)
        return cls.from_prediction(
            mapper, points, pres, prediction, where_mapped(mapper, points, pres, extrapolate)
        )

    @classmethod
    def from_prediction(
        cls, mapper: Mapper, points: Points, pres: np.ndarray, prediction: Prediction, mapped: np.ndarray
    ) -> "Ensemble":
        members = prediction.mean[None]
        if prediction.draws is not None:
            members = np.concatenate([members, prediction.draws])
        variables = tuple(variable.name for variable in mapper.variables)
        place = points.longitude[:, None], points.latitude[:, None]
        return cls(members, mapped, variables, pres, *place, prediction._replace(draws=None))

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.variables:
            return self._masked[:, :, self.variables.index(name)]
        if name == "sigma0":
            return self._sigma0
        if name == "sound_speed":
            return gsw.sound_speed(*self.conservative, self.pres)
        depth = np.where(self.mapped.any(1), self.depth, np.nan)
        return np.broadcast_to({"depth": depth}[name], (len(self.members), *depth.shape))

    def instead(self, values: np.ndarray) -> "Ensemble":
        """The same columns, with values[n, V, P] as the only member."""
        return replace(self, members=values[None])

    def through_the_floor(self) -> "Ensemble":
        """With the water that the model would put under the sea floor and the land."""
        return replace(self, mapped=self.mapped | ~is_sea(self.longitude, self.latitude, self.pres)[:, None])

    @cached_property
    def depth(self) -> np.ndarray:
        """[n, P], in m."""
        return (-gsw.z_from_p(self.pres, self.latitude)).round(6) + 0.0

    @cached_property
    def conservative(self) -> tuple[np.ndarray, np.ndarray]:
        """Absolute Salinity and Conservative Temperature.

        The second is slow to compute and all but linear, so the draws' follows from its slopes at the map's.
        """
        absolute = seawater.absolute_salinity(self["salinity"], self.pres, self.longitude, self.latitude)
        temperature = self["temperature"]
        conservative = gsw.CT_from_t(absolute[:1], temperature[:1], self.pres)
        if len(self.members) > 1:
            by_salt, by_warmth, _ = gsw.CT_first_derivatives_wrt_t_exact(
                absolute[0], temperature[0], self.pres
            )
            conservative = conservative + by_warmth * (temperature - temperature[0])
            conservative += by_salt * (absolute - absolute[0])
        return absolute, conservative

    def dynamic_height(self, reference: float) -> np.ndarray:
        return seawater.dynamic_height(*self.conservative, self.pres, reference)

    @cached_property
    def _masked(self) -> np.ndarray:
        return np.where(self.mapped, self.members, np.nan)

    @cached_property
    def _sigma0(self) -> np.ndarray:
        return gsw.sigma0(*self.conservative)


def where_mapped(mapper: Mapper, points: Points, pres: np.ndarray, extrapolate: bool) -> np.ndarray:
    """[n, V, P]"""
    if not extrapolate:
        return mapper.observed.holds(points.longitude, points.latitude, pres)
    sea = is_sea(points.longitude[:, None], points.latitude[:, None], pres)
    return sea[:, None].repeat(len(mapper.variables), 1)


def runs_of(mapper: Mapper, sites: int, samples: int, levels: int) -> list[slice]:
    """The sites, in runs that fit in memory. Draws that are joint only within a call need them all in one."""
    size = max(min(VALUES_AT_ONCE // ((1 + samples) * levels), SITES_AT_ONCE), 1)
    if samples and mapper.posterior.dependence != "across calls":
        size = sites
    return [slice(start, start + size) for start in range(0, sites, size)]


def check_samples(samples: int) -> None:
    if samples not in SAMPLES:
        raise UserError(f"Give from {SAMPLES[0]} to {SAMPLES[-1]:,} samples.")


def interval(members: np.ndarray, median: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The estimate and the ends of its 95% interval, from members[1 + samples, ...].

    The estimate is the map's own value, or the `median` of the draws, and the interval always holds it. An
    infinite draw lies out of reach on that side, and a NaN on either. What falls on such a draw is NaN.
    """
    draws = np.sort(members[1:], 0)  # with NaN last
    count = len(draws)
    # The truth is one more draw, so it falls below the kth of them with probability k / (count + 1).
    kth = max(1, round(0.025 * (count + 1)))
    rank = kth - 1 - np.isnan(draws).sum(0)
    estimate = draws[count // 2] if median else members[0]
    lower = np.where(rank < 0, np.nan, np.take_along_axis(draws, np.maximum(rank, 0)[None], 0)[0])

    def reached(values: np.ndarray) -> np.ndarray:
        return np.where(np.isfinite(values) & np.isfinite(estimate), values, np.nan)

    return reached(estimate), reached(np.minimum(lower, estimate)), reached(np.maximum(draws[-kth], estimate))
