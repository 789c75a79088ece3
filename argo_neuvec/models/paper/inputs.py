"""From the store to what a model trains on: a fair sample of each float, and inputs scaled to [0, 1]."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from dask.delayed import Delayed, delayed

from argo_neuvec.caching import Recent
from argo_neuvec.cluster import compute
from argo_neuvec.geo.region import Region, wrap
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.observations.schema import PROFILE

INPUTS = ("longitude", "latitude", "pres", "day_of_year")
MERGED_AT_ONCE = 12
_SAMPLES = Recent[pd.DataFrame](1)


def sample_of(observations: Observations, seed: int) -> pd.DataFrame:
    """The `paper_values` of its variable. The last is kept: a peer predicts from what it learned from."""
    column = observations.variable.column
    return _SAMPLES.get(
        (observations.fingerprint, seed), lambda: paper_values(observations.values, column, seed)
    )


def paper_values(months: list[Delayed], column: str, seed: int) -> pd.DataFrame:
    """At most 200 values for each float and year, with `column` renamed `value`."""
    return subsample(months, column, seed).rename(columns={column: "value"})


def subsample(months: list[Delayed], column: str, seed: int, limit: int = 200) -> pd.DataFrame:
    """At most `limit` values of `column` for each float and year, in order of time.

    Each value draws a random key from the seed and its own identity, and the lowest keys stay. So the
    months are thinned one by one, in any order, and only the sample is ever held whole.
    """
    parts = [delayed(_draw)(month, column, seed, limit) for month in months]
    while len(parts) > 1:
        starts = range(0, len(parts), MERGED_AT_ONCE)
        parts = [delayed(_lowest_keys)(parts[start : start + MERGED_AT_ONCE], limit) for start in starts]
    (sample,) = compute(parts[0])
    return sample.drop(columns="key").sort_values(["time", *PROFILE, "pres"], ignore_index=True)


def _draw(part: pd.DataFrame, column: str, seed: int, limit: int) -> pd.DataFrame:
    part = part.loc[part[column].notna(), [*PROFILE, "time", "longitude", "latitude", "pres", column]]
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
    def fit(cls, points: pd.DataFrame) -> "Scaling":
        west, east = Region.around(points["longitude"], points["latitude"]).longitudes
        seam = (west + east) / 2 - 180
        inputs = _inputs(points, seam)
        low = inputs.min(axis=0)
        span = np.ptp(inputs, axis=0)
        span[span == 0] = 1
        return cls(seam, tuple(low.tolist()), tuple(span.tolist()))

    def apply(self, points: pd.DataFrame) -> np.ndarray:
        """[n, 4] from `longitude`, `latitude`, `pres` and `time`. Other points may fall outside [0, 1]."""
        return (_inputs(points, self.seam) - self.low) / self.span

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Scaling":
        return cls(saved["seam"], tuple(saved["low"]), tuple(saved["span"]))


def _inputs(points: pd.DataFrame, seam: float) -> np.ndarray:
    time = np.asarray(points["time"], "datetime64[s]")
    day_of_year = (time - time.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    return np.column_stack([wrap(points["longitude"], seam), points["latitude"], points["pres"], day_of_year])
