"""One-dimensional and vertical cuts through a mapper's ocean, and the real profiles beside them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import gsw
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from argo_neuvec.data.basemap import is_sea
from argo_neuvec.data.region import wrap

if TYPE_CHECKING:
    from argo_neuvec.mapping.mapper import Mapper

Position = tuple[float, float]  # longitude, latitude
KM_A_DAY = 10  # about the speed of an eddy: what makes "near" comparable in space and time


def columns(
    mapper: Mapper, days: ArrayLike, longitude: ArrayLike, latitude: ArrayLike, pressures: ArrayLike
) -> xr.Dataset:
    """Predictions over (site, pres), NaN where there is no water. Days and positions broadcast."""
    time, east, north = np.broadcast_arrays(np.array(days, "datetime64[s]", ndmin=1), longitude, latitude)
    pres = np.array(pressures, float, ndmin=1)
    found = mapper.columns(time.copy(), wrap(east), north.astype(float), pres)
    found = found.where(xr.Variable(("site", "pres"), is_sea(east[:, None], north[:, None], pres)))
    for field in found.values():
        field.attrs.setdefault("units", mapper.variable.cf_unit)
    return found.assign_coords(
        time=("site", time),
        longitude=("site", wrap(east), {"units": "degrees_east"}),
        latitude=("site", north.astype(float), {"units": "degrees_north"}),
        pres=("pres", pres, {"units": "dbar", "positive": "down"}),
    ).drop_vars("site", errors="ignore")


def section(
    mapper: Mapper, day: np.datetime64, start: Position, end: Position, pressures: ArrayLike, sites: int = 150
) -> xr.Dataset:
    """Predictions over (pres, distance) at even steps along a line straight in longitude and latitude."""
    longitude, latitude = np.linspace(start, end, sites).T
    along = np.r_[0, np.cumsum(gsw.distance(wrap(longitude), latitude))] / 1000
    distance = np.linspace(0, along[-1], sites)
    east, north = np.interp(distance, along, longitude), np.interp(distance, along, latitude)
    found = columns(mapper, day, east, north, pressures).rename(site="distance")
    return found.assign_coords(distance=("distance", distance, {"units": "km"})).transpose("pres", ...)


class Casts:
    """The profiles that a mapper conditions on, as a table whose index is the mapper's."""

    def __init__(self, profiles: xr.Dataset) -> None:
        names = ("platform_number", "cycle_number", "time", "longitude", "latitude")
        self.table = pd.DataFrame({name: profiles[name].to_numpy() for name in names})
        self.day = self.table["time"].to_numpy().astype("datetime64[D]")
        self.levels = profiles["pres"].to_numpy()
        self.values = profiles["value"].transpose("profile", "pres").to_numpy()

    def at(self, pressure: float, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The readings at a pressure, NaN where a profile does not reach it."""
        position = np.interp(pressure, self.levels, np.arange(len(self.levels)))
        above, below = self.values[rows, int(position)], self.values[rows, int(np.ceil(position))]
        return above + position % 1 * (below - above)

    def days_from(self, day: np.datetime64) -> np.ndarray:
        return (self.day - day).astype(int)

    def km_from(self, point: Position) -> np.ndarray:
        ends = [
            np.c_[self.table[name], np.full(len(self.table), degrees)]
            for name, degrees in zip(("longitude", "latitude"), (wrap(point[0]), point[1]), strict=True)
        ]
        return gsw.distance(*ends)[:, 0] / 1000

    def nearest(self, day: np.datetime64, point: Position, count: int) -> np.ndarray:
        return np.argsort(np.hypot(self.km_from(point), KM_A_DAY * self.days_from(day)))[:count]

    def describe(self, rows: np.ndarray, pressure: float) -> pd.DataFrame:
        """Those profiles, with their date as text and their reading at the pressure."""
        return self.table.iloc[rows].assign(date=self.day[rows].astype(str), reading=self.at(pressure, rows))
