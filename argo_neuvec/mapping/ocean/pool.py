"""The profiles that predictions are conditioned on, and how a target finds its neighbours among them.

A neighbour is a whole profile. Some are the nearest in space and time; the others are the nearest of any date,
and carry the local climate. Each fades out before another takes its place, so that maps have no seams.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from argo_neuvec.data.profiles import stretch
from argo_neuvec.mapping.ocean.climatology import Climatology, Normals
from argo_neuvec.mapping.ocean.geometry import Sites, bracket, hats, interpolate
from argo_neuvec.vecchia.neighbours import NeighbourIndex, Neighbours

T = dict(recent=10, lasting=20, kmday=5.0, fade=0.25, visit=8, zs=1.0)
VERTICAL_REACH = 8.0  # in stretched pressure: how far a departure is carried past the end of its profile
SITES_AT_ONCE = 4_096


class Surroundings(NamedTuple):
    """B sites with m neighbours each, seen at K knots in pressure."""

    offset: Tensor  # [B, m + 1, 7], the site last: km east, north and up, days, climatology, season (2)
    presence: Tensor  # [B, K, m], from 0 (not a neighbour) to 1
    setting: Tensor  # [B, K, 8]: what the climatology says of the site
    site: Tensor  # [B, 4]: the same for the whole column
    departure: Tensor  # [B, K, m]: the neighbours', in their own usual departures
    unrest: Tensor  # [B, K, m]: the log mean square of those, in the layer around the knot
    contrast: Tensor  # [B, K, m]: the log of a neighbour's usual departure over the site's


class Pool:
    """Profiles as departures from the climatology (or from its member blind to `fold`). Any thread may ask."""

    def __init__(
        self,
        climatology: Climatology,
        knots: Tensor,
        sites: Sites,
        values: Tensor,
        levels: Tensor,
        floats: Tensor,
        fold: int | None = None,
    ) -> None:
        self.climatology, self.knots, self.levels, self.fold = climatology, knots, levels, fold
        blocks = (slice(start, start + SITES_AT_ONCE) for start in range(0, len(values), SITES_AT_ONCE))
        parts = (self._describe(sites.take(block), values[block]) for block in blocks)
        self.coordinates, self.departure, self.at_knots = map(torch.cat, zip(*parts, strict=True))
        self.recent = NeighbourIndex(_space_time(sites), floats)
        self.visits = first_of_each_visit(sites, floats)
        self.lasting = NeighbourIndex(_space(sites)[self.visits], floats[self.visits])

    def normals(self, sites: Sites) -> Normals:
        return self.climatology(sites, self.fold)

    def nearest(self, sites: Sites, floats: Tensor | None = None) -> tuple[Tensor, Tensor, Tensor]:
        """Neighbours[B, m], their presence, and the km to the nearest of any date. None is of `floats`."""
        recent, recent_weight = _faded(self.recent.nearest(_space_time(sites), T["recent"] + 1, floats))
        found = self.lasting.nearest(_space(sites), T["lasting"] + 1, floats)
        lasting, lasting_weight = _faded(found)
        lasting = self.visits[lasting]
        # A profile in both sets counts once, as present as it is in either.
        same = (recent[:, :, None] == lasting[:, None]) & (recent_weight > 0)[:, :, None]
        recent_weight = recent_weight.maximum((same * lasting_weight[:, None]).amax(2))
        weight = torch.cat([recent_weight, lasting_weight * ~same.any(1)], 1)
        return torch.cat([recent, lasting], 1), weight, found.distance[:, 0]

    def surroundings(
        self, sites: Sites, normals: Normals, index: Tensor, weight: Tensor, knots: slice = slice(None)
    ) -> Surroundings:
        own = self.coordinates_of(sites, normals)
        setting, site, log_sd = self.setting(sites, normals)
        presence, departure, unrest, their_log_sd = self.at_knots[:, :, knots][index].permute(2, 0, 3, 1)
        return Surroundings(
            offsets(sites, own, self.coordinates[index]),
            presence * weight[:, None],
            setting[:, knots],
            site,
            departure,
            unrest,
            their_log_sd - log_sd[:, knots, None],
        )

    def departures(self, index: Tensor, pres: Tensor) -> Tensor:
        """[B, P, m]: those of the neighbours index[B, m] at pres[B, P]."""
        above, share = bracket(self.levels, pres)
        place = above[..., None] + len(self.levels) * index[:, None]
        return self.departure.take(place).lerp(self.departure.take(place + 1), share[..., None])

    def coordinates_of(self, sites: Sites, normals: Normals) -> Tensor:
        """[n, 7]. Sites with the same deep climatology lie along one current, which makes them near."""
        return torch.cat([sites.km, sites.day[:, None], self._water_mass(normals), sites.season], -1)

    def setting(self, sites: Sites, normals: Normals) -> tuple[Tensor, Tensor, Tensor]:
        """What the networks may know of a site. Position is not in it, so they cannot learn places by heart."""
        climate = self.climatology
        to_knots = hats(climate.knots, self.knots).T
        mean, log_sd = normals.mean @ to_knots, normals.log_sd @ to_knots
        slope = (torch.gradient(normals.mean, spacing=[climate.knots], dim=1)[0] @ to_knots).abs()
        depth = 3 * (self.knots / self.knots[-1]).sqrt() - 2
        poleward = 2 * sites.frame[:, 2, 2:].abs() - 1
        relative_sd = log_sd - climate.spread.mean().log() + 1
        season = sites.season * (climate.seasons.norm(dim=1).min() > 0.7)  # if the whole year was seen
        features = (
            *(depth, depth.square() - 1, poleward, relative_sd, season[:, :1], season[:, 1:]),
            (100 * slope / log_sd.exp() + 0.1).log(),
            (mean - climate.level @ to_knots) / (climate.spread @ to_knots),
        )
        column = [poleward, relative_sd[:, :1], relative_sd[:, -2:-1], self._water_mass(normals)]
        return torch.stack(torch.broadcast_tensors(*features), -1), torch.cat(column, -1), log_sd

    def _water_mass(self, normals: Normals) -> Tensor:
        deep = slice(len(self.climatology.knots) // 2, None)
        standard = (normals.mean - self.climatology.level) / self.climatology.spread
        return standard[:, deep].mean(1, keepdim=True)

    def _describe(self, sites: Sites, values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        normals = self.normals(sites)
        mean, log_sd = (interpolate(part, self.climatology.knots, self.levels) for part in normals)
        departure, presence = _fill((values - mean) / log_sd.exp(), self.levels)
        layers = hats(self.knots, self.levels)
        layers = layers / layers.sum(0).clamp_min(1e-6)
        unrest = (departure.square() @ layers + 0.05).log()
        at_knots = [
            presence @ layers,
            departure @ layers,
            unrest,
            interpolate(log_sd, self.levels, self.knots),
        ]
        return self.coordinates_of(sites, normals), departure, torch.stack(at_knots, 1)


def offsets(sites: Sites, own: Tensor, theirs: Tensor) -> Tensor:
    """[B, m + 1, 7]: coordinates theirs[B, m, 7], and last the site's own, as seen from the site."""
    apart = torch.nn.functional.pad(theirs - own[:, None], (0, 0, 0, 1))
    return torch.cat([apart[..., :3] @ sites.frame.mT, apart[..., 3:]], -1)


def first_of_each_visit(sites: Sites, floats: Tensor) -> Tensor:
    """One profile a float and week or so: a float that profiles hourly would crowd out all others."""
    visit = (
        torch.stack([floats, (sites.day / T["visit"]).floor().long()], 1)
        .cpu()
        .unique(dim=0, return_inverse=True)[1]
    )
    rows = torch.arange(len(visit))
    first = rows.new_zeros(int(visit.max()) + 1).scatter_reduce(0, visit, rows, "amin", include_self=False)
    return first.to(floats.device)


def _space(sites: Sites) -> Tensor:
    if T["zs"]:
        return torch.cat([sites.km, T["zs"] * 6371 * sites.latitude[:, None]], -1)
    return sites.km


def _space_time(sites: Sites) -> Tensor:
    return torch.cat([sites.km, T["kmday"] * sites.day[:, None]], -1)


def _faded(found: Neighbours) -> tuple[Tensor, Tensor]:
    """All but the last, with weights that fall to zero at its distance."""
    edge = found.distance[:, -1:].clamp(max=1e9) + 1  # a km more, so that profiles at one spot still count
    fade = ((edge - 1 - found.distance[:, :-1] * (edge > 2)) / (T["fade"] * edge)).nan_to_num(0).clamp(0, 1)
    return found.index[:, :-1], fade.where(edge > 2, 1.0) * found.mask[:, :-1]


def _fill(departure: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
    """Carry departures[n, levels] into gaps and past the ends, and say how far they can be trusted there."""
    known = ~departure.isnan()
    height = levels.new_tensor(stretch(levels.cpu().numpy()))
    trust = torch.exp(-(height[:, None] - height).abs() / VERTICAL_REACH)
    closeness = trust**16
    carried = departure.nan_to_num() @ closeness / (known.float() @ closeness).clamp_min(1e-30)
    presence = ((known.float() @ closeness) / closeness.sum(0)).pow(1 / 16)
    return departure.where(known, presence * carried), presence.where(~known, 1.0)
