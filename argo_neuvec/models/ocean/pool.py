"""The profiles that predictions are conditioned on, and what the networks get to see of them."""

from typing import NamedTuple

import torch
from torch import Tensor

from argo_neuvec.models.ocean.climatology import Climatology, Normals
from argo_neuvec.models.ocean.geometry import Sites, bracket, interpolate, interpolation_weights
from argo_neuvec.observations.profiles import stretch
from argo_neuvec.vecchia.blocks import in_blocks

VERTICAL_REACH = 8.0  # in stretched pressure: how far an anomaly is carried past the end of its profile
LAYERS = 12  # a training profile is read at one random pressure in each
SITES_AT_ONCE = 512  # fewer spend their time in Python, and more fall out of the cache
PROFILES_AT_ONCE = 4_096
SITE_FEATURES, LAYER_FEATURES = 5, 9


class Casts(NamedTuple):
    """n profiles."""

    sites: Sites
    values: Tensor  # [n, levels], NaN where there is none
    levels: Tensor
    floats: Tensor  # [n], numbered from 0

    def take(self, rows: Tensor) -> "Casts":
        return Casts(self.sites.take(rows), self.values[rows], self.levels, self.floats[rows])


class Surroundings(NamedTuple):
    """B sites with m neighbours each, seen in K layers. Anomalies are in units of the usual one there."""

    offset: Tensor  # [B, m + 1, 7], the site last: km east, north and up, days, water mass, season (2)
    taper: Tensor  # [B, m], from 0 (not a neighbour) to 1
    site: Tensor  # [B, SITE_FEATURES]: what the climatology says of the site
    setting: Tensor  # [B, K, LAYER_FEATURES]: and of each of its layers
    contrast: Tensor  # [B, m]: the log of a neighbour's standard deviation over the site's
    anomaly: Tensor  # [B, m, K]
    mean_square: Tensor  # [B, m, K]: the mean square anomaly
    missing: Tensor  # [B, m, K]: the share of a layer's variance that the neighbour did not measure


class Pool:
    """Profiles as anomalies from the climatology, or from its member blind to `fold`. Any thread may ask."""

    def __init__(
        self, climatology: Climatology, knots: Tensor, casts: Casts, fold: int | None = None
    ) -> None:
        self.climatology, self.knots, self.fold = climatology, knots, fold
        self.sites, self.levels = casts.sites, casts.levels
        self._to_knots = interpolation_weights(climatology.knots, knots).T
        # Filled in place, since for the whole archive these are most of the memory.
        tables = [
            casts.values.new_empty(len(casts.values), width)
            for width in (7, len(self.levels), 1 + 3 * len(knots))
        ]
        self.coordinates, self._anomaly, self._in_layers = tables

        def describe(block: slice) -> None:
            for table, part in zip(
                tables, self._describe(casts.sites.take(block), casts.values[block]), strict=True
            ):
                table[block] = part

        in_blocks(describe, len(casts.values), PROFILES_AT_ONCE)

    def normals(self, sites: Sites) -> Normals:
        return self.climatology(sites, self.fold)

    def surroundings(self, sites: Sites, normals: Normals, index: Tensor, taper: Tensor) -> Surroundings:
        setting, site = self.setting(sites, normals)
        log_sd, *in_layers = rows_of(self._in_layers, index).split([1, *[len(self.knots)] * 3], -1)
        offset = offsets(sites, self.coordinates_of(sites, normals), rows_of(self.coordinates, index))
        contrast = log_sd[..., 0] - normals.log_sd.mean(1, keepdim=True)
        return Surroundings(offset, taper, site, setting, contrast, *in_layers)

    def anomalies(self, index: Tensor, pres: Tensor) -> Tensor:
        """[B, P, m]: those of the neighbours index[B, m] at pres[B, P]."""
        above, share = bracket(self.levels, pres)
        place = above[..., None] + len(self.levels) * index[:, None]
        flat = self._anomaly.flatten()
        return rows_of(flat, place).lerp_(rows_of(flat[1:], place), share[..., None])

    def coordinates_of(self, sites: Sites, normals: Normals) -> Tensor:
        """[n, 7]. Sites with the same deep climatology lie along one current, which makes them near."""
        return torch.cat([sites.km, sites.day[:, None], self._water_mass(normals), sites.season], -1)

    def setting(self, sites: Sites, normals: Normals) -> tuple[Tensor, Tensor]:
        """What the networks may know of a site. Without longitude, they cannot learn places by heart."""
        climate, to_knots = self.climatology, self._to_knots
        sd = (normals.log_sd @ to_knots).exp()
        slope = torch.gradient(normals.mean, spacing=[climate.knots], dim=1)[0].abs() @ to_knots
        front = ((climate.steepness(sites, normals, self.fold) @ to_knots) / sd + 0.1).log()
        depth = 3 * (self.knots / self.knots[-1]).sqrt() - 2
        poleward = 2 * sites.frame[:, 2, 2:].abs() - 1
        log_spread = (sd / climate.spread.mean()).log() + 1
        season = sites.season * (climate.seasons.norm(dim=1).min() > 0.7)  # if the whole year was seen
        warmth = ((normals.mean - climate.level) / climate.spread) @ to_knots
        layers = (
            depth,
            depth.square() - 1,
            poleward,
            log_spread,
            front,
            (100 * slope / sd + 0.1).log(),
            warmth,
        )
        column = poleward, log_spread[:, :1], log_spread[:, -2:-1], front[:, -2:-1], self._water_mass(normals)
        return stacked(*layers, *season.split(1, dim=1)), torch.cat(column, -1)

    def _water_mass(self, normals: Normals) -> Tensor:
        standard = (normals.mean - self.climatology.level) / self.climatology.spread
        return standard[:, standard.shape[1] // 2 :].mean(1, keepdim=True)

    def _describe(self, sites: Sites, values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        normals = self.normals(sites)
        mean, log_sd = (interpolate(part, self.climatology.knots, self.levels) for part in normals)
        anomaly, trust = _fill((values - mean) / log_sd.exp(), self.levels)
        layers = interpolation_weights(self.knots, self.levels)
        layers = layers / layers.sum(0).clamp_min(1e-6)
        missing = 1 - trust.square()
        in_layers = [part @ layers for part in (anomaly, anomaly.square() + missing, missing)]
        summary = torch.cat([normals.log_sd.mean(1, keepdim=True), *in_layers], 1)
        return self.coordinates_of(sites, normals), anomaly, summary


def rows_of(table: Tensor, index: Tensor) -> Tensor:
    """`table[index]`, several times as fast on a CPU."""
    return table.index_select(0, index.flatten()).unflatten(0, index.shape)


def stacked(*features: Tensor) -> Tensor:
    """Broadcast, along a new last axis."""
    return torch.stack(torch.broadcast_tensors(*features)).movedim(0, -1)


def offsets(sites: Sites, own: Tensor, theirs: Tensor) -> Tensor:
    """[B, m + 1, 7]: coordinates theirs[B, m, 7], and last the site's own, as seen from the site."""
    turn = torch.eye(own.shape[1], device=own.device).repeat(len(own), 1, 1)
    turn[:, :3, :3] = sites.frame.mT
    return torch.nn.functional.pad(theirs - own[:, None], (0, 0, 0, 1)) @ turn


def _fill(anomaly: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
    """Carry anomalies[n, levels] into gaps and past the ends, fading, and say how much is left."""
    known = ~anomaly.isnan()
    height = levels.new_tensor(stretch(levels.cpu().numpy()))
    sharpness = 8  # so that the nearest known levels count, and the others hardly
    closeness = torch.exp(-sharpness * (height[:, None] - height).abs() / VERTICAL_REACH)
    support = (known.float() @ closeness).clamp_min(1e-30)
    trust = (support / closeness.sum(0)).pow(1 / sharpness).where(~known, 1.0)
    return anomaly.where(known, trust * (anomaly.nan_to_num() @ closeness) / support), trust
