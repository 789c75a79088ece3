"""A workspace: one folder with a configuration and all that the stages make."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from argo_neuvec.caching import Recent
from argo_neuvec.choices import MODELS
from argo_neuvec.covariates.store import GridStore
from argo_neuvec.errors import UserError
from argo_neuvec.files import writable
from argo_neuvec.observations import tables
from argo_neuvec.observations.store import Store
from argo_neuvec.products.request import Request
from argo_neuvec.workspace import request
from argo_neuvec.workspace.config import Config
from argo_neuvec.workspace.lock import locked
from argo_neuvec.workspace.registry import Registry
from argo_neuvec.workspace.request import Dates, Pressures

# What needs torch or dask is imported on first use, so that `import` and `status` start quickly.
if TYPE_CHECKING:
    import dask.dataframe as dd
    import xarray as xr

    from argo_neuvec.observations.dataset import Observations
    from argo_neuvec.products.mapper import Mapper

CONFIG = "config.toml"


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
        self.grids = GridStore(self.path / "grids")
        self._observations: Recent[Observations] = Recent(1)
        self._mapper: Recent[Mapper] = Recent(1)

    def train(
        self, model: str | None = None, seed: int = 0, device: str = "auto", publish: bool = True
    ) -> Path:
        """Fit `model` (by default, the configuration's) without the held-out floats. Returns its folder."""
        from argo_neuvec.models.trained import fit

        name, registry = model or self.config.model, self.registry
        if name not in MODELS:
            raise UserError(f"There is no model called {name!r}. Choose one of {', '.join(MODELS)}.")
        with locked(self.path):
            domain = self.config.domain()
            fitted = fit(name, self.observations(), self.grids, request.whole(seed, "seed"), device)
            fitted.facts["domain"] = domain
            with registry.add() as draft:
                fitted.save(draft)
            folder = registry.all()[-1]
            if publish:
                registry.publish(folder)
        return folder

    def evaluate(self, folder: str | Path | None = None, *, folds: int | None = None) -> dict[str, Any]:
        """Score the published model on the held-out floats. Its folder gets scores.json and report.html."""
        if folds is not None:
            from argo_neuvec.evaluation.cross_validation import cross_validate

            scores = cross_validate(
                self.config.model, self.observations(), self.grids, request.whole(folds, "number of folds")
            )
            simulated = [name for name, product in self.grids.products().items() if product.simulated]
            return scores | {"synthetic": self.store.synthetic, "simulated_fields": simulated}
        folder = Path(folder).expanduser() if folder else self.published()
        from argo_neuvec.workspace.assessment import assess

        with locked(self.path):
            return assess(folder, self.observations(), self.grids, self.store.synthetic)

    def predict(self, points: pd.DataFrame) -> pd.DataFrame:
        """`points` (`time`, `longitude`, `latitude`, `pres`) with the prediction in four more columns."""
        found = self.mapper().predict(request.points(points))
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
        mapper, wanted = self._complete(request.parse(date, pressure, region, resolution, samples, seed))
        from argo_neuvec.products.grids import Grid, fill

        return fill(mapper, Grid.of(wanted))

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
        mapper, wanted = self._complete(request.parse(date, pressure, region, resolution, samples, seed))
        from argo_neuvec.products.grids import Grid
        from argo_neuvec.workspace.outputs import write_map

        write_map(mapper, Grid.of(wanted), out)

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
        mapper, wanted = self._complete(request.parse(date, None, region, None, samples, seed))
        from argo_neuvec.products.derived import derive

        return derive(mapper, quantity, wanted, layer, isotherm)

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
    def registry(self) -> Registry:
        return Registry(self.path / "models", self.config.keep_models)

    def published(self) -> Path:
        """The folder of the model that maps are made with."""
        if folder := self.registry.current():
            return folder
        cure = "train" if self.store.months() else "run"
        raise UserError(f"{self.path} has no trained model yet. Run `argo-neuvec {cure} {self.path}`.")

    def values(self) -> dd.DataFrame:
        """The values that the configuration selects, lazily, a partition a month."""
        return self.store.lazy().map_partitions(self.config.select)

    def observations(self) -> Observations:
        """Those values as profiles: the same object until the store or the configuration changes."""
        from argo_neuvec.observations.dataset import Observations
        from argo_neuvec.observations.prepared import PreparedMonths

        config = self.config

        def prepare() -> Observations:
            columns = tuple(variable.column for variable in config.variables)
            months = PreparedMonths(
                self.store, self.path.absolute() / "cache", config.selection, columns, config.exclude_floats
            )
            return Observations(months, config.variables, config.screen, config.keep_floats)

        return self._observations.get((config, tuple(self.store.fingerprints().items())), prepare)

    def score(self, folder: Path) -> dict[str, Any]:
        """`evaluate` without the peers and the files."""
        from argo_neuvec.evaluation.holdout import HoldOut
        from argo_neuvec.evaluation.scores import of_each_variable, scores_by_float
        from argo_neuvec.models.trained import TrainedModel

        hold_out = HoldOut(self.observations(), self.grids)
        errors = hold_out.errors(TrainedModel.load(folder))
        return of_each_variable(lambda number: scores_by_float(errors[number]), hold_out.known.variables)

    def mapper(self) -> Mapper:
        """The published model on the store as it is now: the same object until either changes."""
        folder, observations = self.published(), self.observations()

        def condition() -> Mapper:
            from argo_neuvec.models.trained import TrainedModel
            from argo_neuvec.products.mapper import Mapper

            return Mapper(TrainedModel.load(folder), observations, self.grids, self.store.synthetic)

        return self._mapper.get((folder, observations, self.grids.fingerprint()), condition)

    def _complete(self, wanted: Request) -> tuple[Mapper, Request]:
        """The published model, and the request with its defaults filled in and checked against it."""
        mapper = self.mapper()
        return mapper, mapper.complete(wanted, self.config.resolution)
