"""How a site finds its neighbours, which are whole profiles.

Some are the nearest in space and time; the others are the nearest of any date, and carry the local climate.
Each fades out before another takes its place, so that maps have no seams.
"""

import torch
from torch import Tensor

from argo_neuvec.models.ocean.geometry import EARTH_KM, Sites
from argo_neuvec.vecchia.neighbours import NeighbourIndex, Neighbours

RECENT, LASTING = 10, 20
KM_A_DAY = 5.0
FADING_SHARE = 0.3  # the outer part of a neighbourhood's radius, over which a profile fades
VISIT_DAYS = 8


class Search:
    """Over profiles at `sites`, from floats[n]. Any thread may ask."""

    def __init__(self, sites: Sites, floats: Tensor) -> None:
        self.recent = NeighbourIndex(_space_time(sites), floats)
        self.visits = _first_of_each_visit(sites, floats)
        self.lasting = NeighbourIndex(_space(sites)[self.visits], floats[self.visits])

    def nearest(self, sites: Sites, floats: Tensor | None = None) -> tuple[Tensor, Tensor, Tensor]:
        """Neighbours[B, m], their weights from 0 to 1, and the km to the nearest. None is of its `floats`."""
        recent, recent_weight = _faded(self.recent.nearest(_space_time(sites), RECENT + 1, floats))
        found = self.lasting.nearest(_space(sites), LASTING + 1, floats)
        lasting, lasting_weight = _faded(found)
        lasting = self.visits[lasting]
        # A profile in both sets counts once, as much as it does in either.
        same = (recent[:, :, None] == lasting[:, None]) & (recent_weight > 0)[:, :, None]
        recent_weight = recent_weight.maximum((same * lasting_weight[:, None]).amax(2))
        weight = torch.cat([recent_weight, lasting_weight * ~same.any(1)], 1)
        return torch.cat([recent, lasting], 1), weight, found.distance[:, 0]


def _first_of_each_visit(sites: Sites, floats: Tensor) -> Tensor:
    """One profile for each float and week or so: a float that profiles hourly would crowd out all others."""
    period = (sites.day / VISIT_DAYS).floor().long()
    visits, visit = (floats * 2**20 + period).unique(return_inverse=True)
    rows = torch.arange(len(visit), device=visit.device)
    return torch.zeros_like(visits).scatter_reduce(0, visit, rows, "amin", include_self=False)


def _space(sites: Sites) -> Tensor:
    """Latitude comes twice, since the ocean changes faster to the north than to the east."""
    return torch.cat([sites.km, EARTH_KM * sites.latitude[:, None]], -1)


def _space_time(sites: Sites) -> Tensor:
    return torch.cat([sites.km, KM_A_DAY * sites.day[:, None]], -1)


def _faded(found: Neighbours) -> tuple[Tensor, Tensor]:
    """All but the last, with weights that fall to zero at its distance."""
    edge = found.distance[:, -1:].clamp(1, 1e9)
    weight = ((1 - found.distance[:, :-1] / edge) / FADING_SHARE).clamp(0, 1)
    return found.index[:, :-1], weight
