"""Cross-validation by float: for each fold a model is fitted without its floats, and predicts them."""

import logging
import zlib
from typing import Any

import numpy as np
import pandas as pd

from argo_neuvec.errors import UserError
from argo_neuvec.evaluation.holdout import errors_of
from argo_neuvec.evaluation.scores import scores_by_float
from argo_neuvec.models.trained import fit
from argo_neuvec.observations.profiles import Observations, on_levels

log = logging.getLogger(__name__)

# Every profile is scored at these pressures, so that a float that samples finely counts no more than another.
STANDARD_LEVELS = np.array(
    [10, 25, 50, 75, 100, 150, 200, 250, 300, 350, 400, 450, 490, 600, 800, 1000, 1400, 1800.0]
)


def fold_of(name: str, folds: int) -> int:
    """The remainder of a float's WMO number, so that other tools can make the same folds."""
    return (int(name) if name.isdecimal() else zlib.crc32(name.encode())) % folds


def cross_validate(name: str, observations: Observations, folds: int) -> dict[str, Any]:
    """The scores of the model called `name`, pooled over all folds, and those of each under `by_fold`."""
    if not 2 <= folds <= len(observations.floats):
        raise UserError(f"Give from 2 folds to as many as there are floats, {len(observations.floats)}.")
    top, bottom = observations.profiles["pres"].to_numpy()[[0, -1]]
    levels = STANDARD_LEVELS[(top <= STANDARD_LEVELS) & (bottom >= STANDARD_LEVELS)]
    levels = levels if len(levels) > 1 else np.linspace(top, bottom, 5)[1:-1]
    targets = on_levels(observations.values, observations.variable.column, levels, within_span=True)
    fold = np.array([fold_of(wmo, folds) for wmo in targets["platform_number"].to_numpy()])
    errors = {}
    for number in np.unique(fold).tolist():
        log.info("Fold %d of %d.", number + 1, folds)
        known = observations.without([wmo for wmo in observations.floats if fold_of(wmo, folds) == number])
        errors[number] = errors_of(fit(name, known).condition(known), targets.isel(profile=fold == number))
    by_fold = {str(number): scores_by_float(table) for number, table in errors.items()}
    for scores in by_fold.values():
        del scores["by_float"]
    pooled = scores_by_float(pd.concat(errors.values(), ignore_index=True))
    return {"model": name, "folds": folds, **pooled, "by_fold": by_fold}
