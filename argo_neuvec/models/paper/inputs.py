"""From the store to what a model trains on: a fair sample of each float, and inputs scaled to [0, 1]."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from dask.delayed import delayed

from argo_neuvec.cluster import compute
from argo_neuvec.geo.region import Region, wrap
from argo_neuvec.observations.schema import PROFILE

if TYPE_CHECKING:
    import dask.dataframe as dd

Points: TypeAlias = pd.DataFrame | xr.Dataset
INPUTS = ("longitude", "latitude", "pres", "day_of_year")
MERGED_AT_ONCE = 12


def paper_values(observations: "dd.DataFrame", column: str, seed: int) -> pd.DataFrame:
    """At most 200 values for each float and year, with `column` renamed `value`."""
    sample = subsample(observations, column, seed).to_dataframe()
    return sample.reset_index(drop=True).rename(columns={column: "value"})


def subsample(observations: "dd.DataFrame", column: str, seed: int, limit: int = 200) -> xr.Dataset:
    """At most `limit` values of `column` for each float and year, along the dimension `value`.

    Each value draws a random key from the seed and its own identity, and the lowest keys stay. So the
    partitions are thinned one by one, in any order, and only the sample is ever held whole.
    """
    names = [*PROFILE, "time", "longitude", "latitude", "pres", column]
    parts = [delayed(_draw)(part, column, seed, limit) for part in observations[names].to_delayed()]
    while len(parts) > 1:
        starts = range(0, len(parts), MERGED_AT_ONCE)
        parts = [delayed(_lowest_keys)(parts[start : start + MERGED_AT_ONCE], limit) for start in starts]
    (sample,) = compute(parts[0])
    sample = sample.sort_values(["time", *PROFILE, "pres"])
    arrays = {name: ("value", sample[name].to_numpy()) for name in [*names, "year"]}
    return xr.Dataset(arrays).chunk(value=1_000_000)


def _draw(part: pd.DataFrame, column: str, seed: int, limit: int) -> pd.DataFrame:
    part = part[part[column].notna()]
    identity = pd.util.hash_pandas_object(part[[*PROFILE, "pres"]], index=False).to_numpy()
    key = pd.util.hash_array(identity ^ pd.util.hash_array(np.array([seed])))
    return _lowest_keys([part.assign(year=part["time"].dt.year, key=key)], limit)


def _lowest_keys(parts: list[pd.DataFrame], limit: int) -> pd.DataFrame:
    values = pd.concat(parts, ignore_index=True).sort_values("key")
    return values.groupby(["platform_number", "year"], sort=False).head(limit)


@dataclass(frozen=True)
class Scaling:
    """Takes the `INPUTS` of the points that it was fitted on to [0, 1]."""

    seam: float  # the meridian opposite the data, where longitudes are cut
    low: tuple[float, ...]
    span: tuple[float, ...]

    @classmethod
    def fit(cls, points: Points) -> "Scaling":
        west, east = Region.around(points["longitude"], points["latitude"]).longitudes
        seam = (west + east) / 2 - 180
        inputs = _inputs(points, seam)
        low = inputs.min(axis=0)
        span = np.ptp(inputs, axis=0)
        span[span == 0] = 1
        return cls(seam, tuple(low.tolist()), tuple(span.tolist()))

    def apply(self, points: Points) -> np.ndarray:
        """[n, 4] from `longitude`, `latitude`, `pres` and `time`. Other points may fall outside [0, 1]."""
        return (_inputs(points, self.seam) - self.low) / self.span

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Scaling":
        return cls(saved["seam"], tuple(saved["low"]), tuple(saved["span"]))


def _inputs(points: Points, seam: float) -> np.ndarray:
    time = np.asarray(points["time"], "datetime64[s]")
    day_of_year = (time - time.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    return np.column_stack([wrap(points["longitude"], seam), points["latitude"], points["pres"], day_of_year])
