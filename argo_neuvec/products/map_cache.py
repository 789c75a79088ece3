"""Maps for someone who is waiting: a quick sketch, and exact ones made in pieces that are kept."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.products import grids
from argo_neuvec.products.mapper import Mapper

SKETCH_CELLS = 400
BAND_CELLS = 1_000
KEPT_CELLS = 5_000_000  # 100 MB


class MapCache:
    """Any thread may ask it. Work goes band by band of latitude, so it can stop early and lose nothing.

    A column costs little more than one level, so a day's maps at all of `stops` are made together.
    """

    def __init__(self, mapper: Mapper, resolution: float, stops: Sequence[float]) -> None:
        self._mapper, self._nodes = mapper, grids.Grid.over(mapper.region, resolution, [], stops)
        self._names = [name for name, shape in grids.shapes(mapper, self._nodes).items() if len(shape) == 4]
        rows = max(BAND_CELLS // len(self._nodes.longitude), 1)
        self._bands = [(row, row + rows) for row in range(0, len(self._nodes.latitude), rows)]
        self._kept: OrderedDict[tuple, np.ndarray] = OrderedDict()
        self._most = max(KEPT_CELLS // (BAND_CELLS * len(stops)), 3 * len(self._bands))
        self._lock = threading.Lock()

    def has(self, day: np.datetime64, pressure: float) -> bool:
        return all((day, self._levels(pressure), band) in self._kept for band in self._bands)

    def exact(self, day: np.datetime64, pressure: float) -> xr.Dataset:
        """The same as `grids.fill` gives."""
        levels = self._levels(pressure)
        pieces = [self._band(day, levels, band)[:, levels.index(pressure)] for band in self._bands]
        return self._dataset(day, pressure, np.concatenate(pieces, axis=1))

    def prepare(self, day: np.datetime64, pressure: float, wanted: Callable[[], bool]) -> None:
        """Make a map ahead, for as long as it is `wanted`."""
        for band in self._bands:
            if wanted():
                self._band(day, self._levels(pressure), band)

    def sketch(self, day: np.datetime64, pressure: float) -> xr.Dataset:
        """Interpolated from a few hundred nodes, with the exact map's grid and mask."""
        axes = self._nodes.latitude, self._nodes.longitude
        stride = max(np.sqrt(len(axes[0]) * len(axes[1]) / SKETCH_CELLS), 1)
        north, east = (np.linspace(axis[0], axis[-1], int(np.ceil(len(axis) / stride))) for axis in axes)
        longitude, latitude = (degrees.ravel() for degrees in np.meshgrid(east, north))
        found = self._mapper.columns(np.full(len(longitude), day), longitude, latitude, [pressure])
        coarse = np.stack([found[name].to_numpy().reshape(len(north), len(east)) for name in self._names])
        fine = blend(north, axes[0]) @ coarse @ blend(east, axes[1]).T
        return self._dataset(
            day, pressure, np.where(is_sea(axes[1], axes[0][:, None], pressure), fine, np.nan)
        )

    def _levels(self, pressure: float) -> tuple[float, ...]:
        return tuple(self._nodes.pres) if pressure in self._nodes.pres else (pressure,)

    def _band(self, day: np.datetime64, levels: tuple[float, ...], band: tuple[int, int]) -> np.ndarray:
        """[variable, level, latitude, longitude]"""
        key = day, levels, band
        if (piece := self._kept.get(key)) is None:
            made = grids.fill(self._mapper, self._at(day, levels).part(latitude=slice(*band)))
            piece = np.stack([made[name].to_numpy()[0] for name in self._names])
        with self._lock:
            self._kept[key] = piece
            self._kept.move_to_end(key)
            while len(self._kept) > self._most:
                self._kept.popitem(last=False)
        return piece

    def _at(self, day: np.datetime64, pressures: Sequence[float]) -> grids.Grid:
        return replace(self._nodes, time=np.array([day], "datetime64[s]"), pres=np.array(pressures, float))

    def _dataset(self, day: np.datetime64, pressure: float, fields: np.ndarray) -> xr.Dataset:
        named = dict(zip(self._names, fields[:, None, None], strict=True))
        return grids.dataset(self._mapper, self._at(day, [pressure]), named)


def blend(nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The [places, nodes] matrix that interpolates linearly."""
    position = np.interp(places, nodes, np.arange(len(nodes)))
    return np.maximum(1 - np.abs(position[:, None] - np.arange(len(nodes))), 0).astype("float32")
