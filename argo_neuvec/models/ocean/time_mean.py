"""The map's own mean over a baseline, by block kriging in time.

Floats that keep finding the same departure from the climatology put it into every day's map. To average
those maps would take a solve for each day. Kriging is linear, so one solve gives nearly the same: its
right-hand side is the covariance of each neighbour with the site, averaged over the baseline.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from argo_neuvec.models.geometry import YEAR, Sites, days_since_epoch, rows_of, season_of
from argo_neuvec.models.ocean.covariance.inputs import DAYS, WATER_MASS, kernel_inputs, offsets
from argo_neuvec.models.ocean.covariance.kernel import KernelParameters
from argo_neuvec.models.ocean.covariance.mixture import cross_covariance
from argo_neuvec.models.ocean.kriging import SITES_AT_ONCE, Kriging
from argo_neuvec.models.ocean.mean.prior import Prior
from argo_neuvec.models.ocean.neighbours.anomalies import Pool, weighted_sum
from argo_neuvec.models.ocean.neighbours.search import Search, floats_and_others, long_term
from argo_neuvec.models.ocean.process import Process
from argo_neuvec.models.protocol import Baseline
from argo_neuvec.observations.profiles import Points
from argo_neuvec.vecchia.blocks import in_blocks

NEIGHBOURS = 48  # more than one day's map has, since each day has others
TIMES = 32  # over which the covariance is averaged
SEASONS = 4  # over which the climatology is


class TimeMean(NamedTuple):
    """At n places."""

    r: Tensor  # [n, V, K]
    variance: Tensor  # [n], of that r
    annual: Tensor  # [n, V, K]: the mean column over all seasons

    def take(self, rows: np.ndarray) -> "TimeMean":
        return TimeMean(*(part[rows] for part in self))


def time_mean(
    kriging: Kriging, points: Points, baseline: Baseline, floats: np.ndarray | None = None
) -> TimeMean:
    """The times of the points do not matter. With floats[n], none has a neighbour from its own float."""
    process = kriging.process
    kernel = process.covariance.kernel
    anomalies = kriging.archive.over(baseline).anomalies(process.mean)
    pool = anomalies.pool
    search = _search(pool, baseline)
    places = Points.at(middle_of(baseline), points.longitude, points.latitude)
    first, last = days_since_epoch(np.array(baseline)).tolist()
    days = first + (last - first) * (torch.arange(TIMES, device=pool.device) + 0.5) / TIMES

    def solve(block: slice) -> TimeMean:
        here = places.take(block)
        seasons = _through_the_year(kriging, Sites.at(here, pool.device))
        prior = seasons[0]
        near = search.nearest(here, prior.sites, pool.numbers_of(None if floats is None else floats[block]))
        anomalies.prepare(near.rows)
        parameters = kernel(torch.stack([kernel_inputs(process.design, each) for each in seasons]).mean(0))
        own = torch.stack([each.coordinates for each in seasons]).mean(0)
        offset = offsets(prior.sites, own, rows_of(anomalies.coordinates, near.rows))

        taper = near.taper * rows_of(anomalies.reliability, near.rows)
        kinds = pad(rows_of(pool.kinds, near.rows), (0, 1))
        averaged = _averaged(
            parameters, kernel.smoothness, offset, days - prior.sites.day[0], season_of(days)
        )
        beta = kernel.block_weights(parameters, offset, taper, kinds, averaged)

        r = weighted_sum(anomalies.r_at_knots, near.rows, beta)
        variance = (averaged[:, -1] - (beta * averaged[:, :-1]).sum(1)).clamp_min(0)
        annual = torch.stack([each.mu + each.log_s.exp() * r for each in seasons]).mean(0)
        return TimeMean(r, variance, annual)

    blocks = in_blocks(solve, len(places.time), SITES_AT_ONCE, pool.device)
    return TimeMean(*map(torch.cat, zip(*blocks, strict=True)))


def usual_prior(process: Process, sites: Sites, baseline: Baseline) -> Prior:
    """In each site's own season, and the middle year of the baseline."""
    middle = torch.full_like(sites.day, float(days_since_epoch(middle_of(baseline))))
    return process.mean.at_sites(sites._replace(day=middle))


def middle_of(baseline: Baseline) -> np.datetime64:
    first, last = np.array(baseline, "datetime64[s]")
    return first + (last - first) // 2


def _through_the_year(kriging: Kriging, sites: Sites) -> list[Prior]:
    later = [season_of(sites.day + YEAR * number / SEASONS) for number in range(SEASONS)]
    return [kriging.process.mean.at_sites(sites._replace(season=season)) for season in later]


def _search(pool: Pool, baseline: Baseline) -> Search:
    """Among the long-term profiles, as if all those inside the baseline were of its middle."""
    design = pool.design
    time = pool.points.time
    outside = time - np.clip(time, *np.array(baseline, "datetime64[s]"))
    sets = [long_term(design, pool.profiles, group, NEIGHBOURS) for group in floats_and_others(pool.profiles)]
    points = pool.points._replace(time=middle_of(baseline) + outside)
    return Search(points, pool.platforms, sets, design.taper_share)


def _averaged(
    parameters: KernelParameters, smoothness: Tensor, offset: Tensor, days: Tensor, seasons: Tensor
) -> Tensor:
    """[B, m + 1]: the covariance of each point of `offset` with the site, averaged over its days[T]."""
    moves = offset.new_zeros(offset.shape[1], len(days))
    moves[DAYS] = days
    moves[WATER_MASS + 1 :] = seasons.T
    site_by_day = moves.T.expand(len(offset), -1, -1)
    return cross_covariance(
        offset.mT, site_by_day, parameters.precisions, parameters.signal, smoothness
    ).mean(-1)
