"""From the store to whole profiles on shared levels, a month at a time."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import dask
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from argo_neuvec.errors import UserError
from argo_neuvec.observations.schema import PROFILE, Variable

if TYPE_CHECKING:
    import dask.dataframe as dd

CAST = [*PROFILE, "time", "longitude", "latitude"]
FINE = 0.3  # in stretched pressure: 2 dbar at the surface, 13 dbar at 500
SITE = CAST[-3:]
DAY = np.timedelta64(1, "D")
NEARBY_DAYS = 15
SURFACE_REACH = 10  # dbar: floats stop their pumps a few metres down, in water that is well mixed


@dataclass(frozen=True)
class Observations:
    """The values of one variable, both as they are stored and as profiles on shared levels."""

    variable: Variable
    values: "dd.DataFrame"
    profiles: xr.Dataset

    @classmethod
    def prepare(
        cls, observations: "dd.DataFrame", variable: Variable, top: float, bottom: float
    ) -> "Observations":
        levels = levels_between(top, bottom)
        profiles = on_levels(observations, variable.column, levels)
        if not profiles.sizes["profile"]:
            raise UserError(
                f"There are no {variable.name} values in the workspace's region, dates and pressures. "
                "Run `argo-neuvec fetch` or `argo-neuvec import`, or widen them in config.toml."
            )
        deepest = np.flatnonzero(profiles["value"].notnull().any("profile"))[-1]
        if levels[deepest] < 0.9 * bottom:  # nothing can be said of the water below
            profiles = profiles.isel(pres=slice(max(deepest + 1, 2)))
        return cls(variable, observations, profiles)

    @property
    def floats(self) -> np.ndarray:
        return pd.unique(self.profiles["platform_number"].to_numpy())

    def without(self, floats: Collection[str]) -> "Observations":
        names = list(floats)
        dropped = self.profiles["platform_number"].to_series().isin(names).to_numpy()
        observations = self.values[~self.values["platform_number"].isin(names)]
        return replace(self, values=observations, profiles=self.profiles.isel(profile=~dropped))


def stretch(pres: ArrayLike) -> np.ndarray:
    """The vertical coordinate in which the ocean changes at about the same rate at all depths."""
    return np.sqrt(np.asarray(pres, float) + 10)


def levels_between(top: float, bottom: float, step: float = FINE) -> np.ndarray:
    """Pressures from `top` to `bottom`, evenly spread in `stretch` and at most `step` apart there."""
    first, last = stretch([top, bottom])
    levels = np.linspace(first, last, max(2, int(np.ceil((last - first) / step)) + 1)) ** 2 - 10
    return np.r_[top, levels[1:-1], bottom]


def on_levels(
    observations: "dd.DataFrame", column: str, levels: np.ndarray, within_span: bool = False
) -> xr.Dataset:
    """`value(profile, pres)` in order of time, NaN where a profile has no reading near a level.

    With `within_span` it is NaN past a profile's ends, and nowhere else.
    """
    months = observations[[*CAST, "pres", column]].to_delayed(optimize_graph=False)
    parts = dask.compute(
        *(dask.delayed(_interpolate)(month, column, levels, within_span) for month in months)
    )
    casts = pd.concat([cast for cast, _ in parts])
    coords = {name: ("profile", casts[name].to_numpy()) for name in CAST}
    values = np.concatenate([values for _, values in parts])
    return xr.Dataset({"value": (("profile", "pres"), values)}, {**coords, "pres": levels})


def _interpolate(
    month: pd.DataFrame, column: str, levels: np.ndarray, within_span: bool
) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows are sorted by profile and pressure, so one search places all levels of all profiles."""
    month = month[month[column].notna()]
    starts = (month[PROFILE] != month[PROFILE].shift()).any(axis=1).to_numpy()
    first = np.flatnonzero(starts)[:, None]
    last = np.append(first[1:], len(month))[: len(first), None] - 1
    pres, value = month["pres"].to_numpy(float), month[column].to_numpy(float)
    apart = 1e5  # more than any pressure
    found = np.searchsorted(
        pres + apart * (starts.cumsum() - 1), levels + apart * np.arange(len(first))[:, None]
    )
    above, below = np.clip(found - 1, first, last), np.clip(found, first, last)

    gap = pres[below] - pres[above]
    share = np.divide(levels - pres[above], gap, out=np.zeros_like(gap), where=gap > 0)
    values = value[above] + share * (value[below] - value[above])
    bridged = (gap > 0) & (gap <= 60 + 0.3 * levels)
    nearest = np.minimum(abs(pres[above] - levels), abs(pres[below] - levels))
    reach = np.where(levels < SURFACE_REACH, SURFACE_REACH, 0.55 * np.gradient(levels))
    values[(gap == 0) & (nearest > 0) if within_span else ~bridged & (nearest > reach)] = np.nan

    casts = month.loc[starts, CAST].reset_index(drop=True)
    kept = casts[~np.isnan(values).all(axis=1)].sort_values("time", kind="stable")
    return kept, values[kept.index].astype("float32")
