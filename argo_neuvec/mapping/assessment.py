"""The full evaluation of a saved model: beside its peers, as scores.json and report.html in its folder."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from argo_neuvec.data.basemap import is_sea
from argo_neuvec.data.profiles import Evidence
from argo_neuvec.data.region import Region
from argo_neuvec.errors import UserError
from argo_neuvec.files import write_json
from argo_neuvec.mapping import evaluation
from argo_neuvec.mapping.fitting import Fitted, fit
from argo_neuvec.mapping.grids import Grid
from argo_neuvec.mapping.mapper import Mapper
from argo_neuvec.mapping.ocean.predictor import OceanPredictor
from argo_neuvec.mapping.report import write_report

log = logging.getLogger(__name__)

FORMAT = 1
PEER = "mt15"
CELLS_SHOWN = 8_000


def assess(folder: Path, evidence: Evidence, region: Region, synthetic: bool) -> dict[str, Any]:
    fitted, trial = Fitted.load(folder), evaluation.Trial(evidence)
    name = fitted.facts["model"]
    errors = {name: trial.errors(fitted)}
    if name != PEER:
        errors[PEER] = trial.errors(_peer(folder / PEER, evidence, fitted.facts["seed"]))
    errors["climatology"] = trial.climatology_errors(fitted).dropna()
    scores = {model: evaluation.scores(table) for model, table in errors.items()}
    suspects = evaluation.suspects(fitted, evidence)
    if len(suspects):
        log.warning(
            "Their neighbours keep contradicting these floats: %s. That is a drifting sensor, or a float "
            "caught in a ring. To leave one out, list it under `exclude_floats` in config.toml.",
            ", ".join(suspects["platform_number"]),
        )
    table = pd.concat([rows.assign(model=model) for model, rows in errors.items()], ignore_index=True)
    write_report(
        folder / "report.html",
        errors=table.assign(distance_km=trial.distances(table)),
        scores=scores,
        fields=_learned(Mapper(fitted, evidence, region, synthetic)),
        suspects=suspects,
        variable=evidence.variable,
        region=region,
        synthetic=synthetic,
    )
    own = scores.pop(name)
    peers = {
        model: {key: value for key, value in row.items() if key != "by_float"}
        for model, row in scores.items()
    }
    found = {"format": FORMAT, "model": name, "synthetic": synthetic, **own, "peers": peers}
    found["suspect_floats"] = list(suspects["platform_number"])
    write_json(folder / "scores.json", found)
    return found


def _peer(folder: Path, evidence: Evidence, seed: int) -> Fitted:
    """Fitted once and kept, so that it ages as the model does, and later evaluations are quick."""
    with suppress(UserError):
        return Fitted.load(folder)
    log.info("Fitting %s, to compare with.", PEER)
    peer = fit(PEER, evidence, seed, "cpu")
    folder.mkdir(exist_ok=True)
    peer.save(folder)
    return peer


def _learned(mapper: Mapper) -> xr.Dataset | None:
    if not isinstance(mapper.predictor, OceanPredictor):
        return None
    region, (top, bottom) = mapper.region, mapper.pressures
    day, pres = mapper.well_observed_day(), top + 0.4 * (bottom - top)
    nodes = Grid.over(region, np.sqrt(region.cells(1) / CELLS_SHOWN), day, pres)
    longitude, latitude = np.meshgrid(nodes.longitude, nodes.latitude)
    found = mapper.predictor.learned(day, longitude.ravel(), latitude.ravel(), pres).reshape(
        -1, *longitude.shape
    )
    described = {
        "east": ("East-west range of eddies", "km"),
        "north": ("North-south range of eddies", "km"),
        "days": ("Memory of eddies", "days"),
        "sd": (f"Usual departure from the climatology at {pres:.0f} dbar", mapper.variable.unit),
    }
    sea = is_sea(longitude, latitude, pres)
    fields = {
        key: (("latitude", "longitude"), np.where(sea, field, np.nan), {"long_name": title, "units": unit})
        for (key, (title, unit)), field in zip(described.items(), found, strict=True)
    }
    return xr.Dataset(fields, {"latitude": nodes.latitude, "longitude": nodes.longitude})
