"""Floats that their neighbours keep contradicting."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from argo_neuvec.covariates.store import GridStore
from argo_neuvec.evaluation.holdout import errors_of, on_scored_levels
from argo_neuvec.models.protocol import Predictor
from argo_neuvec.models.trained import TrainedModel
from argo_neuvec.observations.dataset import LAST, Observations
from argo_neuvec.observations.schema import PROFILE

MOST_PROFILES_CHECKED = 50_000
# A suspect is off the same way, by this many standard deviations, in this share of its weeks.
SUSPECT_ERROR, SUSPECT_SHARE, SUSPECT_WEEKS = 1.0, 0.75, 6


def suspect_floats(
    fitted: TrainedModel, observations: Observations, grids: GridStore | None = None
) -> pd.DataFrame:
    """Floats that the others contradict the same way, week after week, each with the `variable`."""
    newest = observations.between(observations.since_the_last(MOST_PROFILES_CHECKED))
    recent = on_scored_levels(newest, fitted)

    def contradicted(floats: Collection[str], others: Observations) -> pd.DataFrame:
        errors = [
            errors_of(predictor, recent.take(recent.floats.isin(group).to_numpy()))
            for group, predictor in fitted.model.out_of_sample(fitted.condition(others, grids), floats)
        ]
        by_variable = zip(observations.variables, zip(*errors, strict=True), strict=True)
        return pd.concat(
            _contradicted(pd.concat(tables, ignore_index=True)).assign(variable=variable.name)
            for variable, tables in by_variable
        )

    found = contradicted(recent.floats.unique(), observations)
    if 1 < len(names := found.index.unique()) < len(observations.floats):
        # A faulty float makes its neighbours look wrong too, so each is tested again among the others alone.
        found = contradicted(names, observations.without(names))
    return found.sort_values("profiles", ascending=False).rename_axis("platform_number").reset_index()


def screened_floats(predictor: Predictor, since: np.datetime64) -> pd.DataFrame | None:
    """`by_float` of what maps leave out, or None if the model screens nothing."""
    left_out = predictor.left_out(since, LAST)
    return None if left_out is None else by_float(left_out)


def by_float(left_out: pd.DataFrame) -> pd.DataFrame:
    """A row for each float and variable among the profiles that were left out.

    The columns are `profiles`, their `first` and `last` dates, and their `offset` from other floats.
    """
    dated = left_out.assign(date=left_out["time"].dt.strftime("%Y-%m-%d"))
    return (
        dated.groupby(["platform_number", "variable"], as_index=False)
        .agg(
            profiles=("date", "size"),
            first=("date", "min"),
            last=("date", "max"),
            offset=("offset", "median"),
        )
        .fillna({"offset": 0.0})
    )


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
