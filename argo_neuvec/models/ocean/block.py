"""Some sites once they are kriged and the gridded fields have moved them, read at any pressure."""

from torch import Tensor

from argo_neuvec.models.geometry import interpolate, with_midpoints
from argo_neuvec.models.ocean.columns import Columns
from argo_neuvec.models.ocean.kriging import Estimate, Extras, Solution
from argo_neuvec.models.ocean.stability import Stratification


class Block:
    """B sites. `columns` is `kriged` itself where no field was used. Pressures are [P] or [B, P]."""

    def __init__(self, solution: Solution, kriged: Columns, columns: Columns) -> None:
        self.solution = solution
        self.process = solution.process
        self.kriged = kriged
        self.columns = columns
        self._std_ratio = columns.updated_std(self.process) / kriged.std
        # The adjustment is found on fixed levels, so no value depends on what else is asked for.
        self._levels = with_midpoints(self.process.knots)
        self._adjustment = None
        if self.process.design.adjusts_mean:
            self._adjustment = Stratification(*self._moved(self._levels), self._levels).least_adjustment()

    def at(self, pres: Tensor) -> Estimate:
        """Stable, if there are both variables."""
        mean, std = self._moved(pres)
        if self._adjustment is not None:
            mean = mean + interpolate(self._adjustment, self._levels, pres)
        return Estimate(mean, std)

    def extras(self, pres: Tensor) -> Extras:
        extras = self.solution.extras(pres)
        if self.columns is self.kriged:
            return extras
        std_ratio = interpolate(self._std_ratio, self.process.knots, pres)
        fraction = (extras.variance_fraction * std_ratio.square()).clamp_max(1)
        return Extras(extras.climatology, extras.mapping_error * std_ratio, fraction)

    def _moved(self, pres: Tensor) -> Estimate:
        estimate = self.solution.at(pres)
        if self.columns is self.kriged:
            return estimate
        knots = self.process.knots
        shift = interpolate(self.columns.mean - self.kriged.mean, knots, pres)
        return Estimate(estimate.mean + shift, estimate.std * interpolate(self._std_ratio, knots, pres))
