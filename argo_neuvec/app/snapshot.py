"""What all open pages share: the published model, and the maps already made with it."""

import json
import threading
from pathlib import Path

import numpy as np
import pandas as pd

from argo_neuvec.geo.region import Region
from argo_neuvec.observations.profiles import NEARBY_DAYS
from argo_neuvec.plotting import cartography as look
from argo_neuvec.products import sections
from argo_neuvec.products.map_cache import MapCache
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.products.readings import Readings
from argo_neuvec.workspace import Workspace

MOST_CELLS = 16_000  # in a map that must follow a slider
MOST_FLOATS = 600  # more dots would hide the map
DAYS_PAST_THE_DATA = 30


class Snapshot:
    """One model on one state of the store. Any thread may read it."""

    def __init__(self, workspace: Workspace, mapper: Mapper, scores: dict) -> None:
        config = workspace.config
        self.mapper, self.variable, self.region = mapper, mapper.variable, mapper.region
        self.source = config.source
        self.scores = scores
        self.chart = look.Chart(self.region)
        self.casts = Readings(mapper.observations.between())
        self.days = np.unique(self.casts.day)
        self.first, self.last = self.days[0], self.days[-1] + DAYS_PAST_THE_DATA
        self.opening_day = mapper.well_observed_day()
        self.shallowest, self.deepest = mapper.pressures
        self.pressures = np.linspace(self.shallowest, self.deepest, 51)
        self.step = float(np.diff(look.round_levels(self.pressures, 50))[0])  # of the slider
        self.resolution = _affordable(config.resolution, self.region)
        stops = np.arange(self.shallowest, self.deepest, self.step).round(6)
        self.maps = MapCache(mapper, self.resolution, [*stops, self.deepest])
        self._widest_spread = self._spread_far_from_data()

    def floats(self, day: np.datetime64, pressure: float) -> pd.DataFrame:
        """The profiles of the surrounding days; of too many, the nearest in time."""
        apart = np.abs(self.casts.days_from(day))
        rows = np.flatnonzero(apart <= NEARBY_DAYS)
        rows = rows[np.argsort(apart[rows], kind="stable")[:MOST_FLOATS]]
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
        return float(look.round_levels([0, widest])[-1])

    def anomaly_levels(self, pressure: float) -> np.ndarray:
        return look.round_levels(np.array([-1, 1]) * self.spread_limit(pressure))

    def _spread_far_from_data(self) -> np.ndarray:
        """At each pressure, the standard deviation of the most variable places when no float is near."""
        count, region, rng = 300, self.region, np.random.default_rng(0)
        visited = self.casts.table[["longitude", "latitude"]].sample(count, replace=True, random_state=rng)
        anywhere = rng.uniform(*region.longitudes, count), rng.uniform(region.south, region.north, count)
        days, spreads = self.last + 365 + np.arange(count), []
        for places in (visited.to_numpy().T, anywhere):
            found = sections.columns(self.mapper, days, places[0], places[1], self.pressures)
            spreads.append(pd.DataFrame(found[f"{self.variable.name}_std"].to_numpy()).quantile(0.98))
        # Seas that no float visits may stretch the colours, but not so far that the others look alike.
        widest = spreads[1].clip(spreads[0], 1.6 * spreads[0]).fillna(spreads[0])
        return widest.ffill().fillna(1).to_numpy()


class SnapshotCache:
    """Hands out the snapshot of whichever model a workspace publishes now."""

    def __init__(self, path: Path) -> None:
        self.workspace = Workspace(path)
        self.latest: Snapshot | None = None
        self._lock = threading.Lock()

    def current(self) -> Snapshot:
        """Slow when the model or the store has changed. A UserError says why there is nothing to show."""
        with self._lock:
            folder, mapper = None, None
            while mapper is None or folder != self.workspace.published():  # a refresh may come between
                folder, mapper = self.workspace.published(), self.workspace.mapper()
            known, scores = self.latest, _read(folder / "scores.json")
            if known is None or known.mapper is not mapper or json.dumps(known.scores) != json.dumps(scores):
                known = self.latest = Snapshot(self.workspace, mapper, scores)
            return known


def _affordable(resolution: float, region: Region) -> float:
    while region.cells(resolution) > MOST_CELLS:
        resolution *= 2
    return resolution


def _read(path: Path) -> dict:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
