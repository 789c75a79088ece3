"""The geostrophic transport across a section."""

import numpy as np
import xarray as xr

from argo_neuvec.errors import UserError
from argo_neuvec.geo.basemap import is_sea
from argo_neuvec.geo.region import Position
from argo_neuvec.observations.profiles import Points, levels_between
from argo_neuvec.products import seawater, sections
from argo_neuvec.products.mapper import Mapper

STATIONS = 60


def transport(
    mapper: Mapper,
    day: np.datetime64,
    start: Position,
    end: Position,
    layer: tuple[float, float] | None = None,
    reference: float | None = None,
    samples: int = 200,
    seed: int = 0,
) -> xr.Dataset:
    """`estimate`, `lower_95` and `upper_95` in Sv, positive to the left on the way from `start` to `end`.

    By default the water is at rest at the model's deepest pressure, and the layer is all above that.
    """
    if len(mapper.variables) < 2:
        raise UserError("A transport needs a workspace of both temperature and salinity.")
    reference = mapper.pressures[1] if reference is None else reference
    top, bottom = layer or (mapper.pressures[0], reference)
    pres = np.union1d(
        levels_between(min(top, reference), max(bottom, reference), 0.5), [top, bottom, reference]
    )
    points = Points.at(day, *sections.stations(start, end, STATIONS)[1:])
    mapper.check(points.time, pres)
    if np.isnan(seawater.coriolis(points.latitude)).any():
        raise UserError(f"The section comes within {seawater.EQUATORIAL_BAND:g}° of the equator.")
    place, mapped = (points.longitude[:, None], points.latitude[:, None]), mapper.values(points, pres)
    errors = np.insert(mapper.errors(points, pres, samples, seed), 0, 0, 0).transpose(1, 0, 3, 2)
    temperature, salinity = (
        np.where(is_sea(*place, pres), mapped[name] + mapped[f"{name}_std"] * error, np.nan)
        for name, error in zip(("temperature", "salinity"), errors, strict=True)
    )
    height = seawater.dynamic_height(temperature, salinity, pres, *place, pres[0])
    estimate, *draws = seawater.transport(height, pres, points.latitude, (top, bottom), reference)
    found = zip(
        ("estimate", "lower_95", "upper_95"), (estimate, *np.quantile(draws, [0.025, 0.975])), strict=True
    )
    return xr.Dataset({name: ((), value, {"units": "sverdrup"}) for name, value in found})
