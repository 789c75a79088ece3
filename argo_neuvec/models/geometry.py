"""Places on the sphere, days and depths, as tensors."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from argo_neuvec.geo.sphere import EARTH_KM, cartesian
from argo_neuvec.observations.profiles import Points

YEAR = 365.2425
EPOCH = np.datetime64("2020-01-01")  # near enough for float32 to tell minutes apart


class Sites(NamedTuple):
    """n places and times. Cartesian positions have no date line and no pole."""

    frame: Tensor  # [n, 3, 3]: the unit vectors east, north and up
    day: Tensor  # [n], since EPOCH

    @classmethod
    def at(cls, points: Points, device: torch.device) -> "Sites":
        time, longitude, latitude = points
        lon = np.radians(np.asarray(longitude, float))
        east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], -1)
        up = cartesian(longitude, latitude) / EARTH_KM
        day = (np.asarray(time, "datetime64[s]") - EPOCH) / np.timedelta64(1, "D")
        arrays = np.stack([east, np.cross(up, east), up], 1), day
        return cls(*(torch.tensor(array, dtype=torch.float32, device=device) for array in arrays))

    def take(self, rows: Tensor | slice) -> "Sites":
        return Sites(self.frame[rows], self.day[rows])

    @property
    def km(self) -> Tensor:
        """[n, 3], from the centre of the Earth."""
        return EARTH_KM * self.frame[:, 2]

    @property
    def latitude(self) -> Tensor:
        """[n], in radians."""
        return torch.atan2(self.frame[:, 2, 2], self.frame[:, 1, 2])

    @property
    def season(self) -> Tensor:
        """[n, 2], on the unit circle."""
        phase = 2 * math.pi / YEAR * self.day
        return torch.stack([phase.sin(), phase.cos()], -1)


def bracket(levels: Tensor, pres: Tensor) -> tuple[Tensor, Tensor]:
    """The level above each pressure, and how far on it is to the next, from 0 to 1."""
    above = (torch.bucketize(pres.contiguous(), levels, right=True) - 1).clamp(0, len(levels) - 2)
    return above, ((pres - levels[above]) / (levels[above + 1] - levels[above])).clamp(0, 1)


def interpolation_weights(levels: Tensor, pres: Tensor) -> Tensor:
    """[..., levels]: the weights that interpolate from the levels to each of pres[...]."""
    above, share = bracket(levels, pres)
    offset = (above + share)[..., None] - torch.arange(len(levels), device=levels.device)
    return (1 - offset.abs()).clamp_min(0)


def interpolate(values: Tensor, levels: Tensor, pres: Tensor) -> Tensor:
    """From values[n, levels] to pres[n, P] or pres[P]."""
    above, share = bracket(levels, pres)
    above = above.expand(len(values), -1)
    return values.gather(1, above).lerp(values.gather(1, above + 1), share)


def rows_of(table: Tensor, index: Tensor) -> Tensor:
    """`table[index]`, several times as fast on a CPU."""
    return table.index_select(0, index.flatten()).unflatten(0, index.shape)


def stacked(*features: Tensor) -> Tensor:
    """Broadcast, along a new last axis."""
    return torch.stack(torch.broadcast_tensors(*features)).movedim(0, -1)
