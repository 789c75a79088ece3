"""A fitted model and the profiles that it predicts from, in real units."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from argo_neuvec.errors import UserError
from argo_neuvec.geo.region import Region
from argo_neuvec.models.trained import TrainedModel
from argo_neuvec.observations.profiles import CAST, DAY, NEARBY_DAYS, SITE, Observations
from argo_neuvec.observations.schema import PROFILE
from argo_neuvec.products.request import USUAL_PRESSURE, Request
from argo_neuvec.progress import progress
from argo_neuvec.vecchia.scores import reach_95

log = logging.getLogger(__name__)

MOST_YEARS_FROM_THE_DATA = 10
POINTS_AT_ONCE = 200_000


class Mapper:
    """Any thread may ask it."""

    def __init__(
        self, fitted: TrainedModel, observations: Observations, region: Region, synthetic: bool
    ) -> None:
        self.predictor, self.facts = fitted.condition(observations), fitted.facts
        self.variable, self.profiles = observations.variable, observations.profiles
        self.region, self.synthetic = region, synthetic
        levels, (top, bottom) = self.profiles["pres"].to_numpy(), self.facts["pressures"]
        self.pressures = max(top, float(levels[0])), min(bottom, float(levels[-1]))
        self.times = self.profiles["time"].to_numpy().astype("datetime64[s]")

    def columns(
        self, time: ArrayLike, longitude: ArrayLike, latitude: ArrayLike, pres: ArrayLike
    ) -> xr.Dataset:
        """Predictions over (site, pres), on land too."""
        sites = np.asarray(time, "datetime64[s]"), np.asarray(longitude, float), np.asarray(latitude, float)
        levels = np.asarray(pres, float)
        found = self.predictor.columns(*sites, np.broadcast_to(levels, (len(sites[0]), len(levels))))
        fields = {name: (("site", "pres"), field) for name, field in self._named(found).items()}
        return xr.Dataset(fields, {"pres": levels})

    def predict(self, points: pd.DataFrame) -> pd.DataFrame:
        """A row for each of `points`. The levels of one site share its neighbours, and most of the work."""
        time, longitude, latitude, pres = (points[name].to_numpy() for name in (*SITE, "pres"))
        self.check(time, pres)
        if outside := int((~self.region.contains(longitude, latitude)).sum()):
            log.warning("%s points lie outside the workspace's region, where less is known.", f"{outside:,}")
        site = points.groupby(SITE, sort=False).ngroup().to_numpy()
        levels = np.bincount(site)[site]
        # Nearby sites go together, so that the neighbours of one are still in the cache for the next.
        order = np.lexsort((site, longitude, latitude // 3, levels))
        tables = []
        for rows in np.split(order, np.flatnonzero(np.diff(levels[order])) + 1):
            table = rows.reshape(-1, levels[rows[0]])
            tables += np.array_split(table, min(len(table), 1 + table.size // POINTS_AT_ONCE))
        found = np.empty((3, len(points)), "float32")
        for table in progress(tables, "predicting"):
            first = table[:, 0]
            found[:, table] = self.predictor.columns(
                time[first], longitude[first], latitude[first], pres[table]
            )
        return pd.DataFrame(self._named(found), points.index).drop(columns="climatology")

    def errors(
        self,
        time: np.datetime64,
        longitude: np.ndarray,
        latitude: np.ndarray,
        pres: np.ndarray,
        samples: int,
        seed: int,
    ) -> np.ndarray:
        """[samples, pres, site]: joint draws of the errors of one day, in standard deviations."""
        if not len(longitude):
            return np.empty((samples, len(pres), 0), "float32")
        # Each day has its own noise, whichever other days are asked for.
        own_seed = np.random.SeedSequence([seed, int(time.astype("datetime64[s]").astype(int)) % 2**63])
        return self.predictor.draw_errors(
            time, longitude, latitude, pres, samples, int(own_seed.generate_state(1)[0])
        )

    def weights(self, time: np.datetime64, longitude: float, latitude: float, pres: float) -> pd.DataFrame:
        """The profiles that one prediction leans on: their row in `profiles`, place and kriging `weight`."""
        casts = pd.DataFrame({name: self.profiles[name].to_numpy() for name in CAST})
        found = self.predictor.weights(time, longitude, latitude, pres)
        return casts.rename_axis("profile").reset_index().merge(found, on=PROFILE)

    def well_observed_day(self) -> np.datetime64:
        """The latest day with at least 3/4 as many profiles around it as the best day of the last year."""
        days = np.unique(self.times.astype("datetime64[D]"))
        days = days[days >= days[-1] - 365 * DAY]
        count = self.profiles_near(days)
        return days[count >= 0.75 * count.max()][-1]

    def profiles_near(self, time: np.ndarray) -> np.ndarray:
        """How many lie within NEARBY_DAYS of each time."""
        first, last = (np.searchsorted(self.times, time + sign * NEARBY_DAYS * DAY) for sign in (-1, 1))
        return last - first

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
        first, last = self.times[[0, -1]].astype("datetime64[D]")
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

    def _named(self, found: np.ndarray) -> dict[str, np.ndarray]:
        mean, sd, climatology = found.astype("float32", copy=False)
        half, name = reach_95(self.predictor.freedom) * sd, self.variable.name
        bounds = {"lower_95": mean - half, "upper_95": mean + half}
        return {name: mean, f"{name}_std": sd, **bounds, "climatology": climatology}
