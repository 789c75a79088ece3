"""The full evaluation of a saved model: beside its peers, as scores.json and report.html in its folder."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from argo_neuvec.errors import UserError
from argo_neuvec.evaluation.holdout import HoldOut
from argo_neuvec.evaluation.scores import scores_by_float
from argo_neuvec.evaluation.suspects import suspect_floats
from argo_neuvec.files import write_json
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.geo.region import Region
from argo_neuvec.models.trained import TrainedModel, fit
from argo_neuvec.observations.profiles import Observations
from argo_neuvec.plotting.report import write_report
from argo_neuvec.products.grids import Grid
from argo_neuvec.products.mapper import Mapper

log = logging.getLogger(__name__)

FORMAT = 1
PEER = "mt15"
CELLS_SHOWN = 8_000


def assess(folder: Path, observations: Observations, region: Region, synthetic: bool) -> dict[str, Any]:
    fitted, hold_out = TrainedModel.load(folder), HoldOut(observations)
    name = fitted.facts["model"]
    errors = {name: hold_out.errors(fitted)}
    if name != PEER:
        errors[PEER] = hold_out.errors(_peer(folder / PEER, observations, fitted.facts["seed"]))
    errors["climatology"] = hold_out.climatology_errors(fitted).dropna()
    scores = {model: scores_by_float(table) for model, table in errors.items()}
    suspects = suspect_floats(fitted, observations)
    if len(suspects):
        log.warning(
            "Their neighbours keep contradicting these floats: %s. That is a drifting sensor, or a float "
            "caught in a ring. To leave one out, list it under `exclude_floats` in config.toml.",
            ", ".join(suspects["platform_number"]),
        )
    table = pd.concat([rows.assign(model=model) for model, rows in errors.items()], ignore_index=True)
    write_report(
        folder / "report.html",
        errors=table.assign(distance_km=hold_out.distances(table)),
        scores=scores,
        fields=_learned(Mapper(fitted, observations, region, synthetic)),
        suspects=suspects,
        variable=observations.variable,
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


def _peer(folder: Path, observations: Observations, seed: int) -> TrainedModel:
    """TrainedModel once and kept, so that it ages as the model does, and later evaluations are quick."""
    with suppress(UserError):
        return TrainedModel.load(folder)
    log.info("Fitting %s, to compare with.", PEER)
    peer = fit(PEER, observations, seed, "cpu")
    folder.mkdir(exist_ok=True)
    peer.save(folder)
    return peer


def _learned(mapper: Mapper) -> xr.Dataset | None:
    region, (top, bottom) = mapper.region, mapper.pressures
    day, pres = mapper.well_observed_day(), top + 0.4 * (bottom - top)
    nodes = Grid.over(region, np.sqrt(region.cells(1) / CELLS_SHOWN), day, pres)
    longitude, latitude = np.meshgrid(nodes.longitude, nodes.latitude)
    found = mapper.predictor.learned(day, longitude.ravel(), latitude.ravel(), pres)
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
