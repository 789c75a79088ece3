"""What all open pages share: the published model, and the maps already made with it."""

import json
import threading
from pathlib import Path

import numpy as np
import pandas as pd

from argo_neuvec.data.region import Region
from argo_neuvec.mapping import cartography as look
from argo_neuvec.mapping import cuts
from argo_neuvec.mapping.map_cache import MapCache
from argo_neuvec.mapping.mapper import NEARBY_DAYS, Mapper
from argo_neuvec.workspace import Workspace

MOST_CELLS = 12_000  # in a map that must follow a slider
DAYS_PAST_THE_DATA = 30


class Atlas:
    """One model on one state of the store. Any thread may read it."""

    def __init__(self, workspace: Workspace, mapper: Mapper, scores: dict) -> None:
        config = workspace.config
        self.mapper, self.variable, self.region = mapper, mapper.variable, mapper.region
        self.source = config.source
        self.scores = scores
        self.chart = look.Chart(self.region)
        self.casts = cuts.Casts(mapper.profiles)
        self.days = np.unique(self.casts.day)
        self.first, self.last = self.days[0], self.days[-1] + DAYS_PAST_THE_DATA
        self.opening_day = mapper.well_observed_day()
        self.shallowest, self.deepest = mapper.pressures
        self.pressures = np.linspace(self.shallowest, self.deepest, 51)
        self.step = float(np.diff(look.round_levels(self.pressures, 50))[0])  # of the slider
        self.stops = np.arange(self.shallowest, self.deepest + 1e-6, self.step).clip(max=self.deepest)
        self.resolution = _affordable(config.resolution, self.region)
        self.maps = MapCache(mapper, self.resolution)
        self._widest_spread = self._spread_far_from_data()

    def floats(self, day: np.datetime64, pressure: float) -> pd.DataFrame:
        """The profiles of the surrounding days."""
        apart = np.abs(self.casts.days_from(day))
        rows = np.flatnonzero(apart <= NEARBY_DAYS)
        return self.casts.describe(rows, pressure).assign(days_apart=apart[rows])

    def days_to_data(self, day: np.datetime64) -> int:
        return int(np.abs(self.days - day).min().astype(int))

    # Colour limits depend on the pressure alone, so that they hold still while the day changes.

    def value_levels(self, pressure: float | None = None) -> np.ndarray:
        readings = self.casts.values.ravel() if pressure is None else self.casts.at(pressure)
        if np.isfinite(readings).sum() < 10:
            readings = self.casts.values.ravel()
        return look.round_levels(np.nanpercentile(readings, [0.5, 99.5]))

    def spread_limit(self, pressure: float | None = None) -> float:
        spreads = self._widest_spread
        widest = spreads.max() if pressure is None else np.interp(pressure, self.pressures, spreads)
        return float(look.round_levels([0, 1.1 * widest])[-1])

    def anomaly_levels(self, pressure: float) -> np.ndarray:
        return look.round_levels(np.array([-1.5, 1.5]) * self.spread_limit(pressure))

    def _spread_far_from_data(self) -> np.ndarray:
        """At each pressure, the standard deviation of the more variable places when no float is near."""
        sites = self.casts.table.sample(200, replace=True, random_state=0)
        days = self.last + 365 + np.arange(len(sites)) * 2
        found = cuts.columns(self.mapper, days, sites["longitude"], sites["latitude"], self.pressures)
        spread = pd.DataFrame(found[f"{self.variable.name}_std"].to_numpy()).quantile(0.98)
        return spread.ffill().fillna(1).to_numpy()


class Library:
    """Hands out the atlas of whichever model a workspace publishes now."""

    def __init__(self, path: Path) -> None:
        self.workspace = Workspace(path)
        self.latest: Atlas | None = None
        self._lock = threading.Lock()

    def current(self) -> Atlas:
        """Slow when the model or the store has changed. A UserError says why there is nothing to show."""
        with self._lock:
            mapper, known = self.workspace.mapper(), self.latest
            scores = _read(self.workspace.published() / "scores.json")
            if known is None or known.mapper is not mapper or json.dumps(known.scores) != json.dumps(scores):
                known = self.latest = Atlas(self.workspace, mapper, scores)
            return known


def _affordable(resolution: float, region: Region) -> float:
    while region.width * (region.north - region.south) / resolution**2 > MOST_CELLS:
        resolution *= 2
    return resolution


def _read(path: Path) -> dict:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
