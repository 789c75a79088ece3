"""What the held-out errors allow one to say, in plain words.

Values of one float are not independent, so every margin here treats a float as one observation.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from argo_neuvec.evaluation.scores import mean_and_error

RIVALS = {"mt15": "a classical Gaussian process (mt15)", "climatology": "the plain climatology"}
COVERAGE_THAT_HOLDS = (0.93, 0.97)
FEW_FLOATS = 15
PRESSURE_EDGES = [-np.inf, 50, 100, 200, 300, 400, 500, 1000, np.inf]
DISTANCE_EDGES = [-np.inf, 50, 100, 200, 400, np.inf]


@dataclass(frozen=True)
class Verdict:
    headline: str
    findings: list[str]
    good: bool


def annotate(errors: pd.DataFrame) -> pd.DataFrame:
    """Add each value's error, whether its interval held, and the bands that the report groups by."""
    distance = _bands(errors["distance_km"], DISTANCE_EDGES).cat.add_categories("none").fillna("none")
    seasons = ["Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov"]
    return errors.assign(
        error=errors["truth"] - errors["mean"],
        squared=(errors["truth"] - errors["mean"]) ** 2,
        covered=errors["truth"].between(errors["lower_95"], errors["upper_95"]).astype(float),
        depth=_bands(errors["pres"], PRESSURE_EDGES),
        season=pd.Categorical.from_codes(errors["time"].dt.month % 12 // 3, pd.Index(seasons)),
        distance=distance,
    )


def judge(errors: pd.DataFrame, unit: str) -> Verdict:
    """`errors` is annotated, and holds the same values for each model, the judged one first."""
    (_, own), *rivals = errors.groupby("model", sort=False, observed=True)
    floats = own["platform_number"].nunique()
    findings = [
        f"Against floats that it had not seen, the map was off by {_rms(own):.2f} {unit} "
        f"(root mean square), and half of its values were within {own['error'].abs().median():.2f} {unit}."
    ]
    standings = []
    for name, rival in rivals:
        standing, finding = _compare(own, rival, RIVALS.get(str(name), str(name)), unit)
        standings.append((standing, RIVALS.get(str(name), str(name))))
        findings.append(finding)
    holds, intervals, finding = _intervals(own)
    findings += [finding, *_weak_depths(own), _evidence(floats)]

    worse, level = (
        " or ".join(rival for standing, rival in standings if standing == kind) for kind in ("worse", "level")
    )
    if worse:
        accuracy = f"The map is less accurate than {worse}"
    elif level:
        accuracy = f"The map is not clearly more accurate than {level}"
    else:
        accuracy = f"The map is more accurate than {' and '.join(rival for _, rival in standings)}"
    good = holds and not (worse or level)
    headline = f"{accuracy}. {intervals}."
    if floats < FEW_FLOATS:
        headline += f" This rests on only {_count(floats)}."
    return Verdict(headline, findings, good and floats >= FEW_FLOATS)


def _compare(own: pd.DataFrame, rival: pd.DataFrame, name: str, unit: str) -> tuple[str, str]:
    by_float = own.groupby("platform_number", observed=True)["squared"]
    rivals_sums = rival.groupby("platform_number", observed=True)["squared"].sum()
    gain, margin = _mean_and_margin(rivals_sums - by_float.sum(), by_float.size())
    change = abs(_rms(own) / max(_rms(rival), 1e-12) - 1)
    finding = (
        f"That is {change:.0%} {'less' if gain > 0 else 'more'} than the {_rms(rival):.2f} {unit} of {name}"
    )
    if abs(gain) <= margin:
        return "level", f"{finding}: a gap that another choice of floats could reverse."
    return "better" if gain > 0 else "worse", f"{finding}: more than the choice of floats can explain."


def _intervals(own: pd.DataFrame) -> tuple[bool, str, str]:
    by_float = own.groupby("platform_number", observed=True)["covered"]
    coverage, margin = _mean_and_margin(by_float.sum(), by_float.size())
    finding = f"The 95% interval held {coverage:.1%} of the measurements"
    if np.isfinite(margin):
        finding += f" (give or take {100 * margin:.1f} points)"
    low, high = COVERAGE_THAT_HOLDS
    if low <= coverage <= high:
        return True, "Its error bars hold", f"{finding}, as it should."
    verb = "are" if abs(coverage - 0.95) > margin else "may be"
    if coverage < low:
        return False, f"Its error bars {verb} too narrow", f"{finding}: expect more misses than 1 in 20."
    return False, f"Its error bars {verb} wider than needed", f"{finding}: it errs on the safe side."


def _weak_depths(own: pd.DataFrame) -> list[str]:
    coverage = own.groupby("depth", observed=True)["covered"].mean()
    if len(coverage) < 2 or coverage.min() >= 0.9:
        return []
    return [f"It held least often at {coverage.idxmin()} dbar: {coverage.min():.0%} of the time."]


def _evidence(floats: int) -> str:
    finding = f"The test used {_count(floats)} that no model was trained on."
    if floats < FEW_FLOATS:
        return f"{finding} That is few: one float in a ring or a front can move every figure here."
    return f"{finding} It says nothing of places and seasons that they did not visit."


def _mean_and_margin(sums: pd.Series, counts: pd.Series) -> tuple[float, float]:
    """The mean over all values, and half of its 95% interval, from each float's sum and count."""
    mean, error = mean_and_error(sums, counts)
    return mean, stdtrit(len(counts) - 1, 0.975) * error if len(counts) > 1 else np.inf


def _bands(values: pd.Series, edges: list[float]) -> pd.Series:
    inner = edges[1:-1]
    labels = [f"{max(low, 0):g}–{high:g}" for low, high in zip(edges, inner, strict=False)]
    return pd.cut(values.astype(float), edges, labels=[*labels, f">{inner[-1]:g}"])


def _rms(errors: pd.DataFrame) -> float:
    return float(np.sqrt(errors["squared"].mean()))


def _count(floats: int) -> str:
    return f"{floats} float{'' if floats == 1 else 's'}"
