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

    Its public members are `path`, `train`, `evaluate`, `predict`, `map`, `write_map` and `derive`. Dates are
    text, dates or timestamps in UTC, and pressures are in dbar.

    Parameters
    ----------
    path
        The folder, which holds `config.toml`.

    Examples
    --------
    >>> workspace = Workspace("demo")
    >>> workspace.path.name
    'demo'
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
        """Fit a model to all but the held-out floats, and keep it in the workspace.

        Parameters
        ----------
        model
            "neuvec", "neuvec-paper", "mt15", "sm" or "dtsm". The default is the configuration's.
        seed
            The same seed and profiles give the same model.
        device
            "cpu", "cuda", "mps", or "auto" for CUDA if there is any and else the CPU.
        publish
            Whether maps are made with it from now on.

        Returns
        -------
        pathlib.Path
            The new model's folder.

        Examples
        --------
        >>> workspace.train("mt15", publish=False).name
        '0002'
        """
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
        """Score a model on floats that it has not seen. Its folder gets scores.json and report.html.

        Parameters
        ----------
        folder
            Of a model that `train` made. The default is the published one.
        folds
            Cross-validate instead: fit the configuration's model again without each of this many folds of
            floats, and pool the errors. Nothing is stored or published.

        Returns
        -------
        dict
            `mse`, `nll`, `coverage_95` and `interval_score`, each with its standard error by float (such as
            `mse_se`), and the same `by_float`, and for the `peers` or `by_fold`. With both variables, these
            are temperature's, and salinity's are under "salinity".

        Examples
        --------
        >>> scores = workspace.evaluate()
        >>> scores["mse"] < scores["peers"]["climatology"]["mse"]
        True
        """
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
        """Predict what a float would measure at each point.

        Parameters
        ----------
        points
            A table with the columns `time`, `longitude`, `latitude` and `pres`, and any others.

        Returns
        -------
        pandas.DataFrame
            `points`, with the estimate, its standard deviation and its 95% interval for each variable, and
            a column such as `sea_level_used` for each gridded field of the model.

        Examples
        --------
        >>> import pandas as pd
        >>> points = pd.DataFrame({"time": "2023-06-01", "longitude": -60, "latitude": 35, "pres": [10, 200]})
        >>> list(workspace.predict(points))[4:]
        ['temperature', 'temperature_std', 'lower_95', 'upper_95']
        """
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
        monthly: bool = False,
    ) -> xr.Dataset:
        """Map the workspace's variables on a regular grid, in memory.

        Parameters
        ----------
        date
            One date, a list, or "FIRST:LAST:DAYS". The default is a recent day that is well observed.
        pressure
            In dbar: one, a list, or "FIRST:LAST:STEP". The default is 200.
        region
            (west, east, south, north), by default the workspace's.
        resolution
            In degrees, by default the configuration's.
        samples
            How many joint draws to add, along `realization`.
        seed
            Of the draws.
        monthly
            Map the mean of each calendar month that holds a date. A date may then be a month, as "2023-03".

        Returns
        -------
        xarray.Dataset
            Each variable with its standard deviation, 95% interval and climatology, over (time, pres,
            latitude, longitude). It is NaN on land and under the sea floor.

        Examples
        --------
        >>> maps = workspace.map("2023-06-01", [10, 200], region=(-65, -60, 33, 36), resolution=1)
        >>> maps["temperature"].shape
        (1, 2, 4, 6)
        >>> workspace.map("2023-03:2023-04", resolution=5, monthly=True).sizes["time"]
        2
        """
        wanted = request.parse(date, pressure, region, resolution, samples, seed, monthly)
        mapper, wanted = self._complete(wanted)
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
        monthly: bool = False,
    ) -> None:
        """Write a map to a file, which appears only when it is whole.

        Parameters
        ----------
        out
            A name that ends in .nc, .png or .zarr. A picture shows one date and one pressure. A Zarr folder
            is written a chunk at a time, so it may be larger than memory, and a stopped call resumes.
        date, pressure, region, resolution, samples, seed, monthly
            As for `map`.

        Examples
        --------
        >>> import xarray as xr
        >>> workspace.write_map("june.nc", "2023-06", 200, resolution=5, monthly=True)
        >>> xr.load_dataset("june.nc")["temperature"].attrs["cell_methods"]
        'time: mean'
        """
        out = writable(out)
        wanted = request.parse(date, pressure, region, resolution, samples, seed, monthly)
        mapper, wanted = self._complete(wanted)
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
        pressure: Pressures | None = None,
        resolution: float | None = None,
        threshold: float = 0.03,
        reference: float | None = None,
        section: Sequence[float] | None = None,
        over_time: str | None = None,
    ) -> xr.Dataset:
        """Measure a quantity on the map and on joint draws of it, which give its 95% interval.

        Parameters
        ----------
        quantity
            "mean", "heat-content", "isotherm-depth" or "north-wall". A workspace of both variables also has
            "mean-salinity", "density", "mixed-layer-depth", "dynamic-height", "currents" and "transport".
        date, region, seed
            As for `map`.
        layer
            The top and the bottom, in dbar, of what is averaged, summed or searched. The default is all of
            the model's layer, or for a transport all above the reference.
        isotherm
            In °C, for "isotherm-depth" and "north-wall".
        samples
            How many draws, from 40 to 2,000.
        pressure
            As for `map`, for "density", "dynamic-height" and "currents".
        resolution
            In degrees. Those three and "mixed-layer-depth" lie on the nodes of `map`. The others tile the
            region, by default with about 900 cells for a sum and 4,000 for an isotherm.
        threshold
            In kg/m³: how much denser than at 10 dbar the water is at the base of the mixed layer.
        reference
            The pressure, in dbar, at which "dynamic-height", "currents" and "transport" take the water to be
            at rest. The default is the model's deepest.
        section
            For "transport": the longitude and latitude of its start, and those of its end. A flow to the
            left of that direction is positive.
        over_time
            "monthly" gives the mean of each calendar month that holds a date, "change" the later of two
            dates less the earlier, and "trend" the slope through the dates, per year.

        Returns
        -------
        xarray.Dataset
            `estimate`, `lower_95` and `upper_95`, over time and the quantity's own dimensions. "currents"
            has `eastward`, `eastward_lower_95` and `eastward_upper_95`, and the same for `northward`.

        Examples
        --------
        >>> dates, box = ["2023-03-01", "2023-09-01"], (-65, -55, 32, 36)
        >>> heat = workspace.derive("heat-content", dates, region=box, layer=(0, 100), over_time="change")
        >>> heat["estimate"].attrs["units"], heat["lower_95"].item() > 0
        ('ZJ', True)
        """
        ends = None if section is None else request.section(section)
        wanted = request.parse(date, pressure, region, resolution, samples, seed, over_time == "monthly")
        cell_size, (mapper, wanted) = wanted.resolution, self._complete(wanted)
        from argo_neuvec.products.derived import derive

        options: dict[str, Any] = {"threshold": threshold, "reference": reference, "over_time": over_time}
        return derive(mapper, quantity, wanted, layer, isotherm, section=ends, cell_size=cell_size, **options)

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
        return of_each_variable(lambda number: scores_by_float(errors[number]), hold_out.variables)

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
