"""Scores of predictions. One float's errors go together, so standard errors count each float as one draw."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, poch, stdtr

from argo_neuvec.observations.schema import PROFILE, Variable
from argo_neuvec.vecchia.scores import reach_95


def error_table(truth: ArrayLike, mean: ArrayLike, std: ArrayLike, freedom: float = np.inf) -> pd.DataFrame:
    """A row for each value that was predicted with Student-t errors, or by default Gaussian ones."""
    truth, mean, std = (np.asarray(values, float) for values in (truth, mean, std))
    half, z = reach_95(freedom) * std, (truth - mean) / std
    # Written out, since scipy.stats takes a command over half a second to import.
    if np.isinf(freedom):
        nll, pit = (z**2 + np.log(2 * np.pi)) / 2, ndtr(z)
    else:
        peak = poch(freedom / 2, 0.5) / np.sqrt(np.pi * (freedom - 2))
        nll = (freedom + 1) / 2 * np.log1p(z**2 / (freedom - 2)) - np.log(peak)
        pit = stdtr(freedom, z / np.sqrt(1 - 2 / freedom))
    interval = {"lower_95": mean - half, "upper_95": mean + half}
    table = pd.DataFrame({"truth": truth, "mean": mean, "std": std, **interval})
    return table.assign(nll=nll + np.log(std), pit=pit)


def score(errors: pd.DataFrame, groups: ArrayLike | None = None) -> dict[str, float]:
    """`mse`, `nll`, `coverage_95` and `interval_score`, each with its standard error, as `mse_se`."""
    found = {}
    for name, terms in _terms(errors).items():
        grouped = terms.groupby(np.arange(len(terms)) if groups is None else np.asarray(groups))
        found[str(name)], found[f"{name}_se"] = mean_and_error(grouped.sum(skipna=False), grouped.size())
    return found


def scores_by_float(errors: pd.DataFrame) -> dict[str, Any]:
    """`score` with floats as the groups, their counts, and the scores of each under `by_float`."""
    floats = errors["platform_number"]
    profiles = errors.drop_duplicates(PROFILE).groupby("platform_number").size()
    by_float = _terms(errors).groupby(floats).mean(skipna=False).assign(profiles=profiles)
    counts = {"floats": len(profiles), "profiles": int(profiles.sum()), "by_float": by_float.to_dict("index")}
    # JSON has no NaN, which is the standard error over one float.
    found = score(errors, floats)
    return {
        name: None if len(profiles) < 2 and name.endswith("_se") else value for name, value in found.items()
    } | counts


def without_floats(scores: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in scores.items() if name != "by_float"}


def of_each_variable(
    scores: Callable[[int], dict[str, Any]], variables: Sequence[Variable]
) -> dict[str, Any]:
    """The first variable's `scores`, with those of a second under its name."""
    return scores(0) | {variable.name: scores(number) for number, variable in enumerate(variables) if number}


def mean_and_error(sums: pd.Series, counts: pd.Series) -> tuple[float, float]:
    """The mean over all values and its standard error, from each group's sum and count."""
    mean = sums.sum(skipna=False) / counts.sum()
    return float(mean), float((sums - mean * counts).std() * len(counts) ** 0.5 / counts.sum())


def _terms(errors: pd.DataFrame) -> pd.DataFrame:
    truth, lower, upper = errors["truth"], errors["lower_95"], errors["upper_95"]
    miss = (truth - truth.clip(lower, upper)).abs()
    terms = {"mse": (errors["mean"] - truth) ** 2, "nll": errors["nll"], "coverage_95": miss == 0}
    return pd.DataFrame(terms | {"interval_score": upper - lower + 40 * miss}, dtype=float)
