"""The full evaluation of a saved model: beside its peers, as scores.json and report.html in its folder."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from argo_neuvec.covariates.store import GridStore
from argo_neuvec.errors import UserError
from argo_neuvec.evaluation.holdout import NEWEST_PROFILES, HoldOut, distances
from argo_neuvec.evaluation.scores import of_each_variable, scores_by_float, without_floats
from argo_neuvec.evaluation.suspects import screened_floats, suspect_floats
from argo_neuvec.files import write_json
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.models.trained import TrainedModel, fit
from argo_neuvec.observations.dataset import Observations
from argo_neuvec.observations.profiles import Points
from argo_neuvec.plotting.report import Findings, write_report
from argo_neuvec.products.grids import Grid
from argo_neuvec.products.mapper import Mapper

log = logging.getLogger(__name__)

FORMAT = 1
PEER = "mt15"
CELLS_SHOWN = 8_000


def assess(folder: Path, observations: Observations, grids: GridStore, synthetic: bool) -> dict[str, Any]:
    fitted, hold_out = TrainedModel.load(folder), HoldOut(observations, grids)
    mapper, name = Mapper(fitted, observations, grids, synthetic), fitted.facts["model"]
    own, fields = hold_out.errors(fitted), mapper.predictor.fields
    omitted = {field: [field] for field in fields} | ({"all": list(fields)} if len(fields) > 1 else {})
    without = {label: hold_out.errors(fitted, names) for label, names in omitted.items()}
    findings = []
    for number, variable in enumerate(hold_out.variables):
        errors = {name: own[number]}
        if name != PEER:
            kept_in = folder / (f"{PEER}-{variable.name}" if number else PEER)
            peer = _peer(kept_in, observations.only(variable), fitted.facts["seed"])
            errors[PEER] = hold_out.peer_errors(fitted, peer, number)
        errors["climatology"] = hold_out.climatology_errors(fitted, number)
        table = pd.concat([rows.assign(model=model) for model, rows in errors.items()], ignore_index=True)
        findings.append(
            Findings(
                variable,
                table.assign(distance_km=distances(table, hold_out.others)),
                {model: scores_by_float(rows) for model, rows in errors.items()},
                {label: without_floats(scores_by_float(rows[number])) for label, rows in without.items()},
            )
        )
    suspects = suspect_floats(fitted, observations, grids)
    screened = screened_floats(mapper.predictor, observations.since_the_last(NEWEST_PROFILES))
    _warn(suspects, screened)
    write_report(
        folder / "report.html",
        findings,
        learned=_learned(mapper),
        suspects=suspects,
        screened=screened,
        products=mapper.products,
        region=mapper.region,
        synthetic=synthetic,
    )

    def summary(number: int) -> dict[str, Any]:
        scores, others = findings[number].scores, findings[number].without
        peers = {model: without_floats(row) for model, row in scores.items() if model != name}
        return scores[name] | {"peers": peers} | ({"without": others} if others else {})

    found = {"format": FORMAT, "model": name, "synthetic": synthetic}
    found |= of_each_variable(summary, hold_out.variables)
    found["suspect_floats"] = list(suspects["platform_number"].unique())
    found["screened"] = [] if screened is None else screened.to_dict("records")
    found["simulated_fields"] = [field for field, product in mapper.products.items() if product.simulated]
    write_json(folder / "scores.json", found)
    return found


def _warn(suspects: pd.DataFrame, screened: pd.DataFrame | None) -> None:
    if screened is not None and len(screened):
        log.warning(
            "Profiles of these floats are left out of the maps, as those of a broken sensor: %s. The report "
            "says why. To use them after all, list the float under `keep_floats` in config.toml.",
            ", ".join(screened["platform_number"].unique()),
        )
    if len(suspects):
        log.warning(
            "Their neighbours keep contradicting these floats: %s. That is a drifting sensor, or a float "
            "caught in a ring. To leave one out, list it under `exclude_floats` in config.toml.",
            ", ".join(suspects["platform_number"].unique()),
        )


def _peer(folder: Path, observations: Observations, seed: int) -> TrainedModel:
    """Kept, so that it ages as the model does. Models that meet the same observations share one fit."""
    with suppress(UserError):
        return TrainedModel.load(folder)
    digest = hashlib.sha256(f"{observations.fingerprint} {seed}".encode()).hexdigest()
    peer = next((each for each in _other_peers(folder) if each.facts.get("digest") == digest), None)
    if peer is None:
        log.info("Fitting %s, to compare with.", PEER)
        peer = fit(PEER, observations, seed=seed, device="cpu")
        peer.facts["digest"] = digest
    folder.mkdir(exist_ok=True)
    peer.save(folder)
    return peer


def _other_peers(folder: Path) -> Iterator[TrainedModel]:
    for other in folder.parent.parent.glob(f"*/{folder.name}"):
        with suppress(UserError):
            yield TrainedModel.load(other)


def _learned(mapper: Mapper) -> xr.Dataset | None:
    region, (top, bottom) = mapper.region, mapper.pressures
    day, pres = mapper.well_observed_day(), top + 0.4 * (bottom - top)
    nodes = Grid.over(region, np.sqrt(region.cells(1) / CELLS_SHOWN), day, pres)
    longitude, latitude = np.meshgrid(nodes.longitude, nodes.latitude)
    found = mapper.predictor.learned(Points.at(day, longitude.ravel(), latitude.ravel()), pres)
    if found is None:
        return None
    described = {
        "east": ("East-west range of eddies", "km"),
        "north": ("North-south range of eddies", "km"),
        "days": ("Memory of eddies", "days"),
        "sd": (f"Standard deviation about the climatology at {pres:.0f} dbar", mapper.variable.unit),
    }
    sea = is_sea(longitude, latitude, pres)
    fields = {
        key: (
            ("latitude", "longitude"),
            np.where(sea, field.reshape(sea.shape), np.nan),
            {"long_name": title, "units": unit},
        )
        for (key, (title, unit)), field in zip(described.items(), found, strict=True)
    }
    return xr.Dataset(fields, {"latitude": nodes.latitude, "longitude": nodes.longitude})
