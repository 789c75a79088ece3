"""Maps for someone who is waiting: a quick sketch, and exact ones made in pieces that are kept."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from cachetools import LRUCache
from scipy.ndimage import binary_dilation

from argo_neuvec.caching import Recent
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.observations.profiles import Points
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.what import geostrophy, seawater
from argo_neuvec.products.where.places import Grid

PARTS = ("mean", "std", "climatology")
SKETCH_CELLS = 400
BAND_CELLS = 4_096  # enough for the model to share among cores
KEPT_BYTES = 150_000_000
HORIZONTAL = ("latitude", "longitude")

Band = dict[str, np.ndarray]  # [cell, level], or [cell, 1] for where a gridded field was used


class Slice(NamedTuple):
    """Which map. An anomaly costs about one more solve, so a map has one only if it is asked for."""

    day: np.datetime64
    pressure: float
    anomaly: bool = False


class MapCache:
    """Any thread may ask it. Work goes band by band of latitude, so it can stop early and lose nothing.

    A column costs little more than one level, so a day's maps at all of `stops` are made together. A map has
    the PARTS of each variable, and says where each gridded field was used.
    """

    def __init__(self, mapper: Mapper, resolution: float, stops: Sequence[float]) -> None:
        self._mapper = mapper
        self._stops = tuple(map(float, stops))
        self._flags = [f"{name}_used" for name in mapper.posterior.fields]
        nodes = Grid.nodes(mapper.region, resolution)
        self._meridians = nodes.longitude
        self._parallels = nodes.latitude
        self._longitude, self._latitude = np.meshgrid(self._meridians, self._parallels)
        self._wet = is_sea(self._longitude, self._latitude, self._stops[0])
        cells = np.flatnonzero(self._wet)
        self._bands = np.array_split(cells, 1 + len(cells) // BAND_CELLS)
        self._masks = Recent[np.ndarray](8)
        self._kept: LRUCache = LRUCache(KEPT_BYTES, lambda band: sum(part.nbytes for part in band.values()))
        self._lock = threading.Lock()
        self.seconds = np.inf  # that a day's maps take, going by the last band

    def has(self, wanted: Slice) -> bool:
        return all(self._key(wanted, number) in self._kept for number in range(len(self._bands)))

    def prepare(self, wanted: Slice, still_wanted: Callable[[], bool]) -> None:
        """Make a map ahead of its use."""
        for number in range(len(self._bands)):
            if still_wanted():
                self._band(wanted, number)

    def exact(self, wanted: Slice) -> xr.Dataset:
        """Over (latitude, longitude), with the values that `make_map` gives."""
        bands = [self._band(wanted, number) for number in range(len(self._bands))]
        level = self._levels(wanted.pressure).index(wanted.pressure)
        fields = {}
        for name in self._names(wanted):
            column = 0 if name in self._flags else level
            fields[name] = np.zeros(self._wet.shape, "float32")
            fields[name][self._wet] = np.concatenate([band[name][:, column] for band in bands])
        return self._dataset(wanted, fields)

    def sketch(self, wanted: Slice) -> xr.Dataset:
        """Interpolated from a few hundred nodes, with the exact map's grid and mask."""
        stride = max(np.sqrt(self._wet.size / SKETCH_CELLS), 1)

        def thinned(axis: np.ndarray) -> np.ndarray:
            return np.linspace(axis[0], axis[-1], int(np.ceil(len(axis) / stride)))

        meridians = thinned(self._meridians)
        parallels = thinned(self._parallels)
        longitude, latitude = np.meshgrid(meridians, parallels)
        coarse = self._predict(wanted, longitude.ravel(), latitude.ravel(), [wanted.pressure])
        up = blend(parallels, self._parallels)
        across = blend(meridians, self._meridians)
        fields = {name: up @ values.reshape(longitude.shape) @ across.T for name, values in coarse.items()}
        return self._dataset(wanted, fields)

    def currents(self, wanted: Slice, reference: float, chosen: np.ndarray) -> np.ndarray:
        """Eastward + i northward: the geostrophic velocity in m/s at the chosen[latitude, longitude].

        It is relative to the pressure `reference`, and NaN where either pressure is not mapped. It is NaN too
        at the edge of a gap in a gridded field, where the map has a step that is no current.
        """
        # The equation of state is the cost, so it is asked only about the nodes and levels that count.
        top, bottom = sorted([wanted.pressure, reference])
        needed = binary_dilation(chosen) & self._mapped(top).all(axis=0) & self._mapped(bottom).all(axis=0)
        stops = np.array(self._stops)
        pres = np.union1d([top, bottom], stops[(top < stops) & (stops < bottom)])
        on_stops = wanted._replace(pressure=self._stops[0])
        bands = [self._band(on_stops, number) for number in range(len(self._bands))]

        def columns(name: str) -> np.ndarray:
            return np.concatenate([band[name] for band in bands])[needed[self._wet]] @ blend(stops, pres).T

        place = self._longitude[needed, None], self._latitude[needed, None]
        water = seawater.conservative(columns("temperature"), columns("salinity"), pres, *place)
        heights = seawater.dynamic_height(*water, pres, reference)
        height = np.full(needed.shape, np.nan)
        height[needed] = heights[:, pres.searchsorted(wanted.pressure)]
        eastward, northward = geostrophy.currents(height, self._meridians, self._parallels)
        velocity = eastward + 1j * northward
        mapped = self.exact(on_stops)
        for name in self._flags:
            used = mapped[name].to_numpy()
            velocity[binary_dilation(used) & binary_dilation(~used)] = np.nan
        return velocity[chosen]

    def _levels(self, pressure: float) -> tuple[float, ...]:
        """Those that are made together with it."""
        return self._stops if pressure in self._stops else (pressure,)

    def _key(self, wanted: Slice, band: int) -> tuple:
        return wanted.day, self._levels(wanted.pressure), wanted.anomaly, band

    def _outputs(self, wanted: Slice) -> dict[str, int]:
        """The number of each one's variable, by its name."""
        parts = (*PARTS, "anomaly") if wanted.anomaly else PARTS
        variables = enumerate(self._mapper.variables)
        return {self._mapper.name_of(part, each): number for number, each in variables for part in parts}

    def _names(self, wanted: Slice) -> list[str]:
        return [*self._outputs(wanted), *self._flags]

    def _predict(
        self, wanted: Slice, longitude: np.ndarray, latitude: np.ndarray, levels: Sequence[float]
    ) -> Band:
        points = Points.at(wanted.day, longitude, latitude)
        baseline = self._mapper.baseline if wanted.anomaly else None
        values = self._mapper.values(points, np.array(levels, float), baseline)
        # Copies, because a view would keep all the other outputs in memory.
        return {name: np.column_stack([values[name]]) for name in self._names(wanted)}

    def _band(self, wanted: Slice, number: int) -> Band:
        key = self._key(wanted, number)
        with self._lock:
            band = self._kept.get(key)
        if band is None:
            start = time.perf_counter()
            cells = self._bands[number]
            place = self._longitude.flat[cells], self._latitude.flat[cells]
            band = self._predict(wanted, *place, self._levels(wanted.pressure))
            self.seconds = (time.perf_counter() - start) * len(self._bands)
            with self._lock:
                self._kept[key] = band
        return band

    def _mapped(self, pressure: float) -> np.ndarray:
        """[variable, latitude, longitude]: whether there is sea that floats have observed."""
        levels = self._levels(pressure)

        def masks() -> np.ndarray:
            by_site = self._mapper.observed.holds(
                self._longitude.ravel(), self._latitude.ravel(), np.array(levels)
            )
            return by_site.T.reshape(len(levels), -1, *self._wet.shape) & self._wet

        return self._masks.get(levels, masks)[levels.index(pressure)]

    def _dataset(self, wanted: Slice, fields: dict[str, np.ndarray]) -> xr.Dataset:
        mapped = self._mapped(wanted.pressure)
        outputs = self._outputs(wanted).items()
        masked = {name: np.where(mapped[variable], fields[name], np.nan) for name, variable in outputs}
        masked |= {name: fields[name] > 0.5 for name in self._flags}
        coords = {
            "latitude": self._parallels,
            "longitude": self._meridians,
            "pres": wanted.pressure,
            "time": wanted.day,
        }
        return xr.Dataset({name: (HORIZONTAL, field) for name, field in masked.items()}, coords)


def blend(nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The [places, nodes] matrix that interpolates linearly."""
    position = np.interp(places, nodes, np.arange(len(nodes)))
    return np.maximum(1 - np.abs(position[:, None] - np.arange(len(nodes))), 0).astype("float32")
