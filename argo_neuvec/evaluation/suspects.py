"""Floats that their neighbours keep contradicting."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from argo_neuvec.evaluation.holdout import errors_of, on_scored_levels
from argo_neuvec.models.trained import TrainedModel
from argo_neuvec.observations.profiles import Observations
from argo_neuvec.observations.schema import PROFILE

MOST_PROFILES_CHECKED = 50_000
# A suspect is off the same way, by this many standard deviations, in this share of its weeks.
SUSPECT_ERROR, SUSPECT_SHARE, SUSPECT_WEEKS = 1.0, 0.75, 5


def suspect_floats(fitted: TrainedModel, observations: Observations) -> pd.DataFrame:
    """Floats that the others contradict the same way, week after week."""
    recent = on_scored_levels(observations.profiles.isel(profile=slice(-MOST_PROFILES_CHECKED, None)), fitted)
    names = recent["platform_number"].to_series()

    def contradicted(floats: Collection[str], others: Observations) -> pd.DataFrame:
        errors = [
            errors_of(predictor, recent.isel(profile=names.isin(group).to_numpy()))
            for group, predictor in fitted.model.out_of_sample(others, floats)
        ]
        return _contradicted(pd.concat(errors, ignore_index=True))

    found = contradicted(names.unique(), observations)
    if 1 < len(found) < len(observations.floats):
        # A faulty float makes its neighbours look wrong too, so each is tested again among the others alone.
        found = contradicted(found.index, observations.without(found.index))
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
