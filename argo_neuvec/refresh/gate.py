"""Whether a new model may be published, judged on held-out floats.

A float's errors move together, so a dozen floats are a dozen samples, however many values they hold. A
model is refused for a fault that is beyond their sampling noise, or so gross that noise is no excuse.
"""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

Scores = dict[str, Any]

SECOND = "salinity"  # a model of both variables has this one's scores under its name
CONFIDENCE = 0.95
# What is tolerated, and what is gross.
UNCOVERED = (0.10, 0.30)  # the share of values outside the 95% intervals
MSE_RATIO = (1.05, 2.0)
NLL_RISE = (0.05, 0.7)


def objection(new: Scores, old: Scores | None = None) -> str | None:
    """Why the model with the scores `new` should not be published, or None if it may be."""
    if reason := _objection(new, old):
        return reason
    if SECOND in new and (reason := _objection(new[SECOND], (old or {}).get(SECOND))):
        return f"for {SECOND}, {reason}"
    return None


def _objection(new: Scores, old: Scores | None) -> str | None:
    if not is_sound(new):
        return "its scores are not finite"
    floats = new["by_float"]
    if _clearly_above({wmo: 1 - scores["coverage_95"] for wmo, scores in floats.items()}, floats, *UNCOVERED):
        return f"its 95% intervals hold only {new['coverage_95']:.0%} of held-out values"
    if old is None or not is_sound(old):
        return None
    pairs = {wmo: (floats[wmo], old["by_float"][wmo]) for wmo in floats.keys() & old["by_float"].keys()}
    # A ratio for each float, so that one float in a wild sea, or with a bad sensor, does not decide.
    ratios = {wmo: math.log((a["mse"] + 1e-12) / (b["mse"] + 1e-12)) for wmo, (a, b) in pairs.items()}
    if _clearly_above(ratios, floats, *np.log(MSE_RATIO)):
        return f"its held-out MSE is clearly worse: {new['mse']:.3g} against {old['mse']:.3g}"
    if _clearly_above({wmo: a["nll"] - b["nll"] for wmo, (a, b) in pairs.items()}, floats, *NLL_RISE):
        return f"its held-out NLL is clearly worse: {new['nll']:.3g} against {old['nll']:.3g}"
    return None


def is_sound(scores: Scores) -> bool:
    finite = all(scores[key] is not None and math.isfinite(scores[key]) for key in ("mse", "nll"))
    return finite and (SECOND not in scores or is_sound(scores[SECOND]))


def _clearly_above(by_float: dict[str, float], floats: Scores, tolerated: float, gross: float) -> bool:
    """A one-sided t test of the mean over floats, each weighted by its profiles."""
    if not by_float:
        return False
    values = np.array(list(by_float.values()))
    weights = np.array([floats[wmo]["profiles"] for wmo in by_float], float)
    weights /= weights.sum()
    mean, count = weights @ values, 1 / (weights @ weights)
    if count < 1.5:
        return bool(mean > gross)
    error = math.sqrt(weights @ (values - mean) ** 2 / (count - 1))
    return bool(mean > gross or mean - stdtrit(count - 1, CONFIDENCE) * error > tolerated)
