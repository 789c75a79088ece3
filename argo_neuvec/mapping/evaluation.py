"""How well a model predicts floats that it has never seen, and which floats their neighbours contradict."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr
from scipy.spatial import KDTree
from scipy.stats import t as student

from argo_neuvec.data.profiles import CAST, Evidence
from argo_neuvec.data.schema import PROFILE
from argo_neuvec.errors import UserError
from argo_neuvec.mapping.fitting import Fitted, Predictor, held_out
from argo_neuvec.mapping.mapper import DAY, NEARBY_DAYS, SITE
from argo_neuvec.mapping.ocean.geometry import YEAR, Sites
from argo_neuvec.vecchia.scores import reach_95

LEVELS = 13  # a float that samples finely counts no more than any other
MOST_PROFILES_SCORED = 5_000
MOST_PROFILES_CHECKED = 50_000
CLIMATE_PROFILES, SEASON_KM = 30, 250
# A suspect is off the same way, by this many standard deviations, in this share of its weeks.
SUSPECT_ERROR, SUSPECT_SHARE, SUSPECT_WEEKS = 1.0, 0.75, 5


class Trial:
    """The held-out floats, and all others to predict them from."""

    def __init__(self, evidence: Evidence) -> None:
        names = held_out(evidence.floats)
        if not names or len(names) == len(evidence.floats):
            raise UserError(
                f"The {len(evidence.floats)} floats are too few to score a model on some and predict from "
                "the others. Widen the region or the dates, and fetch or import more."
            )
        self.known = evidence.without(names)
        profiles = evidence.without(self.known.floats).profiles
        self.targets = profiles.isel(
            profile=slice(None, None, 1 + profiles.sizes["profile"] // MOST_PROFILES_SCORED)
        )

    def errors(self, fitted: Fitted) -> pd.DataFrame:
        """A row for each held-out value."""
        return _errors(fitted.condition(self.known), _thinned(self.targets, fitted))

    def climatology_errors(self, fitted: Fitted) -> pd.DataFrame:
        """The same values, predicted as the mean of the nearest profiles in place and season, of any year."""
        targets = _thinned(self.targets, fitted)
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


def scores(errors: pd.DataFrame) -> dict[str, Any]:
    miss = (errors["lower_95"] - errors["truth"]).clip(lower=0) + (errors["truth"] - errors["upper_95"]).clip(
        lower=0
    )
    terms = pd.DataFrame(
        {
            "mse": (errors["mean"] - errors["truth"]) ** 2,
            "nll": errors["nll"],
            "coverage_95": miss == 0,
            "interval_score": errors["upper_95"] - errors["lower_95"] + 40 * miss,
        },
        dtype=float,
    )
    profiles = errors.drop_duplicates(PROFILE).groupby("platform_number").size()
    by_float = terms.groupby(errors["platform_number"]).mean(skipna=False).assign(profiles=profiles)
    counts = {"floats": len(profiles), "profiles": int(profiles.sum()), "by_float": by_float.to_dict("index")}
    return {str(name): value for name, value in terms.mean(skipna=False).items()} | counts


def suspects(fitted: Fitted, evidence: Evidence) -> pd.DataFrame:
    """Floats that the others contradict the same way, week after week."""
    recent = _thinned(evidence.profiles.isel(profile=slice(-MOST_PROFILES_CHECKED, None)), fitted)
    names = recent["platform_number"].to_series()

    def hearing(floats: Collection[str], witnesses: Evidence) -> pd.DataFrame:
        errors = [
            _errors(predictor, recent.isel(profile=names.isin(group).to_numpy()))
            for group, predictor in fitted.blind_predictors(witnesses, floats)
        ]
        return _contradicted(pd.concat(errors, ignore_index=True))

    found = hearing(names.unique(), evidence)
    if 1 < len(found) < len(evidence.floats):
        # A faulty float makes its neighbours look wrong too, so each is heard again among the others alone.
        found = hearing(found.index, evidence.without(found.index))
    return found.sort_values("profiles", ascending=False).rename_axis("platform_number").reset_index()


def _contradicted(errors: pd.DataFrame) -> pd.DataFrame:
    """A sensor's offset shows best where the ocean is calmest, so levels count by their precision."""
    bias, precision, floats = errors["truth"] - errors["mean"], errors["std"] ** -2, errors["platform_number"]
    weeks = [floats, errors["time"].to_numpy().astype("datetime64[W]")]
    weekly = (bias * precision).groupby(weeks).mean() / precision.groupby(weeks).mean() ** 0.5
    warm, cold = ((sign * weekly > SUSPECT_ERROR).groupby(level=0).mean() for sign in (1, -1))
    found = pd.DataFrame(
        {
            "profiles": errors.drop_duplicates(PROFILE).groupby("platform_number").size(),
            "bias": bias.groupby(floats).median(),
            "contradicted": np.maximum(warm, cold),
        }
    )
    return found[(found["contradicted"] >= SUSPECT_SHARE) & (weekly.groupby(level=0).size() >= SUSPECT_WEEKS)]


def _thinned(profiles: xr.Dataset, fitted: Fitted) -> xr.Dataset:
    """On about LEVELS levels, evenly spread over those that the model knows."""
    within = profiles.sel(pres=slice(*fitted.facts["pressures"]))
    pres = within["pres"].to_numpy()
    if not len(pres):
        raise UserError("The model knows none of the pressures in config.toml. Run `argo-neuvec train`.")
    wanted = pres[0] + (pres[-1] - pres[0]) * (np.arange(LEVELS) + 0.25) / LEVELS
    return within.isel(pres=np.unique(abs(pres[:, None] - wanted).argmin(0)))


def _errors(predictor: Predictor, targets: xr.Dataset) -> pd.DataFrame:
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
    law, half = student(freedom, mean, sd * np.sqrt(1 - 2 / freedom)), reach_95(freedom) * sd
    casts = pd.DataFrame({name: targets[name].to_numpy()[profile] for name in CAST})
    return casts.assign(
        pres=targets["pres"].to_numpy()[level],
        truth=truth,
        mean=mean,
        std=sd,
        lower_95=mean - half,
        upper_95=mean + half,
        nll=-law.logpdf(truth),
        pit=law.cdf(truth),
    )


def _km(places: xr.Dataset | pd.DataFrame) -> np.ndarray:
    sites = Sites.at(places["time"], places["longitude"], places["latitude"], torch.device("cpu"))
    return sites.km.double().numpy()


def _place_and_season(profiles: xr.Dataset) -> np.ndarray:
    phase = 2 * np.pi * ((profiles["time"].to_numpy() - np.datetime64("2000")) / DAY) / YEAR
    return np.c_[_km(profiles), SEASON_KM * np.sin(phase), SEASON_KM * np.cos(phase)]
