"""Predictions at a user's own points."""

import logging

import numpy as np
import pandas as pd

from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.observations.profiles import SITE, Points
from argo_neuvec.products.files import names
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.progress import progress

log = logging.getLogger(__name__)

POINTS_AT_ONCE = 200_000
# The values of `point_status`, and how a count of each is told.
STATUSES = {
    "ok": "",
    "land": "on land",
    "under_sea_floor": "under the sea floor",
    "unobserved": "in a sea or at a depth that no profile has reached",
}


def predict(mapper: Mapper, table: pd.DataFrame) -> pd.DataFrame:
    """A row for each of `table`. The levels of one site share its neighbours, and most of the work."""
    points = Points.at(*(table[name].to_numpy() for name in SITE))
    pres = table["pres"].to_numpy()
    mapper.check_pressures(pres)
    mapper.check_dates(points.time)
    if outside := int((~mapper.region.contains(points.longitude, points.latitude)).sum()):
        log.warning("%s points lie outside the workspace's region, where less is known.", f"{outside:,}")
    wanted = [mapper.name_of(part, variable) for variable in mapper.variables for part in names.IN_TABLES]
    predicted = {name: np.empty(len(table), "float32") for name in wanted}
    predicted |= {f"{name}_used": np.empty(len(table), bool) for name in mapper.posterior.fields}
    status = np.empty(len(table), "int8")
    for rows in progress(_by_site(table, points), "predicting"):
        sites = points.take(rows[:, 0])
        levels = pres[rows[0]] if (pres[rows] == pres[rows[0]]).all() else pres[rows]
        values = mapper.values(sites, levels)
        for name, column in predicted.items():
            column[rows] = values[name].reshape(len(rows), -1)
        status[rows] = _status(mapper, sites, levels)
    _log_counts(status)
    point_status = pd.Categorical.from_codes(status, pd.Index(list(STATUSES)))
    return pd.DataFrame({**predicted, "point_status": point_status}, table.index, copy=False)


def _status(mapper: Mapper, sites: Points, pres: np.ndarray) -> np.ndarray:
    """[n, P]: the number of one of STATUSES."""
    longitude = sites.longitude[:, None]
    latitude = sites.latitude[:, None]
    land = ~is_sea(longitude, latitude)
    under_sea_floor = ~is_sea(longitude, latitude, pres)
    unobserved = ~mapper.observed.holds(sites.longitude, sites.latitude, pres).all(1)
    return np.select([land, under_sea_floor, unobserved], [1, 2, 3])


def _log_counts(status: np.ndarray) -> None:
    counts = np.bincount(status, minlength=len(STATUSES))
    told = [
        f"{count:,} {words}"
        for count, words in zip(counts, STATUSES.values(), strict=True)
        if count and words
    ]
    if told:
        log.warning(
            "Of the %s points, some have numbers that are only the model's guess: %s. See `point_status`.",
            f"{len(status):,}",
            ", ".join(told),
        )


def _by_site(table: pd.DataFrame, points: Points) -> list[np.ndarray]:
    """The rows' numbers, in arrays [sites, levels]."""
    # The levels of a site mostly follow one another, so only the first row of each run is looked up.
    is_new = np.ones(len(table), bool)
    is_new[1:] = np.any([part[1:] != part[:-1] for part in points], 0)
    runs = np.flatnonzero(is_new)
    site_of_run = table.iloc[runs].groupby(SITE, sort=False).ngroup().to_numpy()
    site = site_of_run.repeat(np.diff(runs, append=len(table)))
    first_rows = runs[np.unique(site_of_run, return_index=True)[1]]
    levels = np.bincount(site)
    time, longitude, latitude = points.take(first_rows)
    # Sites that are near go together, so that the neighbours of one are still in the cache for the next.
    order = np.lexsort((longitude, latitude // 3, time.astype("datetime64[M]"), levels))
    by_site = np.argsort(site, kind="stable")
    starts = levels.cumsum() - levels
    arrays = []
    for alike in filter(len, np.split(order, np.flatnonzero(np.diff(levels[order])) + 1)):
        rows = by_site[starts[alike, None] + np.arange(levels[alike[0]])]
        arrays += np.array_split(rows, min(len(rows), 1 + rows.size // POINTS_AT_ONCE))
    return arrays
