"""A fitted model and the profiles that it predicts from, in real units."""

import logging
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from argo_neuvec.covariates.fields import Product
from argo_neuvec.covariates.store import GridStore
from argo_neuvec.errors import UserError
from argo_neuvec.geo.region import Region
from argo_neuvec.models.trained import TrainedModel
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.observations.profiles import DAY, NEARBY_DAYS, SITE, Points, Profiles
from argo_neuvec.observations.schema import Variable
from argo_neuvec.products import outputs
from argo_neuvec.products.request import USUAL_PRESSURE, Request
from argo_neuvec.progress import progress

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)

MOST_YEARS_FROM_THE_DATA = 10
POINTS_AT_ONCE = 200_000


class Mapper:
    """Any thread may ask it."""

    def __init__(
        self, fitted: TrainedModel, observations: Observations, grids: GridStore, synthetic: bool
    ) -> None:
        self.predictor, self.facts = fitted.condition(observations, grids), fitted.facts
        self.observations, self.grids, self.region = observations, grids, observations.region
        self.variables, self.variable = observations.variables, observations.variable
        self.synthetic = synthetic
        levels, (top, bottom) = observations.levels, self.facts["pressures"]
        self.pressures = max(top, float(levels[0])), min(bottom, float(levels[-1]))
        self.days = observations.by_day.index.to_numpy().astype("datetime64[D]")  # that have a profile

    @cached_property
    def products(self) -> dict[str, Product]:
        """Of the gridded fields in use."""
        return {name: each for name, each in self.grids.products().items() if name in self.predictor.fields}

    def name_of(self, part: str, variable: Variable) -> str:
        """What maps call one of `outputs.PARTS`."""
        return outputs.name_of(part, variable, self.variables)

    def values(self, points: Points, pres: np.ndarray) -> dict[str, np.ndarray]:
        """Every output by its name, [n, P], on land too. Those that say which fields were used are [n]."""
        found = self.predictor.columns(points, pres)
        used = {f"{name}_used": where.astype("int8") for name, where in found.used.items()}
        return outputs.named(found, self.variables, self.predictor.freedom) | used

    def columns(
        self, time: ArrayLike, longitude: ArrayLike, latitude: ArrayLike, pres: ArrayLike
    ) -> "xr.Dataset":
        """`values` over (site, pres), with their attributes."""
        import xarray as xr

        levels, described = np.asarray(pres, float), outputs.attributes(self.variables)
        found = self.values(Points.at(time, longitude, latitude), levels)
        fields = {name: (("site", "pres")[: at.ndim], at, described[name]) for name, at in found.items()}
        return xr.Dataset(fields, {"pres": levels})

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """A row for each of `table`. The levels of one site share its neighbours, and most of the work."""
        points, pres = Points.at(*(table[name].to_numpy() for name in SITE)), table["pres"].to_numpy()
        self.check(points.time, pres)
        if outside := int((~self.region.contains(points.longitude, points.latitude)).sum()):
            log.warning("%s points lie outside the workspace's region, where less is known.", f"{outside:,}")
        names = [self.name_of(part, variable) for variable in self.variables for part in outputs.IN_TABLES]
        found = {name: np.empty(len(table), "float32") for name in names}
        found |= {f"{name}_used": np.empty(len(table), bool) for name in self.predictor.fields}
        for rows in progress(_by_site(table, points), "predicting"):
            levels = pres[rows]
            values = self.values(
                points.take(rows[:, 0]), levels[0] if (levels == levels[0]).all() else levels
            )
            for name, column in found.items():
                column[rows] = values[name].reshape(len(rows), -1)
        return pd.DataFrame(found, table.index, copy=False)

    def errors(self, points: Points, pres: np.ndarray, samples: int, seed: int) -> np.ndarray:
        """[samples, variable, pres, site]: joint draws of the errors of one day, in standard deviations."""
        if not len(points.time):
            return np.empty((samples, len(self.variables), len(pres), 0), "float32")
        return self.predictor.draw_errors(points, pres, samples, seed)

    def weights(
        self, time: np.datetime64, longitude: float, latitude: float, pres: float, variable: int = 0
    ) -> pd.DataFrame:
        """The profiles that one prediction leans on, as the columns PROFILE, with their kriging `weight`."""
        return self.predictor.weights(Points.at(time, longitude, latitude), pres, variable)

    def profiles_around(self, time: np.datetime64, days: int = NEARBY_DAYS) -> Profiles:
        return self.observations.between(time - days * DAY, time + days * DAY)

    def well_observed_day(self) -> np.datetime64:
        """The latest day with at least 3/4 as many profiles around it as the best day of the last year."""
        days = self.days[self.days >= self.days[-1] - 365 * DAY]
        count = self.profiles_near(days)
        return days[count >= 0.75 * count.max()][-1]

    def profiles_near(self, time: np.ndarray) -> np.ndarray:
        """How many lie within NEARBY_DAYS of each time."""
        day, before = time.astype("datetime64[D]"), np.r_[0, self.observations.by_day.cumsum()]
        first, last = (np.searchsorted(self.days, day + sign * NEARBY_DAYS * DAY) for sign in (-1, 1))
        return before[last] - before[first]

    def complete(self, request: Request, resolution: float) -> Request:
        """The request with its defaults filled in, refused or warned of where the model knows too little."""
        region = request.region or self.region
        if not region.overlaps(self.region):
            raise UserError(
                f"That region ({region}) lies outside the workspace's ({self.region}), where the model knows "
                "nothing. Choose one inside, or make a workspace for it."
            )
        day = np.array([self.well_observed_day()], "datetime64[s]")
        dates = day if request.dates is None else request.dates
        pressures = (
            np.clip([USUAL_PRESSURE], *self.pressures) if request.pressures is None else request.pressures
        )
        self.check(dates, pressures)
        self._caution(dates, region)
        resolution = resolution if request.resolution is None else request.resolution
        return replace(request, dates=dates, pressures=pressures, region=region, resolution=resolution)

    def check(self, time: np.ndarray, pres: np.ndarray) -> None:
        """Refuse dates and pressures of which the model can know nothing."""
        top, bottom = self.pressures
        if len(wrong := pres[~((top <= pres) & (pres <= bottom))]):
            raise UserError(
                f"The pressure {wrong[0]:g} dbar is outside the {top:g} to {bottom:g} dbar that the model "
                "knows. Ask for one inside, or widen the pressures in config.toml and `run` again."
            )
        first, last = self.days[[0, -1]]
        margin = 366 * MOST_YEARS_FROM_THE_DATA * DAY
        if len(wrong := time[~((first - margin <= time) & (time <= last + margin))]):
            raise UserError(
                f"The date {wrong[0].astype('datetime64[D]')} is more than {MOST_YEARS_FROM_THE_DATA} "
                f"years from the profiles, which run from {first} to {last}. Ask for a nearer one."
            )

    def _caution(self, time: np.ndarray, region: Region) -> None:
        """Warn of dates and places with no profiles near."""
        if len(lonely := time[self.profiles_near(time) == 0]):
            others = f" and {len(lonely) - 1} more dates" if len(lonely) > 1 else ""
            log.warning(
                "No profile lies within %d days of %s, so the result is little more than the climatology.",
                *(NEARBY_DAYS, f"{lonely[0].astype('datetime64[D]')}{others}"),
            )
        if not self.region.contains(
            np.linspace(*region.longitudes, 360), [[region.south], [region.north]]
        ).all():
            log.warning(
                "The region reaches outside the workspace's (%s), where little is known.", self.region
            )


def _by_site(table: pd.DataFrame, points: Points) -> list[np.ndarray]:
    """The rows' numbers, in arrays [sites, levels]."""
    site = table.groupby(SITE, sort=False).ngroup().to_numpy()
    first, levels = np.unique(site, return_index=True, return_counts=True)[1:]
    time, longitude, latitude = points.take(first)
    # Sites that are near go together, so that the neighbours of one are still in the cache for the next.
    order = np.lexsort((longitude, latitude // 3, time.astype("datetime64[M]"), levels))
    by_site, starts, arrays = np.argsort(site, kind="stable"), levels.cumsum() - levels, []
    for alike in filter(len, np.split(order, np.flatnonzero(np.diff(levels[order])) + 1)):
        rows = by_site[starts[alike, None] + np.arange(levels[alike[0]])]
        arrays += np.array_split(rows, min(len(rows), 1 + rows.size // POINTS_AT_ONCE))
    return arrays
