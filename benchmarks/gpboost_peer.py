"""What a user would take instead: GPBoost, with one Vecchia Gaussian process for each level.

Each has 30 neighbours, an exponential kernel with its own range in longitude, latitude and time, and a mean
that is quadratic in position, with two seasonal harmonics if the profiles span a year.
"""

import numpy as np

from argo_neuvec.geo.region import Region, wrap
from argo_neuvec.observations.profiles import DAY, Points, Profiles


class GPBoost:
    def __init__(self, profiles: Profiles, region: Region) -> None:
        import gpboost

        self.region, self.seasonal = region, np.ptp(profiles.points.time) > 365 * DAY
        self.levels = []
        for values in profiles.values[:, 0].T.astype(float):
            coordinates, terms = self._inputs(profiles.points.take(known := ~np.isnan(values)))
            kernel = {"cov_function": "matern_ard", "cov_fct_shape": 0.5}
            process = gpboost.GPModel(gp_coords=coordinates, gp_approx="vecchia", num_neighbors=30, **kernel)
            self.levels.append(process.fit(y=values[known], X=terms, params={"maxit": 40}))

    def predict(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of a measurement, [n, levels]."""
        coordinates, terms = self._inputs(points)
        found = [
            process.predict(gp_coords_pred=coordinates, X_pred=terms, predict_var=True, predict_response=True)
            for process in self.levels
        ]
        return np.stack([each["mu"] for each in found], 1), np.stack(
            [each["var"] for each in found], 1
        ) ** 0.5

    def _inputs(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        region, day = self.region, (points.time - np.datetime64("2000")) / DAY
        longitude = wrap(points.longitude, region.longitudes[0])
        x = (longitude - region.longitudes[0]) / region.width
        y = (points.latitude - region.south) / (region.north - region.south)
        phases = 2 * np.pi / 365.25 * np.outer(day, [1, 2] if self.seasonal else [])
        terms = np.c_[x**0, x, y, x * x, y * y, x * y, np.sin(phases), np.cos(phases)]
        return np.c_[longitude, points.latitude, day / 20], terms
