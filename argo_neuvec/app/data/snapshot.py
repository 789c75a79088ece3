"""What all open pages share: the published model, and the maps already made with it."""

import json
import threading
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from argo_neuvec.app.data.archive import Archive
from argo_neuvec.app.data.covariance import ErrorCovariance
from argo_neuvec.app.data.limits import ColourLimits, Sizes
from argo_neuvec.app.data.map_cache import MapCache
from argo_neuvec.app.data.quantities import offered
from argo_neuvec.app.data.readings import Readings
from argo_neuvec.app.data.variables import DERIVED, add_derived
from argo_neuvec.caching import Recent
from argo_neuvec.covariates import ages
from argo_neuvec.covariates.fields import FIELDS
from argo_neuvec.errors import UserError
from argo_neuvec.evaluation.floats import MOST_PROFILES, FloatComparison, compare_floats
from argo_neuvec.geo.region import Position, Region
from argo_neuvec.observations.profiles import NEARBY_DAYS, Profiles
from argo_neuvec.plotting import cartography as look
from argo_neuvec.products.files import names
from argo_neuvec.products.mapper import MOST_YEARS_FROM_THE_DATA, Mapper
from argo_neuvec.products.request import Request
from argo_neuvec.products.results import maps
from argo_neuvec.products.results.columns import columns
from argo_neuvec.products.where.surfaces import Surface
from argo_neuvec.workspace import Folder

MOST_CELLS = 16_000  # in a map that must follow a slider
MOST_FLOATS = 600  # more dots would hide the map
DAYS_PAST_THE_DATA = 30
NEWEST_PROFILES = 5_000  # colour limits come from a sample of these
SAMPLED_PROFILES = 1_000
PROFILES_SEARCHED = 200_000  # for a float, around the day shown
REFERENCES = (500, 1000, 1500, 2000)  # dbar, at which the water may be taken to be at rest
SERIES_STEP_DAYS = 2
SERIES_PIECE_DAYS = 180
EVEN_STOPS_DBAR = 600  # a thicker layer gets steps that grow with depth
GROWING_STOPS = np.r_[0:200:10, 200:400:20, 400:1000:50, 1000:2000:100, 2000:12000:250]
PARTS = (*names.IN_TABLES, "climatology", "anomaly")


class Snapshot:
    """One model on one state of the store. Any thread may read it."""

    def __init__(self, workspace: Folder, mapper: Mapper, scores: dict) -> None:
        config = workspace.config
        self.mapper = mapper
        self.scores = scores
        self.source = config.source
        self.region = mapper.region
        self.chart = look.Chart(self.region)
        self.resolution = _affordable(config.resolution, self.region)

        self.both = len(mapper.variables) > 1
        self.variables = {variable.name: variable for variable in mapper.variables}
        if self.both:
            self.variables |= {name: derived.variable for name, derived in DERIVED.items()}
        self.has_sea_level = "sea_level" in mapper.grids.products()

        self.days = mapper.days
        self.first, self.last = _days_on_offer(mapper)
        self.opening_day = mapper.well_observed_day()

        self.shallowest, self.deepest = mapper.pressures
        self.pressures = slider_stops(self.shallowest, self.deepest)
        self.references = (*(at for at in REFERENCES if self.shallowest < at < self.deepest), self.deepest)

        self.archive = Archive(mapper)
        self.maps = MapCache(mapper, self.resolution, self.pressures.tolist())
        self._errors = ErrorCovariance(mapper, self.pressures)
        self._floats = Recent[Readings](8)
        self._sea_levels = Recent[xr.DataArray | None](8)
        self._notes = Recent[list[str]](64)
        self._series = Recent[xr.Dataset](24)
        self._comparisons = Recent[FloatComparison](8)
        self._typical = Recent[xr.Dataset](2)
        self._limits = Recent[ColourLimits](2 * len(self.variables))

        self.quantities = offered(mapper)
        some = self._sample.points.take(slice(1))
        self.has_anomaly = f"{mapper.variable.name}_anomaly" in mapper.values(
            some, self.pressures, mapper.baseline
        )
        self.limits(mapper.variable.name)

    def request(self, day: np.datetime64, pressure: float, anomaly: bool = False) -> Request:
        """For the whole region, on the page's grid."""
        return self.mapper.request(
            np.array([day], "datetime64[s]"),
            Surface("pres", np.array([pressure], float)),
            resolution=self.resolution,
            baseline=self.mapper.baseline if anomaly else None,
        )

    def with_derived(self, mapped: xr.Dataset, *wanted: str) -> xr.Dataset:
        """With those of the wanted variables that it lacks, or by default with all that it lacks."""
        for name in wanted or self.variables:
            if f"{name}_std" not in mapped:
                mapped = add_derived(mapped, name, self.mapper, self._errors)
        return mapped

    def parts(self, mapped: xr.Dataset, name: str) -> xr.Dataset:
        """One variable of a prediction, under the names PARTS."""
        mapped = self.with_derived(mapped, name)
        outputs = {self.mapper.name_of(part, self.variables[name]): part for part in PARTS}
        present = {output: part for output, part in outputs.items() if output in mapped}
        return mapped[list(present)].rename_vars(present)

    def absent(self, mapped: xr.Dataset) -> dict[str, np.ndarray]:
        """Where a prediction lacks each of the model's gridded fields, by the field's label."""
        fields = self.mapper.posterior.fields
        return {FIELDS[name].label: mapped[f"{name}_used"].to_numpy() == 0 for name in fields}

    def ages(self, day: np.datetime64) -> list[str]:
        """In words, those of the daily fields that have no map of that very day."""
        grids = self.mapper.grids
        sentences = zip(ages.in_words(grids, day), ages.ages(grids, day).values(), strict=True)
        return [sentence for sentence, days in sentences if days]

    def notes(self, day: np.datetime64) -> list[str]:
        """What the model has to say of the gridded fields on a day."""
        return self._notes.get(
            day, lambda: list(self.mapper.posterior.notes(np.array([day], "datetime64[s]")))
        )

    def floats(self, day: np.datetime64, pressure: float, name: str) -> pd.DataFrame:
        """The profiles of the surrounding days; of too many, the nearest in time."""

        def read() -> Readings:
            around = self.archive.between(day - NEARBY_DAYS, day + NEARBY_DAYS)
            apart = np.abs(around.points.time.astype("datetime64[D]") - day)
            nearest = np.argsort(apart, kind="stable")[:MOST_FLOATS]
            return self.archive.readings(around.take(nearest), name)

        readings = self._floats.get((day, name), read)
        return readings.describe(pressure).assign(days_apart=np.abs(readings.days - day).astype(int))

    def prepare_marks(self, day: np.datetime64, pressure: float, name: str) -> None:
        """Read what a day's map is shown with, ahead of its use."""
        self.floats(day, pressure, name)
        self.notes(day)
        if self.has_sea_level and self.first <= day <= self.last:
            self.sea_level(day)

    def profiles_of(self, number: str, day: np.datetime64) -> Profiles:
        """Those of one float, in the years around a day."""
        first, last = self.archive.span(day, PROFILES_SEARCHED)
        profiles = self.archive.between(
            first, last, lambda casts: (casts["platform_number"] == number).to_numpy()
        )
        if not len(profiles):
            raise UserError(f"There is no float {number[:60]} from {first} to {last}.")
        return profiles

    def comparison(self, number: str) -> FloatComparison:
        """Of one float. Unless the archive is large, all floats cost no more than one, and are kept."""
        mapper = self.mapper
        floats = (number,) if mapper.observations.floats.sum() > MOST_PROFILES else None
        compare = partial(compare_floats, mapper.fitted, mapper.observations, floats=floats)
        tables = self._comparisons.get(floats, compare)
        return FloatComparison(*(table[table["platform_number"] == number] for table in tables))

    def series(
        self, point: Position, first: np.datetime64, last: np.datetime64, pressure: float
    ) -> xr.Dataset:
        """Predictions over `time`. They are made in pieces that are kept, so that the sliders cost little."""
        levels = np.union1d(self.pressures, pressure)
        first_piece, last_piece = np.array([first, last]).astype(int) // SERIES_PIECE_DAYS
        steps = np.arange(0, SERIES_PIECE_DAYS, SERIES_STEP_DAYS)
        pieces = []
        for number in range(first_piece, last_piece + 1):
            days = (number * SERIES_PIECE_DAYS + steps).astype("datetime64[D]")
            make = partial(columns, self.mapper, days, *point, levels)
            piece = self._series.get((point, number, levels.tobytes()), make)
            pieces.append(piece.sel(pres=pressure).isel(site=(first <= days) & (days <= last)))
        return xr.concat(pieces, "site").swap_dims(site="time")

    def sea_level(self, day: np.datetime64) -> xr.DataArray | None:
        return self._sea_levels.get(
            day, lambda: maps.sea_level(self.mapper, self.request(day, self.shallowest))
        )

    def days_to_data(self, day: np.datetime64) -> int:
        return int(np.abs(self.days - day).min().astype(int))

    def limits(self, name: str, anomaly: bool = False) -> ColourLimits:
        def measure() -> ColourLimits:
            readings = self.archive.readings(self._sample, name)
            spreads = Sizes.of(self.parts(self._predictions(anomaly=False), name)["std"])
            anomalies = Sizes.of(self.parts(self._predictions(anomaly), name)["anomaly"]) if anomaly else None
            return ColourLimits(readings, spreads, anomalies)

        return self._limits.get((name, anomaly), measure)

    @cached_property
    def _sample(self) -> Profiles:
        first, last = self.archive.span(self.last, NEWEST_PROFILES)
        step = 1 + int(self.mapper.observations.by_day[first:last].sum()) // SAMPLED_PROFILES
        return self.archive.between(first, last, lambda casts: slice(None, None, step))

    def _predictions(self, anomaly: bool) -> xr.Dataset:
        """Where floats go, and anywhere. The days are shuffled, so a float is near only by chance."""

        def predict() -> xr.Dataset:
            rng = np.random.default_rng(0)
            visited = self._sample.points
            count = len(visited.time)
            longitude = np.r_[visited.longitude, rng.uniform(*self.region.longitudes, count)]
            latitude = np.r_[visited.latitude, rng.uniform(self.region.south, self.region.north, count)]
            days = np.tile(rng.permutation(visited.time), 2)
            baseline = self.mapper.baseline if anomaly else None
            predictions = columns(self.mapper, days, longitude, latitude, self.pressures, baseline)
            return predictions.assign_coords(visited=("site", np.arange(2 * count) < count))

        return self._typical.get(anomaly, predict)


class SnapshotCache:
    """Hands out the snapshot of whichever model a workspace publishes now."""

    def __init__(self, path: Path, device: str = "auto") -> None:
        self.workspace = Folder(path, device)
        self.latest: Snapshot | None = None
        self._lock = threading.Lock()

    def current(self) -> Snapshot:
        """Slow when the model or the store has changed. A UserError says why there is nothing to show."""
        with self._lock:
            while True:
                folder = self.workspace.published()
                mapper = self.workspace.mapper()
                if folder == self.workspace.published():  # else a refresh came between
                    break
            scores = _read_scores(folder)
            known = self.latest
            # As text, because a score may be NaN, which equals nothing.
            if known is None or known.mapper is not mapper or json.dumps(known.scores) != json.dumps(scores):
                known = self.latest = Snapshot(self.workspace, mapper, scores)
            return known


def slider_stops(top: float, bottom: float) -> np.ndarray:
    """About fifty round pressures, with both ends."""
    stops = GROWING_STOPS if bottom - top > EVEN_STOPS_DBAR else look.round_levels([top, bottom], 50).round(6)
    return np.r_[top, stops[(top < stops) & (stops < bottom)], bottom]


def _days_on_offer(mapper: Mapper) -> tuple[np.datetime64, np.datetime64]:
    """The first and the last. A satellite's map shows the sea on its own day, however far from the floats."""
    oldest, newest = mapper.days[[0, -1]]
    mapped = [mapper.grids.times(name).astype("datetime64[D]") for name in mapper.posterior.fields]
    days = np.concatenate([[oldest, newest + DAYS_PAST_THE_DATA], *mapped])
    reach = 365 * MOST_YEARS_FROM_THE_DATA
    return max(days.min(), oldest - reach), min(days.max(), newest + reach)


def _affordable(resolution: float, region: Region) -> float:
    while region.cells(resolution) > MOST_CELLS:
        resolution *= 2
    return resolution


def _read_scores(folder: Path) -> dict:
    try:
        return json.loads((folder / "scores.json").read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
