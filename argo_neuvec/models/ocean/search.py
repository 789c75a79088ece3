"""How a site finds its neighbours, which are whole profiles.

The recent ones are the nearest in space and time. The long-term ones are the nearest when time counts for
little, and carry the local climate. Each fades out before another takes its place, so maps have no seams.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from argo_neuvec.geo.barriers import openness
from argo_neuvec.geo.sphere import EARTH_KM
from argo_neuvec.models.geometry import Sites
from argo_neuvec.models.ocean.design import Design
from argo_neuvec.observations.profiles import Points
from argo_neuvec.vecchia.neighbours import NeighbourIndex


class Neighbourhoods(NamedTuple):
    index: Tensor  # type: ignore[assignment]  # [B, m]
    taper: Tensor  # [B, m], from 0 (not a neighbour) to 1
    gap: Tensor  # [B]: the km to the nearest recent one, with days counted in

    def take(self, rows: Tensor | slice) -> "Neighbourhoods":
        return Neighbourhoods(*(part[rows] for part in self))


class Search:
    """Over profiles at `points`, from floats[n], which are numbers. Any thread may ask."""

    def __init__(self, design: Design, points: Points, floats: np.ndarray, device: torch.device) -> None:
        self.design, self.points = design, points
        sites, groups = Sites.at(points, device), torch.tensor(floats, device=device)
        self.weekly = torch.tensor(thinned(points, floats, design.thinning_days), device=device)
        self.recent = NeighbourIndex(metric(sites, design.km_a_day), groups)
        self.long_term = NeighbourIndex(metric(sites, design.slow_km_a_day)[self.weekly], groups[self.weekly])

    def nearest(self, points: Points, sites: Sites, floats: Tensor | None = None) -> Neighbourhoods:
        """None is of the site's own float, and none lies across land."""
        design = self.design
        recent, recent_taper, gap = self._tapered(
            self.recent, metric(sites, design.km_a_day), design.recent, design.reach_km, floats
        )
        long_term, taper, _ = self._tapered(
            self.long_term,
            metric(sites, design.slow_km_a_day),
            design.long_term,
            design.long_term_reach_km,
            floats,
        )
        long_term = self.weekly[long_term]
        # A profile in both sets counts once, as much as it does in either.
        same = (recent[:, :, None] == long_term[:, None]) * (recent_taper > 0)[:, :, None].to(taper)
        recent_taper = recent_taper.maximum((same * taper[:, None]).amax(2))
        index, taper = (
            torch.cat([recent, long_term], 1),
            torch.cat([recent_taper, taper * (1 - same.amax(1))], 1),
        )
        rows = index.cpu().numpy()
        ends = (
            self.points.longitude[rows],
            self.points.latitude[rows],
            points.longitude[:, None],
            points.latitude[:, None],
        )
        return Neighbourhoods(index, taper * torch.from_numpy(openness(*ends)).to(taper), gap)

    def _tapered(
        self, index: NeighbourIndex, queries: Tensor, count: int, reach: float, floats: Tensor | None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Weights fall to zero at the distance of the next nearest, or at the reach if that is less."""
        found = index.nearest(queries, count + 1, floats)
        edge = found.distance[:, -1:].clamp(1, reach)
        taper = ((1 - found.distance[:, :-1] / edge) / self.design.taper_share).clamp(0, 1)
        return found.index[:, :-1], taper, found.distance[:, 0]


def metric(sites: Sites, km_a_day: float) -> Tensor:
    """[n, 5]. The ocean changes faster to the north than to the east, and most so at the equator."""
    northing = EARTH_KM * (0.7 * sites.latitude + 0.3 * (sites.latitude / 0.2).tanh())
    return torch.cat([sites.km, northing[:, None], km_a_day * sites.day[:, None]], 1)


def thinned(points: Points, floats: np.ndarray, days: float) -> np.ndarray:
    """One profile for each float and week or so: a float that profiles hourly would crowd out all others."""
    period = (points.time.astype(float) // (86_400 * days)).astype(int)
    return np.sort(np.unique(floats * 2**20 + period, return_index=True)[1])
