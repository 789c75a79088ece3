"""A workspace: one folder with a configuration and all that the stages make."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from argo_neuvec.caching import Recent
from argo_neuvec.choices import MODELS
from argo_neuvec.covariates.store import GridStore
from argo_neuvec.errors import UserError
from argo_neuvec.geo import basemap
from argo_neuvec.observations.store import Store
from argo_neuvec.workspace import provenance, request
from argo_neuvec.workspace.config import Config
from argo_neuvec.workspace.lock import is_busy, locked
from argo_neuvec.workspace.registry import Registry

# What needs torch or dask is imported on first use, so that `import` and `status` start quickly.
if TYPE_CHECKING:
    import dask.dataframe as dd

    from argo_neuvec.evaluation.assessment import Assessment
    from argo_neuvec.models.trained import TrainedModel
    from argo_neuvec.observations.dataset import Observations
    from argo_neuvec.products.mapper import Mapper
    from argo_neuvec.workspace.peer import Peers

CONFIG = "config.toml"


def checked_model(name: str) -> str:
    if name not in MODELS:
        raise UserError(f"There is no model called {name!r}. Choose one of {', '.join(MODELS)}.")
    return name


class Folder:
    """What the commands, the refresh and the app work on. The public `Workspace` extends it."""

    def __init__(self, path: str | Path, device: str = "auto") -> None:
        self.path = Path(path).expanduser()
        self.device = device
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
            "cpu", "cuda" or "mps". With "auto", it is the workspace's.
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
        basemap.read_ahead()
        from argo_neuvec.models.trained import fit

        name = checked_model(model or self.config.model)
        seed = request.whole(seed, "seed")
        device = self.device if device == "auto" else device
        with locked(self.path):
            domain = self.config.domain()
            fitted = fit(name, self.observations(), seed=seed, device=device, domain=domain)
            return self.keep(fitted, publish)

    def evaluate(
        self, folder: str | Path | None = None, *, folds: int | None = None, peer: bool = True
    ) -> dict[str, Any]:
        """Score a model on floats that it has not seen. Its folder gets scores.json and report.html.

        Parameters
        ----------
        folder
            Of a model that `train` made. The default is the published one.
        folds
            Cross-validate instead: fit the configuration's model again without each of this many folds of
            floats, and pool the errors. Nothing is stored or published.
        peer
            Whether to fit mt15, a classical Gaussian process, to compare with.

        Returns
        -------
        dict
            `mse`, `nll`, `coverage_95` and `interval_score`, each with its standard error by float (such as
            `mse_se`), and the same `by_float`, `by_depth` and for the `peers`, or `by_fold`. With both
            variables, these are temperature's, and salinity's are under "salinity".

        Examples
        --------
        >>> scores = workspace.evaluate()
        >>> scores["mse"] < scores["peers"]["climatology"]["mse"]
        True
        """
        if folds is not None:
            from argo_neuvec.evaluation.cross_validation import cross_validate

            folds = request.whole(folds, "number of folds")
            model = self.config.model
            return cross_validate(model, self.observations(), self.grids, folds, self.synthetic, self.device)
        folder = Path(folder).expanduser() if folder else self.published()
        from argo_neuvec.workspace.assessment import write_assessment

        with locked(self.path):
            return write_assessment(self.assessment(folder), folder, self.peers(folder) if peer else None)

    @classmethod
    def initialise(cls, path: str | Path, config: Config) -> Self:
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

    @property
    def synthetic(self) -> bool:
        return self.store.synthetic

    def keep(self, fitted: TrainedModel, publish: bool = True) -> Path:
        """Add a model to the registry, and give its folder. The caller holds the lock."""
        registry = self.registry
        with registry.add() as draft:
            fitted.save(draft)
            provenance.record(draft, self.store, self.config)
        folder = registry.all()[-1]
        if publish:
            registry.publish(folder)
        return folder

    def published(self) -> Path:
        """The folder of the model that maps are made with."""
        if folder := self.registry.current():
            return folder
        if is_busy(self.path):
            raise UserError(
                f"{self.path} has no trained model yet, and another command is at work on it. "
                "Try again when that has finished."
            )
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
                config.selection, columns, config.exclude_floats, self.store, self.path.absolute() / "cache"
            )
            return Observations(months, config.variables, config.screen, config.keep_floats)

        return self._observations.get((config, tuple(self.store.fingerprints().items())), prepare)

    def assessment(self, folder: Path | None = None) -> Assessment:
        """Of the model in `folder`, or of the published one."""
        folder = folder or self.published()
        basemap.read_ahead()
        from argo_neuvec.evaluation.assessment import Assessment
        from argo_neuvec.models.trained import TrainedModel

        fitted = TrainedModel.load(folder, self.device)
        return Assessment(fitted, self.observations(), self.grids, self.synthetic)

    def peers(self, folder: Path) -> Peers:
        from argo_neuvec.workspace.peer import Peers

        return Peers(self.path, self.observations(), folder)

    def score(self, folder: Path) -> dict[str, Any]:
        """`evaluate` without the peers, the checks and the files."""
        from argo_neuvec.evaluation.scores import of_each_variable

        own = self.assessment(folder).own_scores
        return of_each_variable(list(own.values()), list(own))

    def mapper(self) -> Mapper:
        """The published model on the store as it is now: the same object until either changes."""
        folder = self.published()
        observations = self.observations()

        def condition() -> Mapper:
            basemap.read_ahead()
            from argo_neuvec.models.trained import TrainedModel
            from argo_neuvec.products.mapper import Mapper

            return Mapper(TrainedModel.load(folder, self.device), observations, self.grids, self.synthetic)

        return self._mapper.get((folder, observations, self.grids.fingerprint()), condition)
