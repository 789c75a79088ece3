"""The map and its joint draws as one array, and the interval of anything measured on them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.observations.profiles import Points
from argo_neuvec.products.mapper import Mapper

VALUES_AT_ONCE, SITES_AT_ONCE = 5_000_000, 20_000


class Ensemble(NamedTuple):
    """n water columns at one time. Member 0 is the map, and the others are its joint draws."""

    values: dict[str, np.ndarray]  # of each variable: [members, n, P], NaN under the sea floor
    pres: np.ndarray  # [P]
    longitude: np.ndarray  # [n, 1]
    latitude: np.ndarray  # [n, 1]

    @property
    def water(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The first arguments of the functions in `seawater`."""
        return self.values["temperature"], self.values["salinity"], self.pres, self.longitude, self.latitude


def ensembles(
    mapper: Mapper, points: Points, pres: np.ndarray, samples: int, seed: int, widening: float = 1.0
) -> Iterator[Ensemble]:
    """Of points of one time, in their order, a part at a time. `widening` scales the errors."""
    for rows in parts(mapper, len(points.time), (1 + samples) * len(pres)):
        some = points.take(rows)
        mapped, place = mapper.values(some, pres), (some.longitude[:, None], some.latitude[:, None])
        errors, sea, values = mapper.errors(some, pres, samples, seed), is_sea(*place, pres), {}
        for number, variable in enumerate(mapper.variables):
            mean = np.where(sea, mapped[variable.name], np.nan)
            draws = mean + widening * mapped[f"{variable.name}_std"] * errors[:, number].swapaxes(1, 2)
            values[variable.name] = np.concatenate([mean[None], draws])
        yield Ensemble(values, pres, *place)


def parts(mapper: Mapper, sites: int, values_a_site: int) -> list[slice]:
    """Draws that are joint in time are joint across calls too. Others need all their sites in one."""
    size = min(VALUES_AT_ONCE // values_a_site, SITES_AT_ONCE) if mapper.predictor.joint_in_time else sites
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, max(sites, 1), size)]


def interval(members: np.ndarray, median: bool = False) -> np.ndarray:
    """[3, ...]: the estimate and the ends of its 95% interval, from members[1 + samples, ...].

    The estimate is the map's own value, or the `median` of the draws. An infinite draw lies out of reach on
    that side, and a NaN on either. What falls on such a draw is NaN.
    """
    draws, count = members[1:], len(members) - 1
    # The truth is one more draw, so it falls below the kth of them with probability k / (count + 1).
    kth, unknown = max(1, round(0.025 * (count + 1))), np.isnan(draws)
    low, high = (np.sort(np.where(unknown, side, draws), 0) for side in (-np.inf, np.inf))
    found = np.stack([high[count // 2] if median else members[0], low[kth - 1], high[count - kth]])
    return np.where(np.isfinite(found) & np.isfinite(found[0]), found, np.nan)
