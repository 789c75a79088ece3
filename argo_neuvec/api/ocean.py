"""A model of the ocean that lives in memory."""

from __future__ import annotations

import shutil
import uuid
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from argo_neuvec.api.comparing import Comparisons
from argo_neuvec.api.maps import Maps
from argo_neuvec.api.workspace import Source, Workspace
from argo_neuvec.covariates.memory import GridsInMemory
from argo_neuvec.errors import UserError
from argo_neuvec.evaluation import wording
from argo_neuvec.evaluation.assessment import Assessment
from argo_neuvec.evaluation.cross_validation import cross_validate
from argo_neuvec.files import PARTIAL, writable
from argo_neuvec.models import trained
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.observations.months import MonthsInMemory
from argo_neuvec.products.mapper import Mapper
from argo_neuvec.workspace import Folder, exchange, request
from argo_neuvec.workspace.config import Config
from argo_neuvec.workspace.creating import settings_from
from argo_neuvec.workspace.lock import locked

if TYPE_CHECKING:
    from collections.abc import Sequence


@dataclass(frozen=True, eq=False)
class Contents:
    """What a workspace would hold."""

    imported: exchange.Imported
    assessment: Assessment  # the model, with its observations and its gridded fields
    grids: GridsInMemory

    @cached_property
    def mapper(self) -> Mapper:
        assessment = self.assessment
        return Mapper(assessment.fitted, assessment.observations, self.grids, assessment.synthetic)


class OceanGP(Maps, Comparisons):
    """A Gaussian process of the ocean, which needs no folder and writes nothing until `save`.

    Once it is fitted, it has `predict`, `map`, `derive`, `section`, `series`, `compare` and the rest of a
    workspace's products, with the same results.

    Parameters
    ----------
    variable
        What to map: "temperature", "salinity" or "both".
    layer
        The top and the bottom, in dbar.
    model
        "neuvec", "neuvec-paper", "mt15", "sm" or "dtsm".
    seed
        The same seed and profiles give the same model.
    device
        "cpu", "cuda", "mps", or "auto" for CUDA if there is any and else the CPU.
    **settings
        Any key of a workspace's config.toml, such as `resolution`, `platforms` or `exclude_floats`, and
        `region` as (west, east, south, north). The region and the dates are otherwise the profiles'.

    Examples
    --------
    >>> OceanGP(variable="both", layer=(0, 2000))
    <OceanGP of temperature and salinity from 0 to 2000 dbar, not fitted>
    """

    def __init__(
        self,
        variable: str = "temperature",
        layer: tuple[float, float] = (0, 500),
        *,
        model: str = "neuvec",
        seed: int = 0,
        device: str = "auto",
        **settings: Any,
    ) -> None:
        self._settings = settings_from(variable=variable, layer=layer, model=model, **settings)
        self._chosen = Config.with_defaults(self._settings)  # so that a mistake shows now
        self._seed = request.whole(seed, "seed")
        self._device = device
        self._contents: Contents | None = None

    def fit(self, *sources: Source | Sequence[Source], **reading: str | None) -> Self:
        """Learn from all but the held-out floats, and condition on all. Whatever was fitted before goes.

        Parameters
        ----------
        *sources, **reading
            Profiles and gridded fields, as for `import_data`.

        Returns
        -------
        OceanGP
            Itself.

        Examples
        --------
        >>> ocean = OceanGP().fit(floats)
        >>> ocean.map("2023-02-01", 200, resolution=2)["temperature"].dims
        ('time', 'pres', 'latitude', 'longitude')
        """
        chosen = self._chosen
        imported = exchange.read_in_memory(*sources, variable=chosen.variable, layer=chosen.layer, **reading)
        if imported.rows.empty:
            raise UserError("These are gridded fields alone. Give `fit` profiles too.")
        imported, observations, grids = self._prepared(imported, GridsInMemory())
        domain = imported.config.domain()
        fitted = trained.fit(chosen.model, observations, seed=self._seed, device=self._device, domain=domain)
        self._contents = Contents(
            imported, Assessment(fitted, observations, grids, imported.synthetic), grids
        )
        return self

    def condition(self, *sources: Source | Sequence[Source], **reading: str | None) -> Self:
        """Add observations, with no training. The region stays as it was, and the dates grow.

        Parameters
        ----------
        *sources, **reading
            More profiles or gridded fields, as for `import_data`. A profile that is given again replaces its
            earlier version, unless that was in a more trusted data mode.

        Returns
        -------
        OceanGP
            A new one. This one is unchanged.

        Examples
        --------
        >>> point = floats[:1].assign(platform_number="9100001", time="2023-03-05")
        >>> warmer = ocean.condition(point.assign(temp=point["temp"] + 1))
        >>> warmer.predict(point)["temperature_std"].item() < ocean.predict(point)["temperature_std"].item()
        True
        """
        held = self._fitted()
        more = exchange.read_more(held.imported, *sources, **reading)
        imported, observations, grids = self._prepared(more, held.grids)
        other = copy(self)
        other._contents = Contents(
            imported, replace(held.assessment, observations=observations, grids=grids), grids
        )
        return other

    def evaluate(
        self, *, folds: int | None = None, peer: bool = True, report: str | Path | None = None
    ) -> dict[str, Any]:
        """Score the model on floats that it has not seen.

        Parameters
        ----------
        folds, peer
            As for `Workspace.evaluate`.
        report
            An HTML file to write the report to.

        Returns
        -------
        dict
            As from `Workspace.evaluate`.

        Examples
        --------
        >>> list(ocean.evaluate(peer=False)["peers"])
        ['climatology']
        """
        assessment = self.assessment()
        if folds is not None:
            if report:
                raise UserError("A cross-validation has no report. Leave out `folds` or `report`.")
            folds = request.whole(folds, "number of folds")
            return cross_validate(
                self.config.model, self.observations(), assessment.grids, folds, self.synthetic, self._device
            )
        path = writable(report) if report else None
        results = assessment.results(assessment.fit_peer if peer else None)
        if path:
            from argo_neuvec.plotting.pages.report import (  # its libraries are slow to load
                learned_figure,
                write_report,
            )

            write_report(path, results, learned_figure(assessment.learned(), results.region))
        return results.scores()

    def save(self, path: str | Path) -> Workspace:
        """Make an ordinary workspace that gives the same maps. It appears only when it is whole.

        Parameters
        ----------
        path
            A folder that is new or empty.

        Returns
        -------
        Workspace
            With the profiles, the gridded fields and the model.

        Examples
        --------
        >>> ocean.save("saved").status()["model"]["number"]
        '0001'
        """
        held = self._fitted()
        folder = writable(path).resolve()
        if folder.exists() and (folder.is_file() or any(folder.iterdir())):
            raise UserError(f"{path} exists already, and is left as it is. Save to a new folder.")
        partial = folder.with_name(f"{PARTIAL}{uuid.uuid4().hex[:8]}-{folder.name}")
        try:
            workspace = Folder.initialise(partial, self.config)
            with locked(partial):
                workspace.store.add_imported(held.imported.rows.assign(synthetic=self.synthetic))
                held.grids.save(workspace.grids)
                workspace.keep(held.assessment.fitted)
            partial.rename(folder)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        return Workspace(path, self._device)

    def __repr__(self) -> str:
        title = f"OceanGP of {self._chosen.contents()}"
        if self._contents is None:
            return f"<{title}, not fitted>"
        observations = self.observations()
        casts = observations.between().casts
        facts = self.assessment().fitted.facts
        first, last = observations.by_day.index[[0, -1]].date
        fields = [product.title for product in self._contents.grids.products().values()]
        lines = {
            "Profiles": f"{len(casts):,} of {wording.counted(casts)}{', SYNTHETIC' * self.synthetic}",
            "Region": str(observations.region),
            "Dates": f"{first} to {last}",
            "Fields": "; ".join(fields) or "none",
            "Model": f"{facts.model}, trained on {facts.training_floats} of them with seed {facts.seed}",
        }
        return "\n".join([f"<{title}>", *(f"{name + ':':10}{text}" for name, text in lines.items())])

    # What follows serves the products, and may change.

    @property
    def config(self) -> Config:
        return self._fitted().imported.config

    @property
    def synthetic(self) -> bool:
        return self.assessment().synthetic

    def assessment(self) -> Assessment:
        return self._fitted().assessment

    def observations(self) -> Observations:
        return self.assessment().observations

    def mapper(self) -> Mapper:
        return self._fitted().mapper

    def _fitted(self) -> Contents:
        if self._contents is None:
            raise UserError("This OceanGP is not fitted yet. Call `fit` with some profiles.")
        return self._contents

    def _prepared(
        self, imported: exchange.Imported, grids: GridsInMemory
    ) -> tuple[exchange.Imported, Observations, GridsInMemory]:
        """Under the settings: what was read, its profiles, and `grids` with its fields added."""
        config = imported.config.with_settings(self._settings)
        columns = tuple(variable.column for variable in config.variables)
        months = MonthsInMemory(config.selection, columns, config.exclude_floats, imported.rows)
        observations = Observations(months, config.variables, config.screen, config.keep_floats)
        if imported.gridded:
            grids = grids.with_sources(imported.gridded, config.selection.region)
        return replace(imported, config=config, gridded=[]), observations, grids
