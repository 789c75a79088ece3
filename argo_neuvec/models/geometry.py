"""Places on the sphere, days and depths, as tensors."""

import math
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from argo_neuvec.geo.sphere import EARTH_KM, cartesian
from argo_neuvec.observations.profiles import Points

YEAR = 365.2425
EPOCH = np.datetime64("2020-01-01")  # near enough for float32 to tell minutes apart
X, Y, Z = range(3)  # Z points to the North Pole


class Sites(NamedTuple):
    """n places and times. Cartesian positions have no date line and no pole."""

    east: Tensor  # [n, 3], a unit vector
    north: Tensor  # [n, 3]
    up: Tensor  # [n, 3]
    day: Tensor  # [n], since EPOCH
    season: Tensor  # [n, 2], on the unit circle

    @classmethod
    def at(cls, points: Points, device: torch.device) -> "Sites":
        def tensor(array: np.ndarray) -> Tensor:
            return torch.tensor(array, dtype=torch.float32, device=device)

        longitude = np.radians(np.asarray(points.longitude, float))
        east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], -1)
        up = cartesian(points.longitude, points.latitude) / EARTH_KM
        day = tensor(days_since_epoch(points.time))
        return cls(tensor(east), tensor(np.cross(up, east)), tensor(up), day, season_of(day))

    def take(self, rows: Tensor | slice) -> "Sites":
        return Sites(*(part[rows] for part in self))

    @property
    def km(self) -> Tensor:
        """[n, 3], from the centre of the Earth."""
        return EARTH_KM * self.up

    @property
    def latitude(self) -> Tensor:
        """[n], in radians."""
        return torch.atan2(self.up[:, Z], self.north[:, Z])


def days_since_epoch(time: ArrayLike) -> np.ndarray:
    return (np.asarray(time, "datetime64[s]") - EPOCH) / np.timedelta64(1, "D")


def season_of(day: Tensor) -> Tensor:
    """[..., 2]: the sine and the cosine of the time of year."""
    phase = 2 * math.pi / YEAR * day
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
    """From values[n, ..., levels] to pres[P], or to each row's own pres[n, P]. A NaN spreads no further."""
    above, share = bracket(levels, pres)
    if pres.ndim == 1:
        rows = values.reshape(-1, len(levels))  # torch selects from a matrix twice as fast
        between = rows.index_select(1, above).lerp(rows.index_select(1, above + 1), share)
        return between.view(*values.shape[:-1], len(pres))
    by_row = (len(pres), *[1] * (values.ndim - 2), pres.shape[-1])
    above = above.view(by_row).expand(*values.shape[:-1], -1)
    return values.gather(-1, above).lerp(values.gather(-1, above + 1), share.view(by_row))


def with_midpoints(levels: Tensor) -> Tensor:
    return torch.cat([levels, (levels[1:] + levels[:-1]) / 2]).sort().values


def rows_of(table: Tensor, index: Tensor) -> Tensor:
    """`table[index]`, several times as fast on a CPU."""
    return table.index_select(0, index.flatten()).unflatten(0, index.shape)
