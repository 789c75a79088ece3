"""A quantity measured on the map, on each joint draw and on the normal, a few columns at a time."""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.models.protocol import Baseline, DrawsSums
from argo_neuvec.observations.profiles import Points
from argo_neuvec.products.ensemble import Ensemble, runs_of, where_mapped
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.request import Request
from argo_neuvec.products.what import exceedance
from argo_neuvec.products.what.of_a_column import masses
from argo_neuvec.products.what.quantity import Quantity
from argo_neuvec.products.when import Period, periods
from argo_neuvec.products.where.places import Grid, Track
from argo_neuvec.progress import progress


@dataclass(frozen=True)
class Measure:
    mapper: Mapper
    request: Request
    quantity: Quantity
    with_normal: bool
    inflation: float | None  # of the drawn errors, for a model that was released with one
    percentiles: dict[int, np.ndarray] = field(default_factory=dict)  # those taken so far, by calendar month

    def over(self, period: Period) -> tuple[np.ndarray, np.ndarray]:
        """The quantity on the map and each draw, [1 + samples, ...], and on the normal, or else 0."""
        quantity = self.quantity
        longitude, latitude = quantity.place.sites
        # A track's stations on land carry its dynamic height from one coast to the other.
        needed = is_sea(longitude, latitude, quantity.pres[0]) | isinstance(quantity.place, Track)
        sites = np.flatnonzero(needed)
        drawn_columns = 0 if self._draws_the_sum else self.request.samples
        runs = runs_of(self.mapper, len(sites), drawn_columns, len(quantity.pres))
        moments = zip(period.times, period.weights, strict=True)
        total = np.zeros(())
        pieces = []
        for (time, weight), run in progress(list(product(moments, runs)), "drawing"):
            points = Points.at(time, longitude[sites[run]], latitude[sites[run]])
            if self._draws_the_sum:
                pieces.append(self._drawn_sum(points, sites[run]))
            else:
                pieces.append(self._of_columns(self._water(points), sites[run]))
            if len(pieces) == len(runs):
                with np.errstate(invalid="ignore"):  # between draws that are out of reach, or with no water
                    total = total + weight * quantity.of_field(self._field(pieces, sites))
                pieces = []
        return (total[:-1], total[-1]) if self.with_normal else (total, np.zeros(()))

    def percentile(self, percent: float, time: np.datetime64) -> np.ndarray:
        """Of the anomaly in that season. It is taken from draws, since the map varies less than the sea."""
        month = int(time.astype("datetime64[M]").astype(int)) % 12
        if month not in self.percentiles:
            anomalies = self._anomalies_in_season(time)
            self.percentiles[month] = np.percentile(anomalies, percent, 0, method="inverted_cdf")
        return self.percentiles[month]

    def _anomalies_in_season(self, time: np.datetime64) -> np.ndarray:
        """[draws, ...], pooled over dates of the baseline. Each date has draws of its own."""
        assert self.request.baseline
        spans = periods(exceedance.dates_in_season(time, self.request.baseline), self.request.over_time)
        samples = exceedance.POOLED_DRAWS // len(spans)
        anomalies = []
        for number, period in enumerate(progress(spans, "the baseline's dates"), 1):
            request = replace(self.request, samples=samples, seed=(self.request.seed + number) % 2**32)
            members, normal = replace(self, request=request).over(period)
            with np.errstate(invalid="ignore"):
                anomalies.append((members[1:] - normal).astype("float32"))
        return np.concatenate(anomalies)

    @property
    def _baseline(self) -> Baseline | None:
        return self.request.baseline if self.with_normal else None

    @property
    def _draws_the_sum(self) -> bool:
        linear = self.quantity.summed and self.quantity.by_mass is not None
        return linear and self.inflation is None and isinstance(self.mapper.posterior, DrawsSums)

    def _water(self, points: Points) -> Ensemble:
        asked = self.request
        water = Ensemble.of(
            self.mapper,
            points,
            self.quantity.pres,
            asked.samples,
            asked.seed,
            self._baseline,
            asked.extrapolate,
        )
        members = water.members
        if self.inflation not in (None, 1):
            members = members[0] + self.inflation * (members - members[0])
        return _with_normal(water, members)

    def _drawn_sum(self, points: Points, sites: np.ndarray) -> np.ndarray:
        """As `_of_columns`. A draw has the same sum by mass as the map plus the draw's mean error."""
        mapper = self.mapper
        asked = self.request
        pres = self.quantity.pres
        assert isinstance(mapper.posterior, DrawsSums)
        mapped = where_mapped(mapper, points, pres, asked.extrapolate)
        shares = self._shares_of_mass(points, sites, mapped)
        prediction, mean_errors = mapper.posterior.predict_sum(
            points, pres, shares, asked.samples, asked.seed, self._baseline
        )
        water = Ensemble.from_prediction(mapper, points, pres, prediction, mapped)
        and_one_more = np.stack([prediction.mean, prediction.mean + 1])
        of_the_map, of_one_more, *of_the_normal = self._of_columns(_with_normal(water, and_one_more), sites)
        of_draws = of_the_map + np.multiply.outer(mean_errors, of_one_more - of_the_map)
        return np.array([of_the_map, *of_draws, *of_the_normal])

    def _shares_of_mass(self, points: Points, sites: np.ndarray, mapped: np.ndarray) -> np.ndarray:
        """[n, V, P], of the water that counts, and 0 for the other variable."""
        quantity = self.quantity
        assert quantity.by_mass and quantity.layer and isinstance(quantity.place, Grid)
        variable = [each.name for each in self.mapper.variables].index(quantity.by_mass.variable)
        counted = mapped.all(1) if quantity.by_mass.needs_both else mapped[:, variable]
        kg = np.zeros(mapped.shape)
        kg[:, variable] = (
            counted * masses(points.latitude[:, None], quantity.layer) * quantity.place.areas[sites, None]
        )
        return kg / (kg.sum() or 1)

    def _of_columns(self, water: Ensemble, sites: np.ndarray) -> np.ndarray:
        """Columns that are to be summed are summed at once, so that no whole field of draws is held."""
        columns = self.quantity.of_columns(water)
        if not self.quantity.summed:
            return columns.astype("float32")
        assert isinstance(self.quantity.place, Grid)
        by_area = np.moveaxis(columns, 1, -1) * self.quantity.place.areas[sites]
        return _sum_of_known(by_area, -1)

    def _field(self, pieces: list[np.ndarray], sites: np.ndarray) -> np.ndarray:
        """What `Quantity.of_field` takes. It is NaN on land."""
        if self.quantity.summed:
            return _sum_of_known(np.array(pieces), 0)
        columns = np.concatenate(pieces, 1)
        members, _, *own_axes = columns.shape
        shape = self.quantity.place.shape
        everywhere = np.full((members, np.prod(shape), *own_axes), np.nan)
        everywhere[:, sites] = columns
        return everywhere.reshape(members, *shape, *own_axes)


def _with_normal(water: Ensemble, members: np.ndarray) -> Ensemble:
    """Those members, and last the normal if it was asked for."""
    if water.prediction.normal is not None:
        members = np.concatenate([members, water.prediction.normal[None]])
    return replace(water, members=members)


def _sum_of_known(values: np.ndarray, axis: int) -> np.ndarray:
    return np.where(np.isnan(values).all(axis), np.nan, np.nansum(values, axis))
