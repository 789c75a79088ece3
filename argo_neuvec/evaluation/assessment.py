"""All that is asked of a fitted model: its scores on held-out floats, its peers', and its checks."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from argo_neuvec.choices import PEER
from argo_neuvec.covariates.fields import Product
from argo_neuvec.covariates.protocol import Fields
from argo_neuvec.evaluation import holdout, wording
from argo_neuvec.evaluation.physical import physical_checks
from argo_neuvec.evaluation.scores import (
    Scores,
    of_each_variable,
    pooled_scores,
    scores_by_depth,
    scores_by_float,
)
from argo_neuvec.evaluation.suspects import screened_floats, suspect_floats
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.geo.region import Region
from argo_neuvec.models.protocol import Posterior
from argo_neuvec.models.trained import TrainedModel, fit
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.observations.profiles import Points, Profiles
from argo_neuvec.observations.schema import Variable

log = logging.getLogger(__name__)

FORMAT = 1
PROFILES_CHECKED = 2_000
CELLS_SHOWN = 8_000

PeerSource = Callable[[Observations], TrainedModel]  # of one variable's observations


class Findings(NamedTuple):
    """Of one variable."""

    variable: Variable
    # A row for each model and held-out value, the judged model first. Those that are not `pooled` lie on
    # levels that only fill a band of depth, and would give the upper ocean too much weight in the scores.
    errors: pd.DataFrame
    scores: dict[str, Scores]  # by model, in the same order
    without: dict[str, Scores]  # the judged model's without a gridded field, or without "all"


class Results(NamedTuple):
    """What a report shows."""

    findings: list[Findings]
    checks: dict[str, Any] | None  # of a model of both variables
    suspects: pd.DataFrame
    screened: pd.DataFrame | None
    products: dict[str, Product]  # of the gridded fields in use
    region: Region
    synthetic: bool

    def scores(self) -> Scores:
        """The content of scores.json."""
        name = next(iter(self.findings[0].scores))
        by_variable = []
        for findings in self.findings:
            peers = dict(findings.scores)
            own = peers.pop(name) | {"peers": peers}
            by_variable.append(own | {"without": findings.without} if findings.without else own)
        return {
            "format": FORMAT,
            "model": name,
            "synthetic": self.synthetic,
            **of_each_variable(by_variable, [findings.variable for findings in self.findings]),
            "physical_checks": self.checks,
            "suspect_floats": list(self.suspects["platform_number"].unique()),
            "screened": [] if self.screened is None else self.screened.to_dict("records"),
            "simulated_fields": [field for field, product in self.products.items() if product.simulated],
        }


@dataclass(frozen=True, eq=False)
class Assessment:
    """Each part is worked out when it is first asked for, so the model's own scores wait for no other."""

    fitted: TrainedModel
    observations: Observations
    grids: Fields
    synthetic: bool

    @cached_property
    def products(self) -> dict[str, Product]:
        """Of the gridded fields that the scores rest on."""
        return {name: each for name, each in self.grids.products().items() if name in self._posterior.fields}

    @cached_property
    def own_scores(self) -> dict[Variable, Scores]:
        """Of each variable that can be scored."""
        return {
            variable: scores_by_float(self._pooled(errors))
            | {"by_depth": scores_by_depth(errors), "held_out": wording.plural(errors["platform"])}
            for variable, errors in zip(self._hold_out.variables, self._own_errors, strict=False)
        }

    def results(self, peer_source: PeerSource | None) -> Results:
        """With no source of the peer, the model is compared with the climatology alone."""
        checks = None
        if len(self.observations.variables) == 2:
            sample = holdout.on_known_levels(self.observations.sample(PROFILES_CHECKED), self.fitted)
            checks = physical_checks(self._posterior, sample)
        suspects = suspect_floats(self.fitted, self.observations)
        screened = screened_floats(self.fitted, self.observations)
        _warn(suspects, screened)
        # Last, since another process may still be fitting the peer.
        findings = [self._findings(number, peer_source) for number in range(len(self._hold_out.variables))]
        region = self.observations.region
        return Results(findings, checks, suspects, screened, self.products, region, self.synthetic)

    def fit_peer(self, observations: Observations) -> TrainedModel:
        log.info("Fitting %s to the %s, to compare with.", PEER, observations.variable.name)
        return fit(PEER, observations, seed=self.fitted.facts.seed, device="cpu")

    def learned(self) -> xr.Dataset | None:
        """Maps of the ranges and of the standard deviation, or None if they do not vary."""
        region = self.observations.region
        step = np.sqrt(region.cells(1) / CELLS_SHOWN)
        east = np.linspace(*region.longitudes, 2 + int(region.width / step))
        north = np.linspace(region.south, region.north, 2 + int((region.north - region.south) / step))
        longitude, latitude = np.meshgrid(east, north)
        pres = float(np.interp(0.4, [0, 1], self._targets.levels[[0, -1]]))
        points = Points.at(self.observations.newest, longitude.ravel(), latitude.ravel())
        learned = self._posterior.learned(points, pres)
        if learned is None:
            return None
        described = {
            "east": ("East-west range of eddies", "km"),
            "north": ("North-south range of eddies", "km"),
            "days": ("Memory of eddies", "days"),
            "sd": (
                f"Standard deviation about the climatology at {pres:.0f} dbar",
                self.observations.variable.unit,
            ),
        }
        sea = is_sea(longitude, latitude, pres)
        maps = xr.Dataset(coords={"latitude": north, "longitude": east})
        for (name, (title, unit)), values in zip(described.items(), learned, strict=True):
            at_sea = np.where(sea, values.reshape(sea.shape), np.nan)
            maps[name] = (("latitude", "longitude"), at_sea, {"long_name": title, "units": unit})
        return maps

    @cached_property
    def _hold_out(self) -> holdout.HoldOut:
        return holdout.HoldOut(self.observations, self.grids)

    @cached_property
    def _posterior(self) -> Posterior:
        """Given all but the held-out floats."""
        return self.fitted.condition(self._hold_out.known, self.grids)

    @cached_property
    def _targets(self) -> Profiles:
        return holdout.on_scored_levels(self._hold_out.targets, self.fitted, every_band=True)

    @cached_property
    def _pooled_levels(self) -> np.ndarray:
        return holdout.on_scored_levels(self._hold_out.targets, self.fitted).levels

    @cached_property
    def _own_errors(self) -> list[pd.DataFrame]:
        return holdout.errors_of(self._posterior, self._targets)

    @cached_property
    def _errors_without_fields(self) -> dict[str, list[pd.DataFrame]]:
        omitted = {field: [field] for field in self.products}
        if len(omitted) > 1:
            omitted["all"] = list(self.products)
        return {label: self._hold_out.errors(self.fitted, fields) for label, fields in omitted.items()}

    def _pooled(self, errors: pd.DataFrame) -> pd.DataFrame:
        return errors[errors["pres"].isin(self._pooled_levels)]

    def _findings(self, number: int, peer_source: PeerSource | None) -> Findings:
        hold_out = self._hold_out
        variable = hold_out.variables[number]
        targets = self._targets.only(number)
        name = self.fitted.facts.model
        peers = {}
        if peer_source and name != PEER:
            peer = peer_source(self.observations.only(variable))
            (peers[PEER],) = holdout.errors_of(peer.condition(hold_out.known.only(variable)), targets)
        peers["climatology"] = holdout.climatology_errors(hold_out.others.only(number), targets)

        scores = {name: self.own_scores[variable]}
        scores |= {model: pooled_scores(self._pooled(rows)) for model, rows in peers.items()}
        by_model = {name: self._own_errors[number]} | peers
        errors = pd.concat([rows.assign(model=model) for model, rows in by_model.items()], ignore_index=True)
        errors["distance_km"] = holdout.distances(errors, hold_out.others)
        errors["pooled"] = errors["pres"].isin(self._pooled_levels)
        without = {label: pooled_scores(rows[number]) for label, rows in self._errors_without_fields.items()}
        return Findings(variable, errors, scores, without)


def _warn(suspects: pd.DataFrame, screened: pd.DataFrame | None) -> None:
    if screened is not None and len(screened):
        log.warning(
            "Profiles of %s are left out of the maps, as those of a broken sensor. The report says why. "
            "To use them after all, list the number under `keep_floats` in config.toml.",
            ", ".join(screened["platform_number"].unique()),
        )
    if len(suspects):
        log.warning(
            "The map that is made without them contradicts these %s: %s. That is a drifting sensor, or "
            "unusual water. `argo-neuvec compare --floats` shows each. To leave one out, list it under "
            "`exclude_floats` in config.toml.",
            wording.plural(suspects["platform"]),
            ", ".join(suspects["platform_number"].unique()),
        )
