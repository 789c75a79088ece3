"""A workspace: one folder with a configuration and all that the stages make."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from argo_neuvec.config import MODELS, Config
from argo_neuvec.data import asked, tables
from argo_neuvec.data.asked import Dates, Pressures
from argo_neuvec.data.region import Region
from argo_neuvec.data.schema import VARIABLES
from argo_neuvec.data.store import Store
from argo_neuvec.errors import UserError
from argo_neuvec.files import writable
from argo_neuvec.lock import locked
from argo_neuvec.models import Shelf

# What needs torch or dask is imported on first use, so that `import` and `status` start quickly.
if TYPE_CHECKING:
    import dask.dataframe as dd
    import xarray as xr

    from argo_neuvec.data.profiles import Evidence
    from argo_neuvec.mapping.grids import Grid
    from argo_neuvec.mapping.mapper import Mapper

CONFIG = "config.toml"
USUAL_PRESSURE = 200.0


class Workspace:
    """The folder that `argo-neuvec init` or `argo_neuvec.import_data` made.

    Public: `path`, `train`, `evaluate`, `predict`, `map`, `write_map` and `derive`. Dates are text, dates or
    timestamps in UTC, and pressures are in dbar. Either may be one, a list, or a range as "FIRST:LAST:STEP".
    A region is (west, east, south, north).
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        if not (self.path / CONFIG).is_file():
            raise UserError(
                f"{path} is not a workspace: it has no {CONFIG}. "
                f"Make one with `argo-neuvec init {path}` or `argo-neuvec import {path} FILE`."
            )
        self.store = Store(self.path / "store")
        self._preparing = threading.RLock()
        self._evidence: tuple[Hashable, Evidence] | None = None
        self._mapper: tuple[Path, Evidence, Mapper] | None = None

    def train(
        self, model: str | None = None, seed: int = 0, device: str = "auto", publish: bool = True
    ) -> Path:
        """Fit `model` (by default, the configuration's) without the held-out floats. Returns its folder."""
        from argo_neuvec.mapping.fitting import fit

        name, shelf = model or self.config.model, self.shelf
        if name not in MODELS:
            raise UserError(f"There is no model called {name!r}. Choose one of {', '.join(MODELS)}.")
        with locked(self.path):
            domain = self.config.domain()
            fitted = fit(name, self.evidence(), asked.whole(seed, "seed"), device)
            fitted.facts["domain"] = domain
            with shelf.add() as draft:
                fitted.save(draft)
            folder = shelf.all()[-1]
            if publish:
                shelf.publish(folder)
        return folder

    def evaluate(self, folder: str | Path | None = None) -> dict[str, Any]:
        """Score the published model on the held-out floats. Its folder gets scores.json and report.html."""
        folder = Path(folder).expanduser() if folder else self.published()
        from argo_neuvec.mapping.assessment import assess

        with locked(self.path):
            return assess(folder, self.evidence(), self.config.selection.region, self.store.synthetic)

    def predict(self, points: pd.DataFrame) -> pd.DataFrame:
        """`points` (`time`, `longitude`, `latitude`, `pres`) with the prediction in four more columns."""
        found = self.mapper().predict(asked.points(points))
        return tables.with_columns(points, {name: found[name].to_numpy() for name in found})

    def map(
        self,
        date: Dates | None = None,
        pressure: Pressures | None = None,
        *,
        region: Sequence[float] | None = None,
        resolution: float | None = None,
        samples: int = 0,
        seed: int = 0,
    ) -> xr.Dataset:
        """The map over (time, pres, latitude, longitude), by default of a well-observed day at 200 dbar.

        With `samples`, it also holds that many joint draws, along `realization`.
        """
        mapper, nodes = self._grid(date, pressure, region, resolution, samples, seed)
        from argo_neuvec.mapping.grids import fill

        return fill(mapper, nodes)

    def write_map(
        self,
        out: str | Path,
        date: Dates | None = None,
        pressure: Pressures | None = None,
        *,
        region: Sequence[float] | None = None,
        resolution: float | None = None,
        samples: int = 0,
        seed: int = 0,
    ) -> None:
        """`map`, to a .nc or .png file, or chunk by chunk to a .zarr folder."""
        out = writable(out)
        mapper, nodes = self._grid(date, pressure, region, resolution, samples, seed)
        from argo_neuvec.mapping.outputs import write_map

        write_map(mapper, nodes, out)

    def derive(
        self,
        quantity: str,
        date: Dates | None = None,
        *,
        region: Sequence[float] | None = None,
        layer: tuple[float, float] | None = None,
        isotherm: float = 15.0,
        samples: int = 200,
        seed: int = 0,
    ) -> xr.Dataset:
        """`estimate`, `lower_95`, `upper_95` of "mean", "heat-content", "isotherm-depth" or "north-wall"."""
        mapper, dates, box = self._when_and_where(date, region)
        from argo_neuvec.mapping.derived import derive

        draws = asked.whole(samples, "number of samples"), asked.whole(seed, "seed")
        found = derive(mapper, quantity, dates, box, layer, isotherm, *draws)
        mapper.caution(dates, box)
        return found

    # What follows serves the commands and the app, and may change.

    @classmethod
    def create(cls, path: str | Path, config: Config) -> Workspace:
        if (Path(path) / CONFIG).exists():
            raise UserError(f"{path} is a workspace already. Edit its {CONFIG}, or choose another folder.")
        config.save(Path(path) / CONFIG)
        return cls(path)

    @property
    def config(self) -> Config:
        """Read anew each time, so that a long-lived app follows edits."""
        return Config.load(self.path / CONFIG)

    @property
    def shelf(self) -> Shelf:
        return Shelf(self.path / "models", self.config.keep_models)

    def published(self) -> Path:
        """The folder of the model that maps are made with."""
        if folder := self.shelf.current():
            return folder
        cure = "train" if self.store.months() else "run"
        raise UserError(f"{self.path} has no trained model yet. Run `argo-neuvec {cure} {self.path}`.")

    def observations(self) -> dd.DataFrame:
        """The values that the configuration selects, lazily, a partition a month."""
        return self.store.lazy().map_partitions(self.config.select)

    def evidence(self) -> Evidence:
        """Those values as profiles: the same object until the store or the configuration changes."""
        from argo_neuvec.data.profiles import Evidence

        with self._preparing:
            config = self.config
            state = config, tuple(self.store.fingerprints().items())
            if self._evidence is None or self._evidence[0] != state:
                layer = config.selection.min_pressure, config.selection.max_pressure
                self._evidence = (
                    state,
                    Evidence.prepare(self.observations(), VARIABLES[config.variable], *layer),
                )
            return self._evidence[1]

    def score(self, folder: Path) -> dict[str, Any]:
        """`evaluate` without the peers and the files."""
        from argo_neuvec.mapping.evaluation import Trial, scores
        from argo_neuvec.mapping.fitting import Fitted

        return scores(Trial(self.evidence()).errors(Fitted.load(folder)))

    def mapper(self) -> Mapper:
        """The published model on the store as it is now: the same object until either changes."""
        with self._preparing:
            folder, evidence = self.published(), self.evidence()
            if self._mapper is None or self._mapper[0] != folder or self._mapper[1] is not evidence:
                from argo_neuvec.mapping.fitting import Fitted
                from argo_neuvec.mapping.mapper import Mapper

                mapper = Mapper(
                    Fitted.load(folder), evidence, self.config.selection.region, self.store.synthetic
                )
                self._mapper = folder, evidence, mapper
            return self._mapper[2]

    def _grid(
        self,
        date: Dates | None,
        pressure: Pressures | None,
        region: Sequence[float] | None,
        resolution: float | None,
        samples: int,
        seed: int,
    ) -> tuple[Mapper, Grid]:
        pressures = None if pressure is None else asked.pressures(pressure)
        mapper, dates, box = self._when_and_where(date, region)
        from argo_neuvec.mapping.grids import Grid

        nodes = Grid.over(
            box,
            self.config.resolution if resolution is None else resolution,
            dates,
            np.clip(USUAL_PRESSURE, *mapper.pressures) if pressures is None else pressures,
            asked.whole(samples, "number of samples"),
            asked.whole(seed, "seed"),
        )
        mapper.check(nodes.time, nodes.pres)
        mapper.caution(nodes.time, box)
        return mapper, nodes

    def _when_and_where(
        self, date: Dates | None, region: Sequence[float] | None
    ) -> tuple[Mapper, np.ndarray, Region]:
        dates = None if date is None else asked.dates(date)
        box = None if region is None else asked.region(region)
        mapper = self.mapper()
        if box and not box.overlaps(mapper.region):
            raise UserError(
                f"That region ({box}) lies outside the workspace's ({mapper.region}), where the model knows "
                "nothing. Choose one inside, or make a workspace for it."
            )
        return (
            mapper,
            np.array([mapper.well_observed_day()]) if dates is None else dates,
            box or mapper.region,
        )
