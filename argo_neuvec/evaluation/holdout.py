"""A model's errors on the floats that were held out of its training."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from argo_neuvec.errors import UserError
from argo_neuvec.evaluation.scores import error_table
from argo_neuvec.geo.sphere import cartesian
from argo_neuvec.models.protocol import Predictor
from argo_neuvec.models.trained import TrainedModel, held_out
from argo_neuvec.observations.profiles import CAST, DAY, NEARBY_DAYS, SITE, Observations

LEVELS = 13  # a float that samples finely counts no more than any other
MOST_PROFILES_SCORED = 5_000
CLIMATE_PROFILES, SEASON_KM = 30, 250


class HoldOut:
    """The held-out floats, and all others to predict them from."""

    def __init__(self, observations: Observations) -> None:
        names = held_out(observations.floats)
        if not names or len(names) == len(observations.floats):
            raise UserError(
                f"The {len(observations.floats)} floats are too few to score a model on some and predict "
                "from the others. Widen the region or the dates, and fetch or import more."
            )
        self.known = observations.without(names)
        profiles = observations.without(self.known.floats).profiles
        self.targets = profiles.isel(
            profile=slice(None, None, 1 + profiles.sizes["profile"] // MOST_PROFILES_SCORED)
        )

    def errors(self, fitted: TrainedModel) -> pd.DataFrame:
        """A row for each held-out value."""
        return errors_of(fitted.condition(self.known), on_scored_levels(self.targets, fitted))

    def climatology_errors(self, fitted: TrainedModel) -> pd.DataFrame:
        """The same values, predicted as the mean of the nearest profiles in place and season, of any year."""
        targets = on_scored_levels(self.targets, fitted)
        known = self.known.profiles.sel(pres=targets["pres"])
        mean, sd = np.full((2, *targets["value"].shape), np.nan)
        known_places, places = _place_and_season(known), _place_and_season(targets)
        for level, values in enumerate(known["value"].to_numpy().T):
            if (count := min(CLIMATE_PROFILES, int((seen := ~np.isnan(values)).sum()))) > 1:
                nearest = values[seen][KDTree(known_places[seen]).query(places, count)[1]]
                mean[:, level], sd[:, level] = nearest.mean(1), nearest.std(1, ddof=1) + 1e-3
        return _table(targets, mean, sd, np.inf)

    def distances(self, errors: pd.DataFrame) -> np.ndarray:
        """For each row, the km to the nearest known profile within NEARBY_DAYS; NaN if there is none."""
        time, position = self.known.profiles["time"].to_numpy(), _km(self.known.profiles)
        sites = errors[SITE].drop_duplicates()
        nearest = []
        for moment, place in zip(sites["time"].to_numpy(), _km(sites), strict=True):
            window = slice(*np.searchsorted(time, moment + np.array([-1, 1]) * NEARBY_DAYS * DAY))
            nearest.append(np.linalg.norm(position[window] - place, axis=1).min(initial=np.inf))
        return (
            errors[SITE].merge(sites.assign(km=nearest), how="left")["km"].replace(np.inf, np.nan).to_numpy()
        )


def on_scored_levels(profiles: xr.Dataset, fitted: TrainedModel) -> xr.Dataset:
    """On about LEVELS levels, evenly spread over those that the model knows."""
    within = profiles.sel(pres=slice(*fitted.facts["pressures"]))
    pres = within["pres"].to_numpy()
    if not len(pres):
        raise UserError("The model knows none of the pressures in config.toml. Run `argo-neuvec train`.")
    wanted = pres[0] + (pres[-1] - pres[0]) * (np.arange(LEVELS) + 0.25) / LEVELS
    return within.isel(pres=np.unique(abs(pres[:, None] - wanted).argmin(0)))


def errors_of(predictor: Predictor, targets: xr.Dataset) -> pd.DataFrame:
    """No target is predicted from its own float."""
    time, longitude, latitude = (targets[name].to_numpy() for name in SITE)
    pres = np.broadcast_to(targets["pres"].to_numpy(), targets["value"].shape)
    floats = targets["platform_number"].to_numpy()
    mean, sd, _ = predictor.columns(time, longitude, latitude, pres, floats)
    return _table(targets, mean, sd, predictor.freedom)


def _table(targets: xr.Dataset, mean: np.ndarray, sd: np.ndarray, freedom: float) -> pd.DataFrame:
    truth = targets["value"].to_numpy()
    profile, level = np.nonzero(~np.isnan(truth))
    truth, mean, sd = (values[profile, level].astype(float) for values in (truth, mean, sd))
    casts = pd.DataFrame({name: targets[name].to_numpy()[profile] for name in CAST})
    return casts.assign(pres=targets["pres"].to_numpy()[level]).join(error_table(truth, mean, sd, freedom))


def _km(places: xr.Dataset | pd.DataFrame) -> np.ndarray:
    return cartesian(places["longitude"], places["latitude"])


def _place_and_season(profiles: xr.Dataset) -> np.ndarray:
    phase = 2 * np.pi * ((profiles["time"].to_numpy() - np.datetime64("2000")) / DAY) / 365.2425
    return np.c_[_km(profiles), SEASON_KM * np.sin(phase), SEASON_KM * np.cos(phase)]
