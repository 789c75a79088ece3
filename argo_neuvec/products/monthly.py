"""Monthly means at points. Their errors are smaller than a day's, by a share that joint draws give."""

import numpy as np

from argo_neuvec.observations.profiles import Points
from argo_neuvec.products.ensemble import parts
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.periods import month_of, require_joint
from argo_neuvec.vecchia.scores import reach_95

DRAWS = 60  # behind the standard deviation, with a seed of their own so that the user's does not move it


def monthly_values(mapper: Mapper, points: Points, pres: np.ndarray) -> dict[str, np.ndarray]:
    """As `Mapper.values`, of the month that holds the points. A field counts as used if it always was."""
    require_joint(mapper)
    found = [
        _part(mapper, points.take(rows), pres) for rows in parts(mapper, len(points.time), DRAWS * len(pres))
    ]
    return {name: np.concatenate([part[name] for part in found]) for name in found[0]}


def _part(mapper: Mapper, points: Points, pres: np.ndarray) -> dict[str, np.ndarray]:
    month, days, total, spread = month_of(points.time[0]), [], np.float32(0), np.float32(0)
    for time in month.times:
        then = Points.at(time, *points[1:])
        days.append(mapper.values(then, pres))
        std = np.stack([days[-1][f"{variable.name}_std"].T for variable in mapper.variables])
        errors = std * mapper.errors(then, pres, DRAWS, 0)
        total, spread = total + errors, spread + np.sqrt(np.square(errors).mean(0))
    # Both terms come from the same draws, so most of their chance variation cancels.
    shares = np.sqrt(np.square(total).mean(0)) / spread
    found = {
        name: np.mean([day[name] for day in days], 0).astype(first.dtype) for name, first in days[0].items()
    }
    for variable, share, freedom in zip(mapper.variables, shares, mapper.predictor.freedom, strict=True):
        found[f"{variable.name}_std"] *= share.T
        half = reach_95(float(freedom)) * found[f"{variable.name}_std"]
        found[mapper.name_of("lower_95", variable)] = found[variable.name] - half
        found[mapper.name_of("upper_95", variable)] = found[variable.name] + half
    return found
