"""The real profiles, to show beside a map."""

import gsw
import numpy as np
import pandas as pd

from argo_neuvec.geo.region import Position, wrap
from argo_neuvec.observations.profiles import Profiles

KM_A_DAY = 10  # about the speed of an eddy: what makes "near" comparable in space and time


class Readings:
    """The profiles that a mapper conditions on, as a table."""

    def __init__(self, profiles: Profiles, variable: int = 0) -> None:
        self.table = profiles.casts
        self.day = self.table["time"].to_numpy().astype("datetime64[D]")
        self.levels, self.values = profiles.levels, profiles.values[:, variable]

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
